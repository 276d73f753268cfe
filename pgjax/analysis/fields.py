"""Correlations of the densities, from the replicas that kept them."""

import numpy as np
import xarray as xr

from pgjax.analysis._intervals import RunningMean, named
from pgjax.analysis._points import key, over_sweep
from pgjax.analysis._reading import snapshots
from pgjax.analysis.capacity import transient


@over_sweep
def local_heterozygosity(runs: xr.Dataset) -> xr.Dataset:
    """`H`, the chance that two individuals from the same bin differ in species. It is 0 after fixation.

    Where bins hold whole individuals, none is paired with itself.
    """
    mean = RunningMean(runs.sizes["time"])
    for each in snapshots(runs):
        counts = np.nan_to_num(each.density) * each.dx * key(runs, "N")
        whole = np.allclose(counts, np.round(counts), rtol=1e-6, atol=1e-4)
        counts = np.round(counts) if whole else counts
        total = counts.sum(1)
        pairs = (total * (total - whole)).sum(-1)
        H = 2 * counts.prod(1).sum(-1) / np.where(pairs > 0, pairs, np.nan)
        mean.add(np.where(runs.time.values >= each.fixation_time, 0.0, H)[None])
    return xr.Dataset(named("H", mean.estimate(), ("time",)), {"time": runs.time.values})


@over_sweep
def density_spectrum(runs: xr.Dataset, after: float | None = None) -> xr.Dataset:
    """The `power` |∫ c_T exp(−ikx) dx|² / L at each `wavenumber`, over times from `after` on (20/μ)."""
    late = runs.time.values >= transient(runs, after)
    spectra, wavenumber = [], np.zeros(0)
    for each in snapshots(runs):
        total = each.density[late].sum(1)
        total = total[np.isfinite(total).all(1)]
        wavenumber = 2 * np.pi * np.fft.rfftfreq(len(each.x), each.dx)[1:]
        if len(total):
            spectra.append(np.mean(np.abs(np.fft.rfft(total)[:, 1:]) ** 2, axis=0) * each.dx / len(each.x))
    mean = RunningMean(len(wavenumber))
    mean.add(np.reshape(spectra, (len(spectra), len(wavenumber))))
    # Rounded, so that grids of different sizes share the wavenumbers that they have in common.
    return xr.Dataset(named("power", mean.estimate(), ("wavenumber",)), {"wavenumber": wavenumber.round(6)})
