"""What lineages and genealogies add to a step, and a genealogy's memory as it gets longer."""

import shutil
from functools import partial
from typing import Any

import numpy as np
import tskit

import pgjax
from benchmarks import trials
from benchmarks.sections import WEAK, WEAK_Z, Findings, Target
from benchmarks.timing import Case, Trial, measure, stopwatch

# At default settings, which are the hardest: a long step has the most births, and a record every ten steps.
PLACES = {
    "on a line": ({}, WEAK, WEAK_Z, {"replicas": 128, "t_max": 100}),
    "in the plane": (
        {"dimensions": 2, "N": 1024, "D": 1e-3},
        pgjax.Still(),
        0.9647,
        {"replicas": 96, "t_max": 100},
    ),
}


def genealogy(model: pgjax.Particles, flow: Any, replicas: int, t_max: float) -> Trial:
    """Tree sequences included. Z hardly changes in these flows, so the samples stand for the population."""
    with stopwatch() as seconds:
        found = [
            (trees.num_samples, trees.metadata["time_step"])
            for trees in pgjax.genealogies(model, flow, replicas=replicas * trials.WIDER, t_max=t_max)
        ]
    samples, dt = np.transpose(found)
    return Trial(seconds() / (samples @ (t_max / dt)) * 1e9, samples.mean() / model.N)


def peak_memory(t_max: float) -> Trial:
    """Of `pgjax genealogy`. Unpruned, its births up to t = 2000 would take 0.8 GB."""
    shutil.rmtree(out := trials.SCRATCH / "trees", ignore_errors=True)
    words = ["genealogy", "flow.F=0.02", "replicas=32", "devices=1", f"t_max={t_max}", f"out={out}"]
    _, megabytes = trials.process("-m", "pgjax", *words, cache=trials.SCRATCH / "cache-trees")
    return Trial(megabytes, np.mean([tskit.load(path).num_samples for path in out.iterdir()]) / 1000)


def lineages() -> Findings:
    for place, (model, flow, Z, keys) in PLACES.items():
        without, marked = (pgjax.Particles(**model, lineages=each) for each in (False, True))
        plain, founders, trees = cases = [
            Case(f"{place}, plain", partial(trials.ensemble, without, flow, **keys), Z, repeats=9),
            Case(f"{place}, with lineages", partial(trials.ensemble, marked, flow, **keys), Z, repeats=9),
            Case(f"{place}, with a genealogy", partial(genealogy, without, flow, **keys), Z),
        ]
        yield from measure(cases)
        yield Target(f"cost of a step with lineages, {place}", founders.cost / plain.cost, 1.3, 1.1, False)
        yield Target(f"cost of a step with a genealogy, {place}", trees.cost / plain.cost, 3, 1.5, False)


def genealogy_memory() -> Findings:
    peak_memory(200)  # fills the compile cache, since the compiler's memory would flatter the ratio
    short, long = cases = [
        Case(f"a genealogy to t = {t_max}", partial(peak_memory, t_max), WEAK_Z, unit="MB", repeats=1)
        for t_max in (200, 2000)
    ]
    yield from measure(cases)
    yield Target("memory of a genealogy ten times as long", long.cost / short.cost, 1.3, None, False)


def birthplace_map() -> Findings:
    """The time to a map with 10% rms error. The physics is N times the mean chance, which must be 1."""
    model, flow = partial(pgjax.Particles, N=200, D=1e-3, bins=32), pgjax.Sine(F=0.05)
    keys = {"snapshots": 0, "record_every": 100}

    def trial(seconds: float, chance: np.ndarray, variance: np.ndarray) -> Trial:
        return Trial(seconds * variance.sum() / (0.1**2 * (chance**2 - variance).sum()), 200 * chance.mean())

    def from_mutants(replicas: int = 2000) -> Trial:
        with stopwatch() as seconds:
            runs = [
                pgjax.simulate(
                    model(start="mutants", birthplace=x), flow, replicas=replicas, seed=seed, **keys
                )
                for seed, x in enumerate((np.arange(32) + 0.5) / 32)
            ]
        chance = np.array([float((each.outcome == 1).mean()) for each in runs])
        return trial(seconds(), chance, chance * (1 - chance) / replicas)

    def from_lineages() -> Trial:
        with stopwatch() as seconds:
            found = pgjax.analysis.mutant_chance(
                pgjax.simulate(model(lineages=True), flow, replicas=4000, **keys)
            )
        return trial(seconds(), found.chance.values, found.chance_error.values**2)

    yield from measure(
        [
            Case("a map from single mutants", from_mutants, 1, 0.2, "s", repeats=1),
            Case("a map from lineages", from_lineages, 1, 0.15, "s", repeats=1),
        ]
    )


SECTIONS = (lineages, genealogy_memory, birthplace_map)
