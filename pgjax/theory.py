"""Closed-form predictions, with the paper's misprints put right. Arguments broadcast, as in NumPy."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec

import numpy as np
from scipy import special

__all__ = [
    "boundary_drift_time",
    "coarsening_rate",
    "density_spectrum",
    "effective_size",
    "fisher_speed",
    "interface_shift",
    "kimura",
    "local_heterozygosity",
    "mean_field_heterozygosity",
    "mean_field_time",
    "mutant_chance",
    "slow_growth_capacity",
    "tracer_density",
]

_Values = Any  # a number, a list, an array or a DataArray, which keeps its dimensions
_Arguments = ParamSpec("_Arguments")


def _broadcasting(formula: Callable[_Arguments, _Values]) -> Callable[_Arguments, _Values]:
    """Python's `*` would repeat a list, and NumPy's whole numbers could overflow."""

    def as_floats(value: _Values) -> _Values:
        if value is None:
            return None
        return np.asarray(value, float) if isinstance(value, Sequence) else value * 1.0

    @functools.wraps(formula)
    def on_arrays(*args: _Arguments.args, **named: _Arguments.kwargs) -> _Values:
        return formula(*map(as_floats, args), **{name: as_floats(value) for name, value in named.items()})

    return on_arrays


@_broadcasting
def mean_field_time(*, N: _Values, Z: _Values = 1.0, mu: _Values = 1.0, f0: _Values = 0.5) -> _Values:
    """The mean fixation time of N·Z neutral, well-mixed individuals: N Z ln 2 / μ from f0 = ½."""
    return N * Z / mu * (special.entr(f0) + special.entr(1 - f0))


@_broadcasting
def mean_field_heterozygosity(
    t: _Values, *, N: _Values, Z: _Values = 1.0, mu: _Values = 1.0, f0: _Values = 0.5
) -> _Values:
    """⟨H(t)⟩ = H0 exp(−2μt / NZ) of the same population."""
    return 2 * f0 * (1 - f0) * np.exp(-2 * mu * t / (N * Z))


@_broadcasting
def boundary_drift_time(F: _Values, *, tau0: _Values, c: _Values) -> _Values:
    """τ0 + c/F: the flow carries the boundaries into a sink, where they annihilate."""
    return tau0 + c / np.abs(F)


@_broadcasting
def fisher_speed(*, D: _Values, s: _Values, mu: _Values = 1.0) -> _Values:
    """2√(Dμ|s|), the speed at which the fitter species advances. s = 1 gives a front into empty space."""
    return 2 * np.sqrt(D * mu * np.abs(s))


@_broadcasting
def interface_shift(*, D: _Values, s: _Values, k: _Values, mu: _Values = 1.0) -> _Values:
    """How far toward B the sink v = −kx stalls a Fisher wave. At N = 1000 this is twice the true shift."""
    return np.sign(s) * fisher_speed(D=D, s=s, mu=mu) / k


@_broadcasting
def density_spectrum(wavenumber: _Values, *, N: _Values, D: _Values, mu: _Values = 1.0) -> _Values:
    """μ / N(μ + Dk²): the SPDE's power without flow and for large N, on a line and in the plane."""
    return mu / (N * (mu + D * wavenumber**2))


@_broadcasting
def kimura(*, N: _Values, s: _Values, f0: _Values = 0.5) -> _Values:
    """(1 − exp(−sN f0)) / (1 − exp(−sN)): the chance that A fixes without flow, to first order in s."""
    strength = np.abs(s * N)
    # Written so that s = 0 needs no special case and a large negative sN does not overflow.
    handicap = np.exp(np.minimum(s * N, 0) * (1 - f0))
    return handicap * f0 * special.exprel(-strength * f0) / special.exprel(-strength)


@_broadcasting
def local_heterozygosity(
    t: _Values, *, N: _Values, D: _Values, mu: _Values = 1.0, f0: _Values = 0.5
) -> _Values:
    """H0 erfcx(√(D_g² t / 8D)), with D_g = 2μ/N: the neutral stochastic FKPP equation, while Dt ≪ L²."""
    return 2 * f0 * (1 - f0) * special.erfcx(2 * mu / N * np.sqrt(t / (8 * D)))


@_broadcasting
def coarsening_rate(*, N: _Values, D: _Values, mu: _Values = 1.0) -> _Values:
    """μ / 4πND: the slope of H(0)/H(t) of neighbours against ln t, in the plane without flow, while Dt ≪ L²."""
    return mu / (4 * np.pi * N * D)


@_broadcasting
def tracer_density(x: _Values, y: _Values = None, *, F: _Values, D: _Values) -> _Values:
    """exp(−Φ/D) with mean 1: the steady density at μ = 0 in the flow v = −∇Φ.

    Φ = F (cos 2πx + cos 2πy) / 2π is that of the cellular flow at κ = 1. Without `y`, it is the sine flow's.
    """
    b = F / (2 * np.pi * D)
    along = [
        np.exp(-b * np.cos(2 * np.pi * each) - np.abs(b)) / special.i0e(b)
        for each in (x, y)
        if each is not None
    ]
    return math.prod(along)


@_broadcasting
def slow_growth_capacity(*, F: _Values, D: _Values, dimensions: _Values = 2) -> _Values:
    """[I₀(b)² / I₀(2b)]² with b = F/2πD: ⟨Z⟩ in the cellular flow at κ = 1, as μ → 0 and without noise.

    Births balance deaths in any flow, so ⟨c⟩ = ⟨c²⟩. Slow growth leaves c = Z P, where P is `tracer_density`,
    and then Z = 1/⟨P²⟩. With `dimensions` = 1 it is that of the sine flow.
    """
    b = F / (2 * np.pi * D)
    return (special.i0e(b) ** 2 / special.i0e(2 * b)) ** dimensions


@_broadcasting
def mutant_chance(x: _Values, *, N: _Values, F: _Values, D: _Values) -> _Values:
    r"""$e^{b \cos 2\pi x} / N I_0(b)$, with $b = F / 2\pi D$: a neutral mutant's chance of fixing from $x$.

    It holds for large N, in a sine flow too weak to change the density. Back in time a line drifts against
    the flow, so the ancestors are spread as tracers would be in the reversed flow.
    """
    return tracer_density(x, F=-F, D=D) / N


@_broadcasting
def effective_size(*, N: _Values, F: _Values, D: _Values) -> _Values:
    r"""$N I_0(b)^2 / I_0(2b)$ in the same flow, if lines mix faster than they coalesce.

    Two lines that are both spread as $w(x)$ meet $\int w^2 dx$ times as often as they would in still water.
    """
    return N * slow_growth_capacity(F=F, D=D, dimensions=1)
