"""Checks that this machine gives right answers, and measures how fast."""

import importlib.metadata
import math
import os
import platform
import shutil
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import psutil

from pgjax.drivers.simulation import simulate
from pgjax.ensemble import devices
from pgjax.flows.sabra import ADVANCE
from pgjax.flows.sine import Sine
from pgjax.models.particles import Particles
from pgjax.models.particles.births import LAY_OUT
from pgjax.numerics.backend import Device, backend_for
from pgjax.numerics.compiling import compiled
from pgjax.version import VERSION

_PACKAGES = ("jax", "jaxlib", "equinox", "numpy", "scipy", "xarray", "zarr", "hydra-core")
_VARIABLES = ("JAX_", "XLA_", "PGJAX_", "CUDA_VISIBLE_DEVICES", "SLURM_CPUS_PER_TASK")
_FUNCTIONS = ("sin", "cos", "tanh", "arctan", "exp", "log1p", "sqrt")
# ⟨Z⟩ in the default sine flow, from a plain C program in double precision with the exact window.
_REFERENCE, _REFERENCE_ERROR = 0.9404, 0.0007


class Finding(NamedTuple):
    subject: str
    text: str
    sound: bool | None = None
    """None for a fact that is no check."""


def examine(wanted: int | str = "auto") -> Iterator[Finding]:
    """`wanted` is the key `devices`. A check that raises is a fault, and the rest still run."""
    yield from _machine()
    for subject, check in (
        ("devices", _devices),
        ("functions", _functions),
        ("kernels", _kernels),
        ("ensemble", _ensemble),
    ):
        try:
            yield from check(wanted)
        except Exception as error:
            yield Finding(subject, f"{type(error).__name__}: {' '.join(str(error).split())[:400]}", False)
            if check is _devices:
                return


def _machine() -> Iterator[Finding]:
    installed = {
        each.name.lower().replace("_", "-"): each.version for each in importlib.metadata.distributions()
    }
    named = [*_PACKAGES, *sorted(name for name in installed if name.startswith(("jax-cuda", "jax-rocm")))]
    yield Finding("pgjax", f"{VERSION}, on Python {platform.python_version()}")
    yield Finding("packages", ", ".join(f"{name} {installed.get(name, 'missing')}" for name in named))
    memory = psutil.virtual_memory().total / 1e9
    yield Finding("machine", f"{platform.platform()}, {devices.cores()} cores, {memory:.0f} GB")
    if variables := [
        f"{name}={value}" for name, value in sorted(os.environ.items()) if name.startswith(_VARIABLES)
    ]:
        yield Finding("variables", " ".join(variables))


def _distinct(wanted: int | str) -> list[Device]:
    return list(dict.fromkeys(devices.for_threads(wanted)))


def _devices(wanted: int | str) -> Iterator[Finding]:
    for device in (found := _distinct(wanted)):
        capability = (
            f", compute capability {each}" if (each := getattr(device, "compute_capability", None)) else ""
        )
        free = devices.free_bytes(device) / 1e9
        yield Finding("device", f"{device}: {devices.description(device)}{capability}, {free:.1f} GB free")
    if wanted == "auto" and found[0].platform == "cpu" and shutil.which("nvidia-smi"):
        yield Finding(
            "device", "an NVIDIA driver is here, but JAX sees no GPU; pgjax's `cuda` extra adds one"
        )


def _functions(wanted: int | str) -> Iterator[Finding]:
    """As a user's flow would be compiled."""

    def functions(x: jax.Array) -> list[jax.Array]:
        return [getattr(jnp, name)(x) for name in _FUNCTIONS]

    x = np.linspace(0, 4, 2048, dtype=np.float32)
    wrong = {
        name
        for device in _distinct(wanted)
        for name, found in zip(_FUNCTIONS, compiled(functions, [x], device, user_code=True)(x), strict=True)
        if not np.allclose(found, getattr(np, name)(x), rtol=1e-4, atol=1e-5)
    }
    fault = f"JAX {jax.__version__} gets {', '.join(sorted(wrong))} wrong here; upgrade it before you write a flow"
    yield Finding("functions", fault if wrong else f"{', '.join(_FUNCTIONS)} match NumPy", not wrong)


def _kernels(wanted: int | str) -> Iterator[Finding]:
    for device in _distinct(wanted):
        if not backend_for(device).custom_kernels:
            yield Finding("kernels", f"{device} uses the plain ones")
            continue
        for kernel in (LAY_OUT, ADVANCE):
            fault = kernel.fault_on(device)
            yield Finding(
                "kernels", f"on {device}, the one for {kernel.name} {fault or 'matches its twin'}", not fault
            )


def _ensemble(wanted: int | str) -> Iterator[Finding]:
    threads = devices.for_threads(wanted)
    model, replicas = Particles(f0=1), len(threads) * (64 if threads[0].platform == "cpu" else 2048)

    def run() -> tuple[np.ndarray, float]:
        runs = simulate(
            model, Sine(), replicas=replicas, t_max=100, stop_at_fixation=False, snapshots=0, devices=wanted
        )
        return runs.Z.values, float(runs.time_step)

    (first, _), _ = _timed(run)
    (Z, dt), seconds = _timed(run)
    means = Z[:, 20:].mean(axis=1, dtype=float)
    error = means.std(ddof=1) / math.sqrt(replicas)
    agrees = abs(means.mean() - _REFERENCE) <= 3 * math.hypot(error, _REFERENCE_ERROR) + 0.01 * _REFERENCE
    yield Finding(
        "ensemble", f"⟨Z⟩ = {means.mean():.4f} ± {error:.4f}, and the reference is {_REFERENCE}", bool(agrees)
    )
    same = np.array_equal(first, Z)
    yield Finding("repeat", f"a second run gives {'the same' if same else 'other'} bits", same)
    steps = np.trapezoid(Z).sum(dtype=float) * model.N / dt
    yield Finding(
        "speed", f"{steps / seconds:.2g} particle-steps a second, or {1e9 * seconds / steps:.2g} ns each"
    )


def _timed(run: Callable[[], tuple[np.ndarray, float]]) -> tuple[tuple[np.ndarray, float], float]:
    start = time.perf_counter()
    return run(), time.perf_counter() - start
