"""Steps one tile through one segment, on the device: records, snapshots, the end and sizing."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int32, PyTree, UInt32

from pgjax.ensemble.replicas import NO_FAULT, Replicas
from pgjax.ensemble.table import Layout, Tabled, written
from pgjax.ensemble.tile import Flags, PerLane, Tile, Timing
from pgjax.models.system import ResizableSystem, System
from pgjax.numerics.backend import scalar_loops
from pgjax.numerics.fusion import materialise, stacked
from pgjax.numerics.hoisting import hoisted

SEGMENT = 32
"""Steps. After so many a replica is written back to its batch, so a fault loses no more than these."""
RECORDS_A_CALL = 64
"""Of each replica."""

_HEADROOM = 2.75  # standard deviations of the population


class Orders(NamedTuple):
    """For one call, by row. They go to the device as one array."""

    until: Int32[Any, "row"]
    """The step to reach. A free row has 0."""
    since: Int32[Any, "row"]
    """The step that the call began at."""
    first_record: Int32[Any, "row"]
    first_frame: Int32[Any, "row"]
    first_slot: Int32[Any, "row"]
    """Where in `Log.frames` the snapshots go, or −1 if there are none."""


class Log(NamedTuple):
    """What a call has observed."""

    series: UInt32[Array, "row*record value"]
    """The bits of a record's observables, side by side."""
    frames: dict[str, Array]
    last: dict[str, Array]
    """The observables that are taken once, for the rows that have finished."""


def first_due(step: Int32[np.ndarray, "replica"], every: int) -> Int32[np.ndarray, "replica"]:
    """The first record or snapshot that a replica at this step still lacks."""
    return step // every + (step > 0)


class _Entry(NamedTuple):
    """The books after a step."""

    tile: Tile
    states: PyTree
    slot: PerLane
    """Of the next record in `Log.series`, or past its end."""
    values: tuple[UInt32[Array, "lane ..."], ...]


