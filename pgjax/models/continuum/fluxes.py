"""Scharfetter–Gummel fluxes, which are exact for a steady state in a uniform current."""

import math

import jax.numpy as jnp
from jaxtyping import Array, Float

Faces = Float[Array, "faces"]

GHOSTS = 2  # cells beyond each end: one for each of Heun's stages
MOST_OUTFLOW = 0.9999  # short of 1, so that rounding cannot overdraw a cell


def leftward(courant: Faces, diffusive: Faces) -> Faces:
    """`diffusive`·B(Pe), where B(x) = x / (eˣ − 1) and Pe is the ratio of the arguments."""
    peclet = courant / jnp.maximum(diffusive, 1e-20)
    gentle = jnp.abs(peclet) < 0.25
    series = diffusive * (1 - peclet / 2 + peclet**2 * (1 / 12 - peclet**2 / 720))
    decay = jnp.exp(-jnp.clip(jnp.abs(peclet), 0.25, 40))
    return jnp.where(gentle, series, jnp.maximum(-courant, 0) + jnp.abs(courant) * decay / (1 - decay))


def emptying_rate(speed: float, diffusivity: float, dx: float) -> float:
    """How fast a cell loses its contents. A step is stable while this rate times dt is below 1."""
    if speed * dx <= 1e-6 * diffusivity or not diffusivity:
        return 2 * diffusivity / dx**2 + speed / dx
    return speed / dx / math.tanh(speed * dx / (2 * diffusivity))


def felt_diffusivity(speed: float, diffusivity: float, dx: float) -> float:
    """The diffusivity that the flux acts with along a current: D (Pe/2) coth(Pe/2)."""
    return emptying_rate(speed, diffusivity, dx) * dx**2 / 2
