"""Correlations of the densities, from the replicas that kept them."""

import numpy as np
import xarray as xr

from pgjax.analysis import wording
from pgjax.analysis.capacity import from_time, transient
from pgjax.analysis.intervals import RunningMean
from pgjax.analysis.point import Point, known
from pgjax.analysis.snapshots import Snapshot, snapshot_times, snapshots
from pgjax.analysis.sweeps import over_sweep, result
from pgjax.errors import SettingError
from pgjax.store.labels import rounded


@over_sweep
def local_heterozygosity(point: Point) -> xr.Dataset:
    """`H`, the chance that two individuals from the same bin differ in species. It is 0 after fixation.

    Where bins hold whole individuals, none is paired with itself.
    """
    time, facts = snapshot_times(point), point.facts
    running = RunningMean(len(time))
    for each in snapshots(point):
        number = np.nan_to_num(each.density).reshape(*each.density.shape[:2], -1)
        number = np.maximum(number, 0) * each.bin_size * known(facts.N, "N")
        counts = facts.counts
        if counts is None:
            counts = facts.noisy and np.allclose(number, np.round(number), rtol=1e-6, atol=1e-4)
        number = np.round(number) if counts else number
        total = number.sum(1)
        pairs = (total * (total - counts)).sum(-1)
        unlike = (total**2 - (number**2).sum(1)).sum(-1)
        H = np.where(time >= each.fixation_time, 0.0, unlike / np.where(pairs > 0, pairs, np.nan))
        running.add(np.where(each.recorded, H, np.nan)[None])
    mean = running.mean()
    return result(
        mean.bounded(1.0).named("H", "time"),
        {"time": time},
        H_note=[
            wording.NO_SNAPSHOT * (not mean.count.any()),
            wording.rough_at("H", "snapshots", mean.is_rough(), "time", time),
        ],
    )


@over_sweep
def density_spectrum(point: Point, after: float | None = None) -> xr.Dataset:
    """The `power` |∫ c_T exp(−ikx) dx|² / L at each `wavenumber`, over times from `after` on (20/μ).

    An unbounded line has no length L, so there it is NaN, unless you select a stretch of x.
    """
    late = from_time(snapshot_times(point), transient(point, after))
    spectra, grids, obstacle = [], set(), wording.NO_SNAPSHOT
    for each in snapshots(point):
        obstacle, bins = _why_no_spectrum(each), each.bins[0]
        points, spacing = len(bins.numbers), bins.width if np.isnan(bins.spacing) else bins.spacing
        grids.add((points, spacing))
        if not obstacle:
            total = each.density[late].sum(1)
            total = total[total.sum(1) > 0]  # neither stopped nor extinct
            if len(total):
                spectra.append(np.mean(np.abs(np.fft.rfft(total)[:, 1:]) ** 2, axis=0) * spacing / points)
    if len(grids) > 1 and spectra:
        raise SettingError("runs: pools replicas with different bins, which have no spectrum in common")
    # Rounded, so that grids of different sizes share the wavenumbers that they have in common.
    wavenumber = rounded(2 * np.pi * np.fft.rfftfreq(*min(grids, default=(1, 1.0)))[1:], 10)
    running = RunningMean(len(wavenumber))
    running.add(np.reshape(spectra, (len(spectra), len(wavenumber))))
    mean = running.mean()
    return result(
        mean.positive().named("power", "wavenumber"),
        {"wavenumber": wavenumber},
        power_note=[
            obstacle or "No snapshot lasts beyond the transient." * (not spectra),
            wording.rough_at("the power", "snapshots", mean.is_rough(), "wavenumber", wavenumber),
        ],
    )


def _why_no_spectrum(snapshot: Snapshot) -> str:
    bins = snapshot.bins[0]
    if len(snapshot.bins) > 1:
        return "The spectrum is taken only on a line."
    if bins.axis.edges == "unbounded" and bins.spans_axis:
        return "An unbounded line has no length to divide the power by. Select a stretch of x."
    return "The spectrum needs evenly spaced bins." * bool(np.isnan(bins.spacing))
