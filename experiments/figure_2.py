"""Figure 2: the fixation time against ⟨Z⟩, and against F with fits of τ0 + c/F.

pgjax run experiment=sine out=sine.zarr
pgjax run experiment=shell out=shell.zarr
pgjax run experiment=stationary out=stationary.zarr
pgjax run experiment=spde out=spde.zarr
pgjax run experiment=spde_stationary out=spde_stationary.zarr
python figure_2.py
"""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import pgjax
from pgjax import analysis, plots, theory


def draw(
    sine: xr.Dataset, shell: xr.Dataset, stationary: xr.Dataset, spde: xr.Dataset, spde_stationary: xr.Dataset
) -> Figure:
    figure, (left, right) = plots.panels(1, 2)
    plots.fixation_time_against_capacity(
        [sine, shell, spde.sel(flow="shell")], [stationary, spde_stationary], left
    )

    plots.trend([sine, shell], "tau", "F", right)
    for runs, colour, (tau0, c) in zip((sine, shell), plots.COLOURS, ((16, 1.4), (9.5, 3.5)), strict=False):
        fit = analysis.fit_boundary_drift(runs)
        F = np.geomspace(runs.F.values.min(), runs.F.values.max())
        ours = theory.boundary_drift_time(F, tau0=float(fit.tau0), c=float(fit.c))
        right.plot(F, ours, color=colour, linewidth=1, label=f"fit: {fit.tau0:.1f} + {fit.c:.2f}/F")
        papers = theory.boundary_drift_time(F, tau0=tau0, c=c)
        right.plot(F, papers, ":", color=colour, linewidth=1, label=f"paper: {tau0} + {c}/F")
    plots.legend(right)
    return figure


if __name__ == "__main__":
    names = ("sine", "shell", "stationary", "spde", "spde_stationary")
    plots.save(draw(*(pgjax.load(f"{name}.zarr") for name in names)), "figure_2.png")
