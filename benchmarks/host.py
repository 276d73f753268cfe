"""What the host costs: its share of Python's lock, and the steps a second that it could feed to a GPU."""

import dataclasses
import json
import subprocess
import sys
import threading
import time
from collections import Counter
from pathlib import Path
from typing import Any
from unittest import mock

import jax
import numpy as np

import pgjax
from benchmarks import timing, trials
from pgjax.ensemble import passes
from pgjax.ensemble.engine import Ensemble
from pgjax.ensemble.programs import Programs
from pgjax.numerics import backend

_SAMPLES_A_SECOND = 250
_RUNS = 4


def lock_share() -> tuple[float, float]:
    """The share of the CPU time for which the lock is held in default runs into a store, and their τ."""
    spy, profile = Path(sys.executable).with_name("py-spy"), trials.SCRATCH / "lock.txt"
    options = (
        f"record --gil --nonblocking --function --format raw --rate {_SAMPLES_A_SECOND} --output".split()
    )
    said = subprocess.run(
        [spy, *options, profile, "--", sys.executable, "-m", "benchmarks.host"], stdout=-1, text=True
    )
    seconds, tau = next(json.loads(line) for line in said.stdout.splitlines() if line.startswith("["))
    stacks = [line.rpartition(" ") for line in profile.read_text().splitlines()]
    held = sum(int(count) for stack, _, count in stacks if "_measured" in stack and "compiled (" not in stack)
    return held / _SAMPLES_A_SECOND / seconds, tau


def _default_runs() -> None:
    """Under py-spy. What runs inside `_measured` counts, in any thread, so the start-up does not."""

    def run(seed: int) -> float:
        runs = pgjax.simulate(pgjax.Particles(), pgjax.Sine(), seed=seed, out=trials.new_store())
        return float(runs.fixation_time.mean())

    def _measured(function: Any, *arguments: Any) -> Any:
        return function(*arguments)

    work, seconds, times = Ensemble._work, 0.0, []
    run(0)
    with mock.patch.object(Ensemble, "_work", lambda *arguments: _measured(work, *arguments)):
        for seed in range(_RUNS):
            start, compiling = time.process_time(), timing.seconds_compiling()
            times.append(_measured(run, seed))
            seconds += time.process_time() - start - 2 * (timing.seconds_compiling() - compiling)
    print(json.dumps([seconds, np.mean(times)]))


def ceiling() -> dict[str, float]:
    """Runs the GPU's schedule on the CPU. XLA has threads of its own, so Python's spend their time on the host's work."""
    counted: Counter[str] = Counter()
    began, run, work, watch = threading.local(), Programs.run, Ensemble._work, Ensemble.run

    def counting(self: Programs, function: Any, size: Any, *arguments: Any, **static: Any) -> Any:
        if function is passes.advance and not hasattr(began, "at"):
            began.at = time.thread_time()
        results = run(self, function, size, *arguments, **static)
        start = time.thread_time()
        fetched = (results[0].table, results[1].series) if function is passes.advance else ()
        fetched = results if function.__name__ == "_take" else fetched
        counted["waits"] += bool(fetched)
        counted["bytes to the host"] += sum(leaf.nbytes for leaf in jax.tree.leaves(fetched))
        counted["bytes to the device"] += sum(
            leaf.nbytes for leaf in jax.tree.leaves(arguments) if isinstance(leaf, np.ndarray)
        )
        if hasattr(began, "at"):
            began.at += time.thread_time() - start  # this counting is no part of pgjax
        return results

    def working(*arguments: Any) -> None:
        work(*arguments)
        counted["set-up seconds"] += began.at
        counted["host seconds"] += time.thread_time() - began.at

    def watching(*arguments: Any) -> Any:
        first = time.thread_time()
        yield from watch(*arguments)
        counted["set-up seconds"] += first - start
        counted["host seconds"] += time.thread_time() - first

    as_a_gpu = dataclasses.replace(backend.CPU, schedule=backend.GPU.schedule)
    keys = {
        "replicas": 4096,
        "record_every": 10,
        "snapshots": 0,
        "devices": as_a_gpu.schedule.threads_a_device,
    }
    with (
        mock.patch.object(backend, "CPU", as_a_gpu),
        mock.patch.object(Programs, "run", counting),
        mock.patch.multiple(Ensemble, _work=working, run=watching),
    ):
        for t_max in (30, 300, 300):
            counted.clear()
            start, compiling = time.thread_time(), timing.seconds_compiling()
            runs = pgjax.simulate(pgjax.Particles(), pgjax.Sine(F=0.05), t_max=t_max, **keys)
            if t_max == 300 and timing.seconds_compiling() == compiling:
                break
    lasted = runs.fixation_time.fillna(300)
    live_steps = float(lasted.sum() * runs.Z[:, 1:].mean() * 1000 / runs.time_step)
    return {"steps a second": live_steps / counted["host seconds"], "tau": float(lasted.mean()), **counted}


if __name__ == "__main__":
    _default_runs()
