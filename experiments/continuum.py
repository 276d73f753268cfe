"""The SPDE against the particles, at the same forcing.

pgjax run experiment=sine out=sine.zarr
pgjax run experiment=shell out=shell.zarr
pgjax run experiment=stationary out=stationary.zarr
pgjax run experiment=spde out=spde.zarr
pgjax run experiment=spde_stationary out=spde_stationary.zarr
python continuum.py
"""

import xarray as xr
from matplotlib.figure import Figure

import pgjax
from pgjax import analysis, plots


def draw(
    sine: xr.Dataset, shell: xr.Dataset, stationary: xr.Dataset, spde: xr.Dataset, spde_stationary: xr.Dataset
) -> Figure:
    figure, axes = plots.panels(1, 2)
    for (flow, particles), ax in zip({"sine": sine, "shell": shell}.items(), axes, strict=True):
        plots.fixation_time_against_capacity(
            [particles, spde.sel(flow=flow)], [stationary, spde_stationary], ax
        )
        ax.set_title(flow, fontsize=8)
    return figure


def table(
    sine: xr.Dataset, shell: xr.Dataset, stationary: xr.Dataset, spde: xr.Dataset, spde_stationary: xr.Dataset
) -> str:
    models = ["particles", *(f"{cells} cells" for cells in spde.cells.values)]
    rows = [["flow", "F", *(f"{quantity}, {model}" for quantity in ("τ", "⟨Z⟩") for model in models)]]
    rows.append(["---"] * len(rows[0]))
    for flow, particles in {"sine": sine, "shell": shell}.items():
        for F in spde.F.values:
            places = [{"flow": flow, "F": F, "cells": cells} for cells in spde.cells.values]
            timed = [particles.sel(F=F), *map(spde.sel, places)]
            settled = [stationary.sel(flow=flow, F=F), *map(spde_stationary.sel, places)]
            times, sizes = map(analysis.fixation_time, timed), map(analysis.carrying_capacity, settled)
            rows.append([flow, f"{F:g}"])
            rows[-1] += [f"{'≥ ' * bool(t.tau_is_bound)}{t.tau:.1f} ± {t.tau_error:.1f}" for t in times]
            rows[-1] += [
                f"{size.Z:.4f} ± {size.Z_error:.4f}{' †' * bool(size.two_states or ~size.settled)}"
                for size in sizes
            ]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


if __name__ == "__main__":
    names = ("sine", "shell", "stationary", "spde", "spde_stationary")
    plots.save(draw(*(pgjax.load(f"{name}.zarr") for name in names)), "continuum.png")
