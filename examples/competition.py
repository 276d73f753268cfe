"""Mutualists that coexist, and a map of a mutant's chance of fixing against its birthplace.

python examples/competition.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

import pgjax
from pgjax import analysis, plots

MODELS = {"particles": (pgjax.Particles, {}), "SPDE": (pgjax.SPDE, {"cells": 64})}
N, D = 200, 1e-3  # a small population, in which a single mutant fixes often enough to count


def mutualists(ax: Axes) -> None:
    matrix = [[1, 0.3], [0.6, 1]]  # each minds the other less than its own kind
    for name, (Model, keys) in MODELS.items():
        model = Model(N=N, D=D, f0=0.1, competition=matrix, **keys)
        runs = pgjax.simulate(model, pgjax.Still(), replicas=64, t_max=40, snapshots=0)
        ax.plot(runs.time, runs.fraction.mean("replica"), label=name)
    steady = np.linalg.solve(matrix, [1, 1])
    ax.axhline(steady[0] / steady.sum(), color="black", linestyle=":", label="mean field")
    ax.set(xlabel="time (1/μ)", ylabel="mean fraction of A", ylim=(0, 0.8))
    plots.legend(ax)


def birthplaces(ax: Axes, replicas: int, places: int) -> None:
    xs = np.linspace(0, 1, places) ** 2 / 2  # closest at the source; the other half mirrors this one
    for marker, (name, (Model, keys)) in zip("os", MODELS.items(), strict=True):
        chances = []
        for seed, x in enumerate(xs):
            model = Model(N=N, D=D, start="mutants", birthplace=x, **keys)
            runs = pgjax.simulate(
                model, pgjax.Sine(F=0.05), replicas=replicas, seed=seed, record_every=100, snapshots=0
            )
            chances.append(found := analysis.fixation_probability(runs))
            print(f"{name:<9} x = {x:.3f}   N P(A) = {N * found.P_A:.2f} ± {N * found.P_A_error:.2f}")
        means, errors = N * np.array([[chance.P_A, chance.P_A_error] for chance in chances]).T
        ax.errorbar(xs, means, errors, marker=marker, markersize=3, linewidth=1, label=name)
    ax.axhline(1, color="black", linestyle=":", label="still water")
    ax.set(xlabel="birthplace x (source at 0, sink at ½)", ylabel="chance of fixing × N")
    plots.legend(ax)


def main(folder: Path, replicas: int = 8000, places: int = 8) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    figure, (left, right) = plots.panels(1, 2)
    mutualists(left)
    birthplaces(right, replicas, places)
    plots.save(figure, folder / "competition.png", dpi=110)
    print(folder / "competition.png")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
