"""How long two species coexist across a weak sink, against N and in the limit of large N.

python examples/lifetime.py [FOLDER]

The searches are kept in FOLDER/searches, so the same command carries on after an interruption.
"""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy import integrate, linalg

import pgjax
from pgjax import plots

K = 0.075


def limit(k: float, D: float = 1e-4, mu: float = 1.0, cells: int = 4000) -> float:
    """The lifetime without noise: the slowest mode of w ∂f/∂t = D ∂(w ∂f/∂x)/∂x, with w = c² exp(kx²/2D).

    That mode is odd, so half the line will do.
    """
    edge = 2 * np.sqrt(D * mu) / k + 10 * np.sqrt(D / k)  # far beyond the front
    x, dx = np.linspace(0, edge, cells, retstep=True)
    # With c = ψ exp(−kx²/4D), w = ψ², and the stationary density obeys Dψ″ + (growth − μc)ψ = 0.
    to_density, growth = np.exp(-k * x**2 / (4 * D)), mu + k / 2 - (k * x) ** 2 / (4 * D)
    bands = np.full((3, cells), D / dx**2)
    bands[0, 1] *= 2  # ψ is even
    psi = (1 + k / mu) / to_density
    for _ in range(100):  # Newton's method, which falls steadily from this upper bound
        bands[1] = growth - 2 * mu * psi * to_density - 2 * D / dx**2
        psi = linalg.solve_banded((1, 1), bands, -mu * psi**2 * to_density)
    w, f = psi**2, np.ones(cells)
    for _ in range(5):  # inverse iteration, in which the next mode fades at once
        beyond = integrate.cumulative_trapezoid((w * f / f[-1])[::-1], dx=dx, initial=0)[::-1]
        f = integrate.cumulative_trapezoid(beyond / (D * w), dx=dx, initial=0)
    return float(f[-1])


def main(folder: Path, sizes: Sequence[int] = (250, 500, 1000, 2000, 4000), **search: Any) -> None:
    found = []
    for N in sizes:
        result = pgjax.lifetime(pgjax.Particles(N=N), pgjax.Sink(k=K), out=folder / "searches", **search)
        print(f"N = {N}: {result.verdict} Gain over brute force: {result.gain:.2g}.", flush=True)
        found.append(result)
    print(f"N = ∞: {limit(K):.3g}")
    results = xr.concat(found, xr.DataArray(list(sizes), dims="N"))
    value, low, high = results.lifetime, results.lifetime_low, results.lifetime_high

    figure, (ax,) = plots.panels(1, 1)
    bars = [value - low, high - value]
    ax.errorbar(results.N, value, bars, fmt="o", markersize=3, capsize=2, label="particles, 95%")
    ax.axhline(limit(K), linestyle="--", color="grey", label="N = ∞")
    ax.set(xlabel="N", ylabel="lifetime (1/μ)", xscale="log", yscale="log", title=f"sink, k = {K}")
    ax.set_xticks(sizes, map(str, sizes))
    ax.set_xticks([], minor=True)
    ax.legend(loc="lower right")
    plots.save(figure, folder / "lifetime.png", dpi=130)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