class Segment:
    """Takes the lanes to their next multiple of SEGMENT, pausing whenever one is due a snapshot or a halt.

    No lane can stand still under `vmap`. One that halts is written back to the batch, and then steps on
    unheeded. One with a fault is not written back, so it can be replayed from where the segment began.
    """

    def __init__(
        self,
        system: System,
        layout: Layout[Replicas],
        timing: Timing,
        orders: Int32[Array, "order row"],
        row: PerLane,
    ) -> None:
        """An idle lane has a `row` past the end."""
        self._system, self._layout, self._timing, self._row = system, layout, timing, row
        self._rows = orders.shape[1]
        self._source = jnp.where(row < self._rows, row, row[0])
        self._orders = Orders(*materialise(orders.at[:, self._source].get(mode="promise_in_bounds")))

    def __call__(self, batch: Tabled, log: Log) -> tuple[Tabled, Log]:
        before = self._layout.tree(stored := materialise(batch.rows(self._source)))
        stop = jnp.minimum(before.step - before.step % SEGMENT + SEGMENT, self._orders.until)
        tile = Tile.of(before, stop, live=self._row < self._rows)
        fresh = tile.live & (tile.step == 0)
        tile = tile.noting(jax.vmap(self._system.status)(before.state), fresh, share=0.0)
        first = self._entry(tile, before.state, fresh)
        books = Layout.of(first)

        def tile_in(table: Tabled) -> Tile:
            return books.tree(table).tile

        def booked(entry: _Entry, series: Array) -> tuple[Tabled, Array]:
            table, arrays = books.tabled(entry)
            table = Tabled(lax.optimization_barrier(table), arrays)
            return table, _recorded(series, books.tree(table))

        def step(carry: tuple[Tabled, Array]) -> tuple[Tabled, Array]:
            table, series = carry
            tile, states, *_ = books.tree(table)
            with jax.named_scope("model_step"):
                states = jax.vmap(self._system.step)(states, *materialise(tile.next_step(self._timing)))
            after = tile.after_step(jax.vmap(self._system.status)(states), self._timing)
            return booked(self._entry(after, states, tile.going(self._timing)), series)

        table, series = booked(first, log.series)
        lean_step = hoisted(step, (table, series))

        def stretch(carry: tuple[Tabled, Tabled, Log]) -> tuple[Tabled, Tabled, Log]:
            table, batch, log = carry
            table, series = lax.while_loop(
                lambda carry: self._goes_on(tile_in(carry[0]), pause_at_ends=bool(log.last)),
                lean_step,
                (table, log.series),
            )
            entry = books.tree(table)
            log = self._snapped(log._replace(series=series), entry.tile, entry.states)
            tile, batch = self._halted(entry.tile, entry.states, stored, batch)
            paused = entry._replace(tile=tile._replace(moved=jnp.zeros_like(tile.moved)))
            return books.tabled(paused), batch, log

        start = (table, batch, log._replace(series=series))
        return lax.while_loop(lambda carry: jnp.any(tile_in(carry[0]).live), stretch, start)[1:]

    def _frame_due(self, tile: Tile) -> Flags:
        on_time = lax.rem(tile.step, self._timing.steps_per_snapshot) == 0
        return (self._orders.first_slot >= 0) & (tile.ticks == 0) & on_time & (tile.step <= tile.stop)

    def _goes_on(self, tile: Tile, pause_at_ends: bool) -> Array:
        going = tile.going(self._timing)
        pause = going & ((tile.step == tile.stop) | (tile.moved & self._frame_due(tile)))
        if pause_at_ends:
            pause |= tile.live & tile.ended(self._timing)
        return jnp.max(jnp.where(pause, 2, going.astype(np.int32))) == 1

    def _entry(self, tile: Tile, states: PyTree, counts: Flags) -> _Entry:
        observed = jax.vmap(self._system.observe)(states)
        values = tuple(
            lax.bitcast_convert_type(observed[name].astype(each.dtype), np.uint32)
            for name, each in self._system.observables().items()
            if each.when == "record"
        )
        record = tile.next_record(self._timing) - self._orders.first_record
        slot = jnp.where(
            counts & (record >= 0), self._row * RECORDS_A_CALL + record, self._rows * RECORDS_A_CALL
        )
        return _Entry(tile, states, slot, values)

    def _snapped(self, log: Log, tile: Tile, states: PyTree) -> Log:
        sound = tile.live & (tile.fault == NO_FAULT)
        frame = lax.div(tile.step, self._timing.steps_per_snapshot) - self._orders.first_frame
        slot = jnp.where(sound & self._frame_due(tile) & (frame >= 0), self._orders.first_slot + frame, -1)
        row = jnp.where(sound & ((tile.step == self._timing.steps) | tile.ended(self._timing)), self._row, -1)
        return Log(
            log.series, self._observed(log.frames, states, slot), self._observed(log.last, states, row)
        )

    def _observed(self, arrays: dict[str, Array], states: PyTree, slot: PerLane) -> dict[str, Array]:
        """Only the lanes that have a slot, since these observables may cost more than a step."""
        if not arrays:
            return arrays
        nowhere = len(next(iter(arrays.values())))

        def some(carry: tuple[dict[str, Array], PerLane]) -> tuple[dict[str, Array], PerLane]:
            arrays, slot = carry
            lane = jnp.argmax(slot)[None] if scalar_loops() else lax.top_k(slot, min(len(slot), 64))[1]
            found = jax.vmap(self._system.observe)(jax.tree.map(lambda leaf: leaf[lane], states))
            into = jnp.where(slot[lane] >= 0, slot[lane], nowhere)
            arrays = {
                name: written(each.at[into], found[name].astype(each.dtype)) for name, each in arrays.items()
            }
            return arrays, written(slot.at[lane], -1)

        return lax.while_loop(lambda carry: jnp.max(carry[1]) >= 0, some, (arrays, slot))[0]

    def _halted(self, tile: Tile, states: PyTree, stored: Tabled, batch: Tabled) -> tuple[Tile, Tabled]:
        """Writes back the lanes that have arrived or ended, and the faults."""
        before = self._layout.tree(stored)
        sound, demand = tile.fault == NO_FAULT, before.demand
        halts = tile.live & (~sound | (tile.step == tile.stop) | tile.ended(self._timing))
        if isinstance(self._system, ResizableSystem):
            needed = _with_headroom(jax.vmap(self._system.living)(states))
            # The most in this call, which evens out chance. A fall by half is no chance.
            afresh = (before.step == self._orders.since) | (2 * needed < demand)
            demand = jnp.where(afresh, needed, jnp.maximum(needed, demand))
        after = self._layout.tabled(Replicas(tile.fault, tile.key, tile.step, tile.events, demand, states))
        table = jnp.where(sound | (np.arange(len(after.table)) == 0)[:, None], after.table, stored.table)
        rows, sound_rows = (jnp.where(marked, self._row, self._rows) for marked in (halts, halts & sound))
        arrays = tuple(
            written(old.at[sound_rows], new) for old, new in zip(batch.arrays, after.arrays, strict=True)
        )
        return (
            tile._replace(live=tile.live & ~halts),
            Tabled(written(batch.table.at[:, rows], table), arrays),
        )


@jax.named_scope("next_record")
def _recorded(series: Array, entry: _Entry) -> Array:
    """Each step overwrites the lane's next record, which is so left with the values of its own step.

    That needs no test of whose record is due, and leaves a replica's last values after its last record.
    """
    if not entry.values:
        return series
    if all(each.ndim == 1 for each in entry.values):
        return written(series.at[entry.slot], stacked(entry.values, 1))
    return written(series.at[entry.slot], jnp.hstack([each.reshape(len(each), -1) for each in entry.values]))


def _with_headroom(living: PerLane) -> PerLane:
    return living + (_HEADROOM * jnp.sqrt(living.astype(np.float32))).astype(np.int32) + 1
