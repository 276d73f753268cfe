"""Coarsening without flow against the stochastic FKPP law, and the fixation time as F leaves 0.

pgjax run experiment=coarsening out=coarsening.zarr
pgjax run experiment=weak out=weak.zarr
pgjax run experiment=sine out=sine.zarr
python coarsening.py
"""

import xarray as xr
from matplotlib.figure import Figure

import pgjax
from pgjax import analysis, plots, theory


def draw(coarsening: xr.Dataset, weak: xr.Dataset, sine: xr.Dataset) -> Figure:
    figure, (left, right) = plots.panels(1, 2)
    N, D = int(coarsening.N), float(coarsening.D)
    for model, name, marker in (
        ("particles", "particles", "o"),
        ("spde", "SPDE", "s"),
        ("fkpp", "FKPP", "D"),
    ):
        local = analysis.local_heterozygosity(coarsening.sel(model=model)).thin(time=2)
        left.errorbar(local.time, local.H, local.H_error, fmt=marker, markersize=3, linewidth=0.8, label=name)
    law = theory.local_heterozygosity(coarsening.time, N=N, D=D)
    left.plot(law.time, law, "k--", linewidth=1, label="erfcx law")
    left.set(xlabel="time t (1/μ)", ylabel="local heterozygosity", ylim=(0, 0.52))
    plots.legend(left)

    for runs in (weak, sine):
        times = analysis.fixation_time(runs)
        right.errorbar(times.F, times.tau, times.tau_error, fmt="o", markersize=4, color=plots.COLOURS[0])
        bound = times.where(times.tau_is_bound)
        right.errorbar(bound.F, bound.tau, 0.3 * bound.tau, lolims=True, fmt="none", color=plots.COLOURS[0])
    right.axhline(
        theory.mean_field_time(N=N), color="k", linestyle="--", linewidth=1, label="mean field, Z = 1"
    )
    right.set_xscale("symlog", linthresh=0.001, linscale=0.5)
    right.set(xlabel="forcing F of the sine flow (L μ)", ylabel="fixation time τ (1/μ)", yscale="log")
    right.set_xlim(left=-0.0003)
    plots.legend(right)
    return figure


if __name__ == "__main__":
    names = ("coarsening", "weak", "sine")
    plots.save(draw(*(pgjax.load(f"{name}.zarr") for name in names)), "coarsening.png")
