"""Gradient descent on the squared residuals, with optax."""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Float

from pgjax.drivers.calibration.equations import Equations
from pgjax.drivers.calibration.observations import Observations, Profiles
from pgjax.drivers.calibration.unknowns import Theta
from pgjax.errors import SimulationError

Progress = Callable[[int, int], None]

MOST_STEPS = 60
_CLOSE_ENOUGH = 1e-3  # of a standard error


class Minimum(NamedTuple):
    theta: Theta
    fitted: Profiles
    jacobian: Float[np.ndarray, "time species x parameter"]
    converged: bool


def _scale_by_curvature() -> optax.GradientTransformationExtraArgs:
    """Levenberg and Marquardt's preconditioner. Damping by |gradient| keeps a step shorter than 1."""

    def update(gradient: Any, state: Any, params: Any = None, **extra: Any) -> tuple[Any, Any]:
        curvature = extra["curvature"]
        damping = jnp.linalg.norm(gradient) + 1e-12 * jnp.trace(curvature) + 1e-300
        return jnp.linalg.solve(curvature + damping * jnp.eye(len(gradient)), gradient), state

    return optax.GradientTransformationExtraArgs(optax.init_empty_state, update)


_DIRECTION = optax.chain(_scale_by_curvature(), optax.sgd(1.0))
_LINE_SEARCH = optax.scale_by_backtracking_linesearch(10, decrease_factor=0.5)


def descend(equations: Equations, data: Observations, theta: Theta, progress: Progress | None) -> Minimum:
    mean, weight = data.mean(), data.weight()
    rounding = 1e-15 * np.sum(weight * mean**2)
    for taken in range(MOST_STEPS):
        if progress:
            progress(taken, MOST_STEPS)
        after, fitted, jacobian, gain = _step(equations, mean, weight, theta)
        if not np.isfinite(jacobian).all() or not np.isfinite(fitted).all():
            cause = (
                "overflow or take too long" if equations.times is not None else "reach no stationary profile"
            )
            at = ", ".join(f"{name}={value:.3g}" for name, value in equations.unknowns.by_name(theta).items())
            raise SimulationError(f"the equations {cause} at {at}")
        variance = np.sum(weight * (fitted - mean) ** 2) / np.count_nonzero(weight)
        minimum = Minimum(theta, np.asarray(fitted), np.asarray(jacobian), False)
        if gain <= _CLOSE_ENOUGH**2 * variance + rounding:
            return minimum._replace(converged=True)
        theta = after
    return minimum


@eqx.filter_jit
def _step(
    equations: Equations, mean: Profiles, weight: Profiles, theta: Theta
) -> tuple[Theta, Array, Array, Float[Array, ""]]:
    """The next θ, and at this one the densities, their derivatives and what a full step should gain."""

    def loss(predicted: Array) -> Float[Array, ""]:
        return jnp.sum(weight * (predicted - mean) ** 2) / 2

    # Forward mode: the unknowns are few, and no step need be stored.
    jacobian, fitted = jax.jacfwd(lambda theta: (equations(theta),) * 2, has_aux=True)(theta)
    gradient = jnp.einsum("tsx,tsxp->p", weight * (fitted - mean), jacobian)
    curvature = jnp.einsum("tsx,tsxp,tsxq->pq", weight, jacobian, jacobian)
    direction, _ = _DIRECTION.update(gradient, _DIRECTION.init(theta), theta, curvature=curvature)
    shortened, _ = _LINE_SEARCH.update(
        direction,
        _LINE_SEARCH.init(theta),
        theta,
        value=loss(fitted),
        grad=gradient,
        value_fn=lambda theta: loss(equations(theta)),
    )
    return optax.apply_updates(theta, shortened), fitted, jacobian, -jnp.vdot(gradient, direction)
