"""The statistics of a shell model's amplitudes: spectrum, energy flux and structure functions."""

from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from jaxtyping import Bool, Complex, Float

from pgjax.flows.sabra import wavenumbers

if TYPE_CHECKING:
    import xarray as xr

Trajectories = Complex[np.ndarray, "replica time shell"]

_ORDERS = np.arange(1, 7)
_FORCED_SHELLS = 3  # these still feel the forcing
_VISCOUS_SHARE = 0.05


class Dynamics(Protocol):
    """The settings of the shell model that made the amplitudes."""

    shells: int
    Delta: float
    nu: float
    epsilon: float
    sabra_dt: float

    def config(self) -> dict[str, Any]: ...


def dissipation(flow: Dynamics, u: Trajectories) -> Float[np.ndarray, "shell"]:
    return flow.nu * wavenumbers(flow.shells) ** 2 * np.mean(np.abs(u) ** 2, axis=(0, 1), dtype=float)


def flux(flow: Dynamics, u: Trajectories) -> Float[np.ndarray, "shell"]:
    """The energy that passes from each shell, and those before it, to the rest."""
    triads = np.mean(np.imag(np.conj(u[..., :-2] * u[..., 1:-1]) * u[..., 2:]), axis=(0, 1), dtype=float)
    k = wavenumbers(flow.shells)
    return 2 * k * np.pad(triads, (0, 2)) + (1 - flow.Delta) * k * np.pad(triads, 1)


def fault(flow: Dynamics, u: Trajectories) -> str | None:
    """What keeps these amplitudes from being a stationary cascade, if anything does."""
    if not np.isfinite(u).all():
        return f"the shell model blows up: lower flow.sabra_dt={flow.sabra_dt:g} or raise flow.nu={flow.nu:g}"
    share = dissipation(flow, u).sum() / flow.epsilon
    if share < 0.5:
        return (
            f"the shell model has no cascade with flow.Delta={flow.Delta:g}, flow.nu={flow.nu:g} and "
            f"flow.shells={flow.shells}: it dissipates {share:.1%} of flow.epsilon"
        )
    return None


def statistics(flow: Dynamics, u: Trajectories, time: Float[np.ndarray, "time"]) -> "xr.Dataset":
    import xarray as xr

    k, moduli = wavenumbers(flow.shells), np.abs(u).astype(float)
    by_replica = np.stack([np.mean(moduli**order, axis=1) for order in _ORDERS], axis=1)
    structure, inertial = by_replica.mean(axis=0), _inertial_range(flow, u)
    zeta = zeta_error = np.full(len(_ORDERS), np.nan)
    if inertial.sum() > 2:
        zeta = _exponents(k[inertial], structure[:, inertial])
        if (n := len(u)) > 1:  # the jackknife over replicas
            others = (n * structure - by_replica) / (n - 1)
            zeta_error = np.sqrt((n - 1) * _exponents(k[inertial], others[..., inertial]).var(axis=0))
    variables = {
        "u": (("replica", "time", "shell"), u),
        "spectrum": ("shell", structure[1] / k, {"description": "⟨|u_n|²⟩ / k_n"}),
        "flux": ("shell", flux(flow, u)),
        "structure": (("order", "shell"), structure, {"description": "⟨|u_n|^order⟩"}),
        "inertial": ("shell", inertial, {"description": "the shells that zeta is fitted to"}),
        "zeta": ("order", zeta),
        "zeta_error": ("order", zeta_error),
        "dissipation": dissipation(flow, u).sum(),
        "u_rms": np.sqrt(2 * structure[1].sum()),
    }
    axes = {"replica": np.arange(len(u)), "time": time, "shell": np.arange(len(k)) + 1, "order": _ORDERS}
    return xr.Dataset(variables, {**axes, "k": ("shell", k)}, flow.config())


def _inertial_range(flow: Dynamics, u: Trajectories) -> Bool[np.ndarray, "shell"]:
    undamped = np.cumsum(dissipation(flow, u)) < _VISCOUS_SHARE * flow.epsilon
    return undamped & (np.arange(flow.shells) >= _FORCED_SHELLS)


def _exponents(k: np.ndarray, structure: Float[np.ndarray, "*any shell"]) -> Float[np.ndarray, "*any"]:
    centred = np.log(k) - np.log(k).mean()
    return -np.log(structure) @ centred / (centred @ centred)
