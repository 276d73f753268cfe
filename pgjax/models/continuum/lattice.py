"""Densities on a grid, stepped by Strang splitting."""

import dataclasses
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from pgjax.flows.base import Flow
from pgjax.models.contest import Census, Contest
from pgjax.models.continuum.cells import Cells
from pgjax.models.continuum.plane_transport import StirredPlane
from pgjax.models.continuum.reactions import A, B, BySpecies, Densities, Reaction, totals
from pgjax.models.continuum.transport import Mover, Steady, Stirred, Transport, Velocity
from pgjax.models.system import Step
from pgjax.numerics.fusion import materialise
from pgjax.numerics.random import Key
from pgjax.numerics.rounding import Dither, dither_at

_FEW_CELLS = 16
_LANES_OF_FEW_CELLS = 256


class State(NamedTuple):
    """The half steps of transport on either side of a time are taken as one, so c lies between these."""

    reacted: Densities
    moved: Densities
    flow: PyTree
    weight_of_moved: Float[Array, ""]
    steps: Float[Array, ""] | None
    """Those done, in the plane, where snapshots hold the velocity."""

    def now(self) -> Densities:
        weight = self.weight_of_moved
        c_A, c_B = ((1 - weight) * self.reacted[i] + weight * self.moved[i] for i in (A, B))
        return c_A, c_B


class Lattice(Contest):
    """In the plane, the rows of cells lie end to end."""

    start: Float[Any, "2 cells"]
    reaction: Reaction
    transport: Transport
    cells: Cells = eqx.field(static=True)
    dithers: bool = eqx.field(static=True)
    advice: str = eqx.field(static=True, default="try a smaller dt")

    def init(self, key: Key) -> State:
        c, flow = (jnp.asarray(self.start[A]), jnp.asarray(self.start[B])), self.transport.init(key)
        half_step = tuple(hops.halved() for hops in self.transport.hops(flow, jnp.float32(0.25)))
        return State(c, _moved(c, half_step, None), flow, jnp.float32(0), self._kept(jnp.float32(0)))

    def step(self, state: State, key: Key, step: Step) -> State:
        dither = dither_at(step.number) if self.dithers else None
        reacted = self.reaction(state.moved, key, dither)
        flow = self.transport.advance(state.flow)
        steps = step.number.astype(np.float32) + 1
        moved = _moved(reacted, self.transport.hops(flow, steps), dither)
        return State(reacted, moved, flow, jnp.float32(0.5), self._kept(steps))

    def census(self, state: State) -> Census:
        # Only through open edges does transport change the totals.
        return totals(materialise(state.now()) if self.refilled() else state.moved)

    def over_N(self, amount: Float[Array, ""]) -> Float[Array, ""]:
        return amount * self.cells.size

    def density(self, state: State) -> Float[Array, "species *space"]:
        c = jnp.stack(state.now()).reshape(2, *self.cells.shape)
        return c if self.cells.domain.sea is None else jnp.where(self.cells.water.wet, c, jnp.nan)

    def velocity(self, state: State) -> Velocity:
        return self.transport.velocity(state.flow, state.steps)  # type: ignore[arg-type, return-value]

    def centres(self) -> dict[str, np.ndarray]:
        by_axis = zip(self.cells.domain.names, self.cells.grids, strict=True)
        return {name: grid.centres() for name, grid in reversed(list(by_axis))}

    def refilled(self) -> bool:
        return self.cells.domain.is_open

    def window(self, step: int) -> tuple[Self, int | None]:
        transport, end = self.transport.window(step)
        return self if transport is self.transport else dataclasses.replace(self, transport=transport), end

    def capacity(self) -> int:
        return self.cells.count

    def lanes_wanted(self) -> int:
        # JAX 0.12 unrolls a tile of very few cells whole, and it then rounds differently from a wider one.
        return _LANES_OF_FEW_CELLS if self.cells.count <= _FEW_CELLS else self.transport.lanes_wanted()

    def scratch_bytes(self) -> int:
        return 64 * len(self.cells.grids) * self.cells.count

    def has_user_code(self) -> bool:
        return self.transport.has_user_code()

    def breakdown_advice(self) -> str:
        return self.advice

    def _kept(self, steps: Float[Array, ""]) -> Float[Array, ""] | None:
        return steps if len(self.cells.grids) > 1 else None


def transport_for(flow: Flow, cells: Cells, diffusivities: BySpecies, dt: float, t_max: float) -> Transport:
    distinct = diffusivities[:1] if diffusivities[0] == diffusivities[1] else diffusivities
    field = flow.field(dt, resolution=1 / cells.grids[0].dx)
    sampling = (
        Stirred.of(field, cells.grids[0], distinct, dt, t_max)
        if len(cells.grids) == 1
        else StirredPlane.of(field, cells, distinct, dt, t_max)
    )
    return Steady.of(sampling) if flow.steady else sampling


def _moved(c: Densities, hops: tuple[Mover, ...], dither: Dither) -> Densities:
    return materialise((hops[0].move(c[A], dither), hops[-1].move(c[B], dither)))
