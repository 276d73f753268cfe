"""The bounds of dt=auto. Each keeps one source of bias in τ and ⟨Z⟩ under 1%; docs/model.md measures the sum."""

import math

import numpy as np
from jaxtyping import Float

from pgjax.flows.base import Scales
from pgjax.geometry.domain import Domain

_GROWTH_STEP = 0.1
_DRIFT_STEP = 0.01
_LOST_CLUSTERS = 0.004
_STRAIN_STEP = 0.2
_GRADIENT_STEP = 0.15
_FREQUENCY_STEP = 0.2
_WALL_STEP = 0.1


def for_growth(rate: float, s: float) -> float:
    """`rate` is that of the fastest birth, or of death by a single neighbour.

    The chances are right to second order, so a step errs by about h²/6 of the growth, with h = rate × dt:
    0.2% at h = 0.1. Selection acts through the difference of two such growths, whose error is its
    derivative, h²/2, and a sweep adds that up. So strong selection takes a step up to three times shorter.
    """
    return _time(_GROWTH_STEP, rate * (1 + 2 * min(abs(s), 1)))


def for_genetic_drift(mu: float, individuals: float) -> float:
    """Steps bring a fixation early by about a quarter of a step.

    Among n individuals τ is at least 0.6 n/μ, so with μ dt = n/100 the bias is about 0.4%.
    """
    return _time(_DRIFT_STEP * max(individuals, 4), mu)


def for_lone_clusters(rate: float, lone_for: float) -> float:
    """`rate` is that of death by one neighbour, and `lone_for` the time until an empty window is settled again.

    In continuous time the last of a cluster cannot die. In a step, three or more can kill each other, with a
    chance of order h³ for h = rate × dt. Of clusters that hold one individual on average, 0.07 h³ are lost
    in a step. That matters only where individuals hardly diffuse, and the losses add up.
    """
    return _time(math.sqrt(_LOST_CLUSTERS / (0.07 * rate * lone_for)), rate) if rate else math.inf


def for_crowds(rate: float, individuals: float) -> float:
    """A step is replayed if anybody's chances add up past 1. This bound saves time, and removes no bias.

    Among n individuals the most crowded has about 1 + 1.5 log₁₀ n neighbours, by Poisson's tail. Its own
    birth adds 1, and another 1 allows for kin that cluster.
    """
    return _time(1 / (3 + 1.5 * math.log10(max(individuals, 1))), rate)


def least_inhabited(domain: Domain, mu: float, D: float, compression: float) -> float:
    """The smallest stretch or area that the flow can leave a population, in the domain's `unit_size`.

    A clump is as wide as diffusion makes it against the compression k, 2√(πD/k), or as the distance between
    two Fisher fronts that the flow stalls, 4√(Dμ)/k.
    """
    k = compression
    clump = max(3.6 * math.sqrt(D / k), 4 * math.sqrt(D * mu) / k) if k else math.inf
    return min(
        math.prod(min(clump, axis.inhabited[1]) for axis in domain.axes) / domain.unit_size,
        domain.inhabited_size,
    )


def for_the_flow(scales: Scales) -> float:
    """Heun's rule narrows a clump's variance by h²/4 for h = strain × dt, so its width by 0.5% at 0.2.

    A field that changes at some frequency is sampled once, at mid-step, which errs by h²/24. Waves that
    are shorter than a kick compress nothing, but are sampled as if at random: that adds a diffusivity
    which grows with the rms gradient × dt, and 0.15 is what measurements in the shell flow allow.
    """
    return min(
        _time(_STRAIN_STEP, scales.strain),
        _time(_FREQUENCY_STEP, scales.frequency),
        _time(_GRADIENT_STEP, scales.gradient),
    )


def for_walls(speed: float, diffusivities: Float[np.ndarray, "species"]) -> float:
    """A flow that pushes against a wall holds a layer D/v thick, which an individual crosses in D/v².

    The move is exact there for any step, but the newborn correction takes a pair to part freely, and that
    holds only for a small part of this time. A species that does not diffuse has no layer to resolve.
    """
    return min((_time(_WALL_STEP * D, speed**2) for D in diffusivities if D), default=math.inf)


def _time(share: float, rate: float) -> float:
    return share / rate if rate else math.inf
