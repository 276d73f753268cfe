"""The compiled program that advances a whole batch, in passes of one segment over its running rows."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int32

from pgjax.ensemble.replicas import NO_FAULT, Replicas, all_happened
from pgjax.ensemble.segment import RECORDS_A_CALL, Log, Orders, Segment
from pgjax.ensemble.table import Layout, Tabled
from pgjax.ensemble.tile import Timing
from pgjax.models.system import System


def advance(
    system: System,
    batch: Tabled,
    orders: Int32[Array, "order row"],
    timing: Timing,
    *,
    layout: Layout[Replicas],
    lanes: int,
    frames: int,
) -> tuple[Tabled, Log]:
    """Takes each row to its `until`, its end or a fault. `frames` is the snapshots that there is space for."""
    rows = orders.shape[1]

    def blank(when: str, length: int) -> dict[str, Array]:
        return {
            name: jnp.zeros((length, *shapes[name]), each.dtype)
            for name, each in system.observables().items()
            if each.when == when and length
        }

    def queue(batch: Tabled) -> Int32[Array, "tiles*lanes"]:
        """The running rows close ranks, so a replica that has ended costs nothing. The rest are past the end."""
        now = layout.tree(batch)
        ended = timing.stop_at_end & all_happened(now.events)
        running = (now.step < Orders(*orders).until) & (now.fault == NO_FAULT) & ~ended
        numbers = jnp.where(running, lax.iota(np.int32, rows), rows)
        return lax.sort(jnp.pad(numbers, (0, lanes + -rows % lanes), constant_values=rows), is_stable=False)

    def one_pass(carry: tuple[Tabled, Log, Array]) -> tuple[Tabled, Log, Array]:
        batch, log, _ = carry
        tiles = queue(batch).reshape(-1, lanes)

        def one_tile(carry: tuple[Tabled, Log, Array]) -> tuple[Tabled, Log, Array]:
            batch, log, tile = carry
            return *Segment(system, layout, timing, orders, tiles[tile])(batch, log), tile + 1

        return lax.while_loop(lambda carry: tiles[carry[2], 0] < rows, one_tile, (batch, log, jnp.int32(0)))

    shapes = {
        name: each.shape[1:]
        for name, each in jax.eval_shape(jax.vmap(system.observe), layout.tree(batch).state).items()
    }
    values = sum(array.size for array in blank("record", 1).values())
    log = Log(
        jnp.zeros((rows * RECORDS_A_CALL, values), np.uint32), blank("snapshot", frames), blank("end", rows)
    )
    return lax.while_loop(lambda carry: carry[2] > 0, one_pass, (batch, log, jnp.int32(1)))[:2]
