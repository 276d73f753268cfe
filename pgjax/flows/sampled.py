"""Finishes a point of a user's flow whose store knows that flow only by a sample of its values."""

import re
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from pgjax.flows.base import Field, Flow, Positions, Scales, Spread, Time
from pgjax.flows.tracing import program_of
from pgjax.geometry.domain import Domain

_SAMPLED_DIGEST = re.compile(r"(\d\.\d{4}e[-+]\d+)/(-?\d+\.\d{3})")


class AsRecorded(Flow):
    """A flow under the keys that such a point was stored with, and so under its name."""

    flow: Flow
    keys: dict[str, Any] = eqx.field(static=True)

    @classmethod
    def matching(cls, flow: Flow, recorded: dict[str, Any]) -> "AsRecorded | None":
        """None unless the recorded digest is a sampled one, and the flow still has those values."""
        match = _SAMPLED_DIGEST.fullmatch(digest := str(recorded["flow.digest"]))
        if not match or not flow._runs_user_code() or flow.dimensions() != (1,):
            return None
        size, shape = _sampled(flow)
        if not (np.isclose(size, float(match[1]), rtol=1e-4, atol=0) and abs(shape - float(match[2])) < 1e-3):
            return None
        keys = {key: value for key, value in flow.config().items() if key in recorded or key == "flow.name"}
        return cls(flow, keys | {"flow.digest": digest})

    @property
    def steady(self) -> bool:  # type: ignore[override]
        return self.flow.steady

    def velocity(self, x: Positions, t: Time) -> Positions:
        return self.flow.velocity(x, t)

    def dimensions(self) -> tuple[int, ...]:
        return (1,)

    def domain(self, spread: Spread) -> Domain:
        return self.flow.domain(spread)

    def field(self, dt: float, resolution: float) -> Field:
        return self.flow.field(dt, resolution)

    def scales(self, domain: Domain, t_max: float) -> Scales:
        return self.flow.scales(domain, t_max)

    def declared(self) -> dict[str, Any]:  # type: ignore[override]
        return self.flow.declared()

    def config(self) -> dict[str, Any]:
        return dict(self.keys)


def _sampled(flow: Flow) -> tuple[float, float]:
    """The two numbers of a sampled digest. The store's format fixes these places, times and weights."""
    x = ((np.arange(2048) + 0.5) / 2048).astype(np.float32)
    times = np.append(0, np.geomspace(0.01, 1e4, 63)).astype(np.float32)
    found = flow._trace()
    with jax.enable_x64(False):
        program = program_of(flow._formula(), {}, found.traced | found.fixed, len(x))
        v = np.asarray(jax.jit(jax.vmap(lambda t: program((jnp.asarray(x),), t, {})[0]))(times)).astype(float)
    weights = np.cos(np.arange(v.size).reshape(v.shape) ** 2.0)
    return float(np.abs(v).mean()), float((v * weights).sum() / (np.linalg.norm(v) or 1))
