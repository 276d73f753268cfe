"""In the plane: τ and ⟨Z⟩ against the compressibility κ and the forcing F, in a steady flow and in a random one.

pgjax run experiment=compressibility out=compressibility.zarr
pgjax run experiment=compressibility_stationary out=compressibility_stationary.zarr
pgjax run experiment=compressibility_large out=compressibility_large.zarr
python compressibility.py
"""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import pgjax
from pgjax import analysis, plots, theory

FLOWS = {"cellular": "steady (cellular)", "eddies": "random (eddies)"}
FAR_BELOW = 1 / 3


def measured(runs: xr.Dataset, stationary: xr.Dataset) -> xr.Dataset:
    """τ and ⟨Z⟩, and the `ratio` of τ to the mean field of the N⟨Z⟩ individuals that the flow leaves."""
    results = (analysis.fixation_time(runs), analysis.carrying_capacity(stationary))
    found = xr.merge([each.reset_coords(drop=True) for each in results], join="inner")
    ratio = found.tau / theory.mean_field_time(N=float(runs.N), Z=found.Z)
    error = ratio * np.hypot(found.tau_error / found.tau, found.Z_error / found.Z)
    return found.assign(ratio=ratio, ratio_error=error)


def draw(
    compressibility: xr.Dataset, compressibility_stationary: xr.Dataset, compressibility_large: xr.Dataset
) -> Figure:
    figure, axes = plots.panels(2, 3)
    found, N = measured(compressibility, compressibility_stationary), int(compressibility.N)
    large = measured(compressibility_large, compressibility_large)  # at κ = 1, and drawn just beside it
    span = 0.7 * float(found.tau.min()), 1.5 * float(max(found.tau.max(), large.tau.max()))
    for (flow, title), row in zip(FLOWS.items(), (axes[:3], axes[3:]), strict=True):
        for F, colour, marker in zip(found.F.values, plots.COLOURS, "osD", strict=False):
            series(row, found.sel(flow=flow, F=F), fmt=f"{marker}-", color=colour, label=f"F = {F:g}")
            if F in large.F:
                label = f"F = {F:g}, N = {int(compressibility_large.N)}"
                series(
                    row,
                    large.sel(flow=flow, F=F).expand_dims(kappa=[1.06]),
                    fmt="*",
                    color=colour,
                    label=label,
                )
        times, sizes, ratios = row
        times.axhline(theory.mean_field_time(N=N), color="k", ls="--", lw=1, label=f"well mixed, N = {N}")
        times.set(ylabel="fixation time τ (1/μ)", yscale="log", ylim=span)
        sizes.set(ylabel="population ⟨Z⟩", ylim=(0, 1))
        ratios.axhline(1, color="k", ls="--", lw=1)
        ratios.axhspan(0.05, FAR_BELOW, color="0.92", zorder=0)
        ratios.set(ylabel="τ over N⟨Z⟩ ln 2 / μ", yscale="log", ylim=(0.05, 5))
        for ax in row:
            ax.set(xlabel="compressibility κ")
            ax.set_title(title, fontsize=8)
    for ax in (axes[0], axes[3]):
        plots.legend(ax)
    return figure


def series(row: list[Axes], found: xr.Dataset, **style: Any) -> None:
    """An arrow marks a lower bound, and a grey ring a Z that is unsettled or has two states."""
    for ax, name in zip(row, ("tau", "Z", "ratio"), strict=True):
        ax.errorbar(found.kappa, found[name], found[f"{name}_error"], markersize=4, linewidth=0.8, **style)
        if name != "tau":
            doubtful = found[name].where(found.two_states | ~found.settled)
            ax.plot(found.kappa, doubtful, "o", color="0.6", mfc="none", markersize=9, mew=0.6)
        if name != "Z" and found.tau_is_bound.any():
            bound = found[name].where(found.tau_is_bound)
            ax.errorbar(found.kappa, bound, 0.3 * bound, lolims=True, fmt="none", color=style["color"])


def table(compressibility: xr.Dataset, compressibility_stationary: xr.Dataset) -> str:
    """The least κ at which τ, plus two standard errors, is under a third of each well-mixed time."""
    found = measured(compressibility, compressibility_stationary)
    full = theory.mean_field_time(N=float(compressibility.N))
    rows = [
        ["flow", "F", "τ at κ = 0", "τ at κ = 1", "least κ, against N", "least κ, against N⟨Z⟩"],
        ["---"] * 6,
    ]
    for flow in FLOWS:
        for F in found.F.values:
            own = found.sel(flow=flow, F=F)
            ends = (own.sel(kappa=kappa) for kappa in (0, 1))
            rows.append([flow, f"{F:g}"])
            rows[-1] += [f"{'≥ ' * bool(t.tau_is_bound)}{t.tau:.1f} ± {t.tau_error:.1f}" for t in ends]
            for most in ((own.tau + 2 * own.tau_error) / full, own.ratio + 2 * own.ratio_error):
                enough = own.kappa.values[(most < FAR_BELOW) & ~own.tau_is_bound]
                rows[-1].append(f"{enough.min():g}" if len(enough) else "none")
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


if __name__ == "__main__":
    names = ("compressibility", "compressibility_stationary", "compressibility_large")
    plots.save(draw(*(pgjax.load(f"{name}.zarr") for name in names)), "compressibility.png")
