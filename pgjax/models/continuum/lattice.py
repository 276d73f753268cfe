"""Densities on a grid, stepped by Strang splitting."""

from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree, UInt32

from pgjax.geometry.grid import Grid
from pgjax.models.base import Census, States, System
from pgjax.models.continuum.reactions import A, B, Densities, Reaction, totals
from pgjax.models.continuum.transport import Hops, Transport
from pgjax.numerics.backend import materialise
from pgjax.numerics.random import Key


class State(NamedTuple):
    """The half steps of transport on either side of a time are taken as one, so c lies between these."""

    reacted: Densities
    moved: Densities
    flow: PyTree
    weight_of_moved: Float[Array, ""]


class Lattice(System):
    start: Float[Any, "2 cells"]
    reaction: Reaction
    transport: Transport
    cells: Grid = eqx.field(static=True)
    advice: str = eqx.field(static=True, default="try a smaller dt")

    def init(self, key: Key) -> State:
        c, flow = (jnp.asarray(self.start[A]), jnp.asarray(self.start[B])), self.transport.init(key)
        half_step = tuple(hops.halved() for hops in self.transport.hops(flow, jnp.float32(0.25)))
        return State(c, _moved(c, half_step), flow, jnp.float32(0))

    def step(self, state: State, key: Key, step: UInt32[Array, ""]) -> State:
        reacted = self.reaction(state.moved, key)
        flow = self.transport.advance(state.flow)
        moved = _moved(reacted, self.transport.hops(flow, step.astype(np.float32) + 1))
        return State(reacted, moved, flow, jnp.float32(0.5))

    def observe(self, state: State) -> Census:
        return totals(state.moved) * self.cells.dx

    def room(self, states: States) -> int:
        return self.cells.cells

    def lanes_wanted(self) -> int:
        return self.transport.lanes_wanted()

    def scratch(self) -> int:
        return 64 * self.cells.cells

    def breakdown_advice(self) -> str:
        return self.advice

    def grid(self) -> dict[str, np.ndarray]:
        return {"x": self.cells.centres()}

    def density(self, states: States) -> Float[np.ndarray, "replica species x"]:
        weight = states.weight_of_moved[..., None, None]
        return (1 - weight) * np.stack(states.reacted, axis=-2) + weight * np.stack(states.moved, axis=-2)


def _moved(c: Densities, hops: tuple[Hops, ...]) -> Densities:
    return materialise((hops[0].move(c[A]), hops[-1].move(c[B])))
