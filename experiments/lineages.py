"""A flow too weak to change the density lowers the effective size, and favours those born at its source.

Plummer, Benzi, Nelson and Toschi (PNAS 2019) report the effect.

pgjax run experiment=effective_size out=effective_size.zarr
pgjax run experiment=birthplaces out=birthplaces.zarr
python lineages.py
"""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy import sparse
from scipy.sparse.linalg import spsolve

import pgjax
from pgjax import analysis, plots, theory

CELLS = 64
X = np.arange(CELLS) / CELLS


def density(x: np.ndarray, F: float, D: float) -> np.ndarray:
    """To first order in F, at μ = 1."""
    return 1 - 2 * np.pi * F * np.cos(2 * np.pi * x) / (1 + 4 * np.pi**2 * D)


def weight(x: np.ndarray, F: float, D: float) -> np.ndarray:
    """w ∝ c² exp(Φ/D), with mean 1: where the winner is born."""
    on_grid, at_x = (density(y, F, D) ** 2 * theory.mutant_chance(y, N=1, F=F, D=D) for y in (X, x))
    return at_x / on_grid.mean()


def size_with_finite_mixing(N: float, F: float, D: float) -> float:
    """2T₂ for two lines that wander back in time, spread as w, and join at the rate 2/Nc where they meet."""
    c, w, between = density(X, F, D), weight(X, F, D), weight(X + 0.5 / CELLS, F, D)
    difference = np.roll(np.eye(CELLS), 1, axis=1) - np.eye(CELLS)
    one = sparse.csr_array(D * CELLS**2 * (difference.T * between) @ difference / w[:, None])
    joining = sparse.diags_array(np.diag(2 * CELLS / (N * c)).ravel())
    times = spsolve(sparse.csc_array(sparse.kronsum(one, one) + joining), np.ones(CELLS**2))
    return 2 * np.average(times, weights=np.outer(c, c).ravel())


def draw(effective_size: xr.Dataset, birthplaces: xr.Dataset) -> Figure:
    figure, (left, right) = plots.panels(1, 2)
    N, D = int(effective_size.N), float(effective_size.D)
    size, Z = analysis.effective_size(effective_size), analysis.carrying_capacity(effective_size)
    left.errorbar(Z.F, Z.Z, Z.Z_error, fmt="s", markersize=3, color=plots.COLOURS[1], label="population ⟨Z⟩")
    upward = {"lolims": size.N_e_is_bound.values, "color": plots.COLOURS[0]}
    left.errorbar(size.F, size.N_e / N, size.N_e_error / N, fmt="o", markersize=4, label="$N_e/N$", **upward)
    F = np.linspace(0, float(size.F.max()), 16)
    left.plot(F, theory.effective_size(N=1, F=F, D=D), "k--", linewidth=1, label="$I_0(b)^2 / I_0(2b)$")
    finite = [size_with_finite_mixing(N, each, D) / N for each in F]
    left.plot(F, finite, "k", linewidth=1, label="with finite mixing")
    left.set(xlabel="forcing F (L μ)", ylabel="size over N", ylim=(0, None), xticks=F[::5])
    plots.legend(left)

    found, x = analysis.mutant_chance(birthplaces), np.linspace(0, 1, 200)
    for forcing, colour in zip(found.F.values, plots.COLOURS, strict=False):
        own, style = N * found.sel(F=forcing), {"color": colour, "linewidth": 0.8}
        right.errorbar(own.x, own.chance, own.chance_error, fmt="o", ms=3, label=f"F = {forcing:g}", **style)
        right.plot(x, theory.mutant_chance(x, N=1, F=forcing, D=D), "--", **style)
        right.plot(x, weight(x, forcing, D), **style)  # the founders start evenly spread
    right.plot([], [], "k--", linewidth=0.8, label="exp(Φ/D)")
    right.plot([], [], "k", linewidth=0.8, label="c² exp(Φ/D)")
    right.set(xlabel="birthplace x (source at 0, sink at ½)", ylabel="chance of fixing × N", ylim=(0, None))
    plots.legend(right)
    return figure


def table(effective_size: xr.Dataset) -> str:
    N, D = int(effective_size.N), float(effective_size.D)
    rows = [["F", "b", "⟨Z⟩", "N_e", "N I₀(b)²/I₀(2b)", "with finite mixing"], ["---"] * 6]
    for F in effective_size.F.values:
        size, Z = (f(effective_size.sel(F=F)) for f in (analysis.effective_size, analysis.carrying_capacity))
        rows += [
            [
                f"{F:g}",
                f"{F / (2 * np.pi * D):.2f}",
                f"{Z.Z:.3f}",
                f"{'≥ ' * bool(size.N_e_is_bound)}{size.N_e:.0f} ± {size.N_e_error:.0f}",
                f"{theory.effective_size(N=N, F=F, D=D):.0f}",
                f"{size_with_finite_mixing(N, F, D):.0f}",
            ]
        ]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


if __name__ == "__main__":
    names = ("effective_size", "birthplaces")
    plots.save(draw(*(pgjax.load(f"{name}.zarr") for name in names)), "lineages.png")
