"""One run of pgjax or of a baseline, as a cost and a figure of its physics."""

import functools
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import jax
import numpy as np

import pgjax
from benchmarks.timing import Trial, stopwatch

BASELINES = Path(__file__).parent / "baselines"
FLAGS = {"plain": ["-O3", "-march=native"], "tuned": ["-O3", "-march=native", "-ffast-math"]}
WIDER = 1 if jax.default_backend() == "cpu" else 64  # a GPU needs more replicas to be busy
_scratch = tempfile.TemporaryDirectory(prefix="pgjax-bench-")
SCRATCH = Path(_scratch.name)


def new_store() -> Path:
    shutil.rmtree(out := SCRATCH / "runs.zarr", ignore_errors=True)
    return out


def ensemble(model: Any, flow: Any, replicas: int, wider: int = WIDER, **keys: Any) -> Trial:
    """The path that users get, into a store. The physics is ⟨Z⟩ over the later half of the time."""
    out = new_store()
    with stopwatch() as seconds:
        runs = pgjax.simulate(
            model, flow, replicas=replicas * wider, out=out, **{"stop_at_fixation": False} | keys
        )
    Z, steps_a_record = runs.Z.values, float(runs.record_every / runs.time_step)
    size = np.isfinite(Z) * model.cells if isinstance(model, pgjax.SPDE) else np.nan_to_num(Z) * model.N
    live_steps = np.trapezoid(size, axis=1).sum(dtype=float) * steps_a_record
    return Trial(seconds() / live_steps * 1e9, float(np.nanmean(Z[:, Z.shape[1] // 2 :], dtype=float)))


def library(name: str) -> Trial:
    """A Python baseline, in a process that has one core from its start. It times itself, once compiled."""
    command = [sys.executable, BASELINES / "continuum.py", name, str(WIDER)]
    return Trial(*map(float, subprocess.check_output(command, text=True).split()))


@functools.cache
def built(name: str) -> str:
    subprocess.run(
        [
            os.environ.get("CC", "cc"),
            *FLAGS[name.partition("_")[0]],
            BASELINES / f"{name}.c",
            "-o",
            SCRATCH / name,
            "-lm",
        ],
        check=True,
    )
    return str(SCRATCH / name)


def side_by_side(*commands: list[Any]) -> tuple[float, np.ndarray]:
    """The seconds that the programs take together, and their rows of time, particle-steps and Z."""
    with stopwatch() as seconds:
        running = [
            subprocess.Popen(list(map(str, words)), stdout=subprocess.PIPE, text=True) for words in commands
        ]
        lines = [line for process in running for line in process.communicate()[0].splitlines()]
    if any(process.returncode for process in running):
        raise RuntimeError(f"{commands[0][0]} failed")
    return seconds(), np.array(
        [line.split() for line in lines if line[:1].isdigit() and len(line.split()) == 3], float
    )


def program(*commands: list[Any]) -> Trial:
    seconds, rows = side_by_side(*commands)
    return Trial(seconds / rows[:, 1].sum() * 1e9, float(np.nanmean(rows[:, 2])))


def process(*words: str, cache: Path) -> tuple[float, float]:
    """The seconds and the peak megabytes of a whole Python process."""
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(cache)}
    with stopwatch() as seconds:
        # Through a small parent, because a child inherits its parent's peak.
        launch = (
            "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True, stdout=s.DEVNULL); "
        )
        peak = launch + "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
        kilobytes = subprocess.check_output(
            [sys.executable, "-S", "-c", peak, sys.executable, *words], env=environment
        )
    return seconds(), int(kilobytes) / 1e3


def command(keys: str, cache: Path) -> tuple[float, float, Any]:
    """`pgjax run`: its seconds, its peak megabytes and its results."""
    out = new_store()
    return *process("-m", "pgjax", "run", *keys.split(), f"out={out}", cache=cache), pgjax.load(out)
