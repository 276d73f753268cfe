"""The SPDE by Euler–Maruyama in two general libraries: sine flow, F = 0.02, 256 cells, dt = 0.01.

usage: continuum.py diffrax|py-pde width
Prints the nanoseconds a cell-step, at its best, and the final Z. `width` multiplies diffrax's replicas.
"""

import functools
import sys
import time
from collections.abc import Callable

import diffrax
import jax
import jax.numpy as jnp
import lineax
import numpy as np
from jaxtyping import Array, Float

CELLS, N, D, F, DT = 256, 1000, 1e-4, 0.02, 0.01
Run = Callable[[], tuple[int, float]]
"""Gives its cell-steps and its final Z."""
Densities = Float[Array, "species x"]


def with_diffrax(replicas: int, t_max: float) -> Run:
    velocity = F * np.sin(2 * np.pi * (np.arange(CELLS) + 0.5) / CELLS)
    from_left = jnp.asarray(D * CELLS**2 + np.roll(velocity, 1) * CELLS / 2)
    from_right = jnp.asarray(D * CELLS**2 - np.roll(velocity, -1) * CELLS / 2)

    def change(t: float, c: Densities, args: None) -> Densities:
        arriving = from_left * jnp.roll(c, 1, axis=1) + from_right * jnp.roll(c, -1, axis=1)
        return arriving + c * (1 - 2 * D * CELLS**2 - c[0] - c[1])

    def amplitude(t: float, c: Densities, args: None) -> lineax.DiagonalLinearOperator:
        return lineax.DiagonalLinearOperator(jnp.sqrt(jnp.maximum(c * (1 + c[0] + c[1]), 0) * (CELLS / N)))

    # Not split over threads, which would slow it on the one core that it is timed on.
    @functools.partial(jax.jit, compiler_options={"xla_disable_hlo_passes": "cpu-parallel-task-assigner"})
    @jax.vmap
    def final(key: Array) -> Densities:
        noise = diffrax.ControlTerm(amplitude, diffrax.UnsafeBrownianPath((2, CELLS), key))
        equation, start = diffrax.MultiTerm(diffrax.ODETerm(change), noise), jnp.full((2, CELLS), 0.5)
        return diffrax.diffeqsolve(
            equation, diffrax.Euler(), 0, t_max, DT, start, adjoint=diffrax.ForwardMode()
        ).ys[0]

    keys = jax.random.split(jax.random.key(0), replicas)
    return lambda: (replicas * round(t_max / DT) * CELLS, 2 * float(np.mean(final(keys))))


def with_py_pde(t_max: float) -> Run:
    """Its noise is additive, which is cheaper than the model's."""
    import pde

    grid = pde.CartesianGrid([(0, 1)], CELLS, periodic=True)
    start = pde.FieldCollection([pde.ScalarField(grid, 0.5) for _ in range(2)])
    change = "{c} * (1 - a - b) + {D} * laplace({c}) - d_dx({F} * sin(2 * pi * x) * {c})"
    equation = pde.PDE({c: change.format(c=c, D=D, F=F) for c in ("a", "b")}, noise=1e-6)
    advance = pde.EulerSolver(equation, backend="numba").make_stepper(start, DT)

    def run() -> tuple[int, float]:
        state = start.copy()
        advance(state, 0, t_max)
        return round(t_max / DT) * CELLS, 2 * float(state.data.mean())

    return run


def best_of(run: Run, repeats: int) -> tuple[float, float]:
    costs = []
    for _ in range(repeats + 1):  # the first compiles
        start = time.perf_counter()
        steps, Z = run()
        costs.append((time.perf_counter() - start) / steps * 1e9)
    return min(costs), Z


if __name__ == "__main__":
    name, width = sys.argv[1:]
    print(*best_of(with_diffrax(64 * int(width), 20) if name == "diffrax" else with_py_pde(100), repeats=3))
