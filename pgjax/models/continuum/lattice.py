"""Densities on a grid, stepped by Strang splitting."""

from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from pgjax.geometry.grid import Grid
from pgjax.models.contest import Census, Contest
from pgjax.models.continuum.reactions import A, B, Densities, Reaction, totals
from pgjax.models.continuum.transport import Hops, Transport
from pgjax.models.system import Step
from pgjax.numerics.fusion import materialise
from pgjax.numerics.random import Key
from pgjax.numerics.rounding import Dither, dither_at


class State(NamedTuple):
    """The half steps of transport on either side of a time are taken as one, so c lies between these."""

    reacted: Densities
    moved: Densities
    flow: PyTree
    weight_of_moved: Float[Array, ""]


class Lattice(Contest):
    start: Float[Any, "2 cells"]
    reaction: Reaction
    transport: Transport
    cells: Grid = eqx.field(static=True)
    dithers: bool = eqx.field(static=True)
    advice: str = eqx.field(static=True, default="try a smaller dt")

    def init(self, key: Key) -> State:
        c, flow = (jnp.asarray(self.start[A]), jnp.asarray(self.start[B])), self.transport.init(key)
        half_step = tuple(hops.halved() for hops in self.transport.hops(flow, jnp.float32(0.25)))
        return State(c, _moved(c, half_step, None), flow, jnp.float32(0))

    def step(self, state: State, key: Key, step: Step) -> State:
        dither = dither_at(step.number) if self.dithers else None
        reacted = self.reaction(state.moved, key, dither)
        flow = self.transport.advance(state.flow)
        moved = _moved(reacted, self.transport.hops(flow, step.number.astype(np.float32) + 1), dither)
        return State(reacted, moved, flow, jnp.float32(0.5))

    def census(self, state: State) -> Census:
        c_A, c_B = totals(state.moved)
        return c_A * self.cells.dx, c_B * self.cells.dx

    def density(self, state: State) -> Float[Array, "species x"]:
        weight = state.weight_of_moved
        return (1 - weight) * jnp.stack(state.reacted) + weight * jnp.stack(state.moved)

    def centres(self) -> dict[str, np.ndarray]:
        return {"x": self.cells.centres()}

    def capacity(self) -> int:
        return self.cells.cells

    def lanes_wanted(self) -> int:
        return self.transport.lanes_wanted()

    def scratch_bytes(self) -> int:
        return 64 * self.cells.cells

    def has_user_code(self) -> bool:
        return self.transport.has_user_code()

    def breakdown_advice(self) -> str:
        return self.advice


def _moved(c: Densities, hops: tuple[Hops, ...], dither: Dither) -> Densities:
    return materialise((hops[0].move(c[A], dither), hops[-1].move(c[B], dither)))
