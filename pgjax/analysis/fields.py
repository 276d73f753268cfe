"""Correlations of the densities, from the replicas that kept them."""

import functools
import math
from collections.abc import Sequence

import numpy as np
import xarray as xr
from jaxtyping import Float, Int

from pgjax.analysis import wording
from pgjax.analysis.bins import Bins, wet_shares
from pgjax.analysis.capacity import from_time, transient
from pgjax.analysis.intervals import RunningMean
from pgjax.analysis.point import Point
from pgjax.analysis.snapshots import Frames, Snapshot, snapshot_times, snapshots
from pgjax.analysis.sweeps import over_sweep, result
from pgjax.errors import SettingError
from pgjax.store.labels import rounded


@over_sweep
def local_heterozygosity(point: Point) -> xr.Dataset:
    """The chance that two individuals from the same bin differ in species, on a line or in the plane.

    Where bins hold whole individuals, none is paired with itself. It is 0 after fixation.

    Args:
        runs: one point or a sweep, with snapshots.

    Returns:
        `H` against time.

    Example:
        >>> runs = pgjax.simulate(pgjax.Particles(N=200), pgjax.Sink(k=0.1), replicas=4, t_max=20)
        >>> H = pgjax.analysis.local_heterozygosity(runs).H
    """
    time = snapshot_times(point)
    running = RunningMean(len(time))
    for each in snapshots(point):
        H = each.measured(functools.partial(_heterozygosity, each))
        running.add(np.where(each.recorded & (time >= each.fixation_time), 0.0, H)[None])
    mean = running.mean()
    return result(
        mean.bounded(1.0).named("H", "time"),
        {"time": time},
        H_note=[
            wording.NO_SNAPSHOT * (not mean.count.any()),
            wording.rough_at("H", "snapshots", mean.is_rough(), "time", time),
        ],
    )


def _heterozygosity(snapshot: Snapshot, density: Frames) -> Float[np.ndarray, "time"]:
    number = (np.fmax(density, 0) * snapshot.capacities).reshape(*density.shape[:2], -1)
    counts = snapshot.facts.counts
    if counts is None:
        counts = snapshot.facts.noisy and np.allclose(number, np.round(number), rtol=1e-6, atol=1e-4)
    number = np.round(number) if counts else number
    total = number.sum(1)
    pairs = (total * (total - counts)).sum(-1)
    return (total**2 - (number**2).sum(1)).sum(-1) / np.where(pairs > 0, pairs, np.nan)


@over_sweep
def density_spectrum(point: Point, after: float | None = None) -> xr.Dataset:
    r"""The power spectrum of the total density, $\lvert\int c_T e^{-ik \cdot x} dx\rvert^2 / L$.

    L is the domain's length or area. In the plane the power is a mean over a ring of wave vectors, and
    the wavenumber is their mean length. An unbounded domain has no L, and a coast is no part of the
    population's pattern. There it is NaN, unless you select a bounded stretch of open water.

    Args:
        runs: one point or a sweep, with snapshots.
        after: the time from which records count; by default 20/μ, or half of a shorter run.

    Returns:
        The `power` at each `wavenumber`.

    Example:
        >>> runs = pgjax.simulate(pgjax.Particles(N=256, D=1e-3), pgjax.Cellular(), replicas=4, t_max=5)
        >>> power = pgjax.analysis.density_spectrum(runs).power
    """
    late = np.flatnonzero(from_time(snapshot_times(point), transient(point, after)))
    spectra, wavenumbers, obstacle = [], set(), wording.NO_SNAPSHOT
    for each in snapshots(point):
        ring, wavenumber = _rings(each.bins)
        # Rounded, so that grids of different sizes share the wavenumbers that they have in common.
        wavenumbers.add(tuple(rounded(wavenumber, 10)))
        if not (obstacle := _why_no_spectrum(each)) and (power := _mean_power(each, late)) is not None:
            spectra.append(_ring_means(ring, power, len(wavenumber)))
    if len(wavenumbers) > 1 and spectra:
        raise SettingError("runs: pools replicas with different bins, which have no spectrum in common")
    wavenumber = np.array(min(wavenumbers, default=()), float)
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


def _mean_power(snapshot: Snapshot, frames: Int[np.ndarray, "time"]) -> Float[np.ndarray, "*space"] | None:
    """At each wave vector. None if the replica has stopped or died out by these frames."""
    space = tuple(range(1, 1 + len(snapshot.bins)))
    power, count = 0.0, 0
    for part in snapshot.parts(frames):
        total = snapshot.density(part).sum(1)
        total = total[total.sum(space) > 0]
        power, count = power + (np.abs(np.fft.fftn(total, axes=space)) ** 2).sum(0), count + len(total)
    scale = math.prod(bins.spacing / len(bins.numbers) for bins in snapshot.bins)
    return np.asarray(power) * scale / count if count else None


def _rings(bins: Sequence[Bins]) -> tuple[Int[np.ndarray, "*space"], Float[np.ndarray, "wavenumber"]]:
    """Each wave vector's ring, and the mean |k| of the rings from 1 on that fit inside the grid's range.

    The shortest side sets the rings' width, so that each ring reaches all the way round.
    """
    steps = [(len(each.numbers), each.width if np.isnan(each.spacing) else each.spacing) for each in bins]
    k = np.linalg.norm(np.meshgrid(*(np.fft.fftfreq(*each) for each in steps), indexing="ij"), axis=0)
    steps = [each for each in steps if each[0] > 1] or steps  # a transect is a line
    side = min(points * spacing for points, spacing in steps)
    ring = np.floor(k * side + 0.5 + 1e-9).astype(int)
    rings = int(side / max(spacing for _, spacing in steps) / 2 + 1e-9)
    return ring, 2 * np.pi * _ring_means(ring, k, rings)


def _ring_means(
    ring: Int[np.ndarray, "*space"], values: Float[np.ndarray, "*space"], rings: int
) -> Float[np.ndarray, "wavenumber"]:
    sums, counts = (np.bincount(ring.ravel(), each)[1 : rings + 1] for each in (values.ravel(), None))
    return sums / counts


def _why_no_spectrum(snapshot: Snapshot) -> str:
    if any(bins.axis.edges == "unbounded" and bins.spans_axis for bins in snapshot.bins):
        if len(snapshot.bins) == 1:
            return "An unbounded line has no length to divide the power by. Select a stretch of x."
        return "An unbounded plane has no area to divide the power by. Select a stretch of x and of y."
    if (wet_shares(snapshot.bins, snapshot.facts) < 1e-6).any():
        return "The spectrum would be that of the coast. Select a stretch of x and of y without land."
    if len(snapshot.running) and np.isnan(snapshot.density(snapshot.running[:1])).any():
        return "The spectrum would be that of the mask. Select a stretch in which no bin is NaN."
    return "The spectrum needs evenly spaced bins." * any(np.isnan(bins.spacing) for bins in snapshot.bins)
