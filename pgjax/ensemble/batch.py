"""Replicas of one capacity that live on a device, and the few numbers that the host keeps of each."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Int, UInt32

from pgjax.ensemble import passes
from pgjax.ensemble.programs import Programs
from pgjax.ensemble.replicas import Replicas, joined, picked, started
from pgjax.ensemble.segment import Log, Orders
from pgjax.ensemble.table import Layout, Tabled
from pgjax.ensemble.tile import Timing
from pgjax.models.system import ResizableSystem, System

Rows = Int[np.ndarray, "replica"]

_FREE = -1


class Group(NamedTuple):
    """Replicas of one capacity, on the host."""

    label: Int[np.ndarray, "replica"]
    """What the owner knows each by."""
    replicas: Replicas


class Batch:
    def __init__(self, programs: Programs, capacity: int, rows: int) -> None:
        self._programs, self.capacity, self._size = programs, capacity, (capacity, rows)
        self.label = np.full(rows, _FREE)
        self.step = np.zeros(rows, np.int64)
        self.wanted = np.full(rows, capacity)
        """The capacity that would suit each row."""
        self.count = 0
        self._layout = Layout.of(programs.shapes)
        one = self._tabled(jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), programs.shapes))
        self._stored: Tabled = programs.run(_empty, capacity, one, rows=rows)

    @property
    def space(self) -> int:
        return len(self.label) - self.count

    def occupied(self) -> Rows:
        return np.nonzero(self.label != _FREE)[0]

    def earliest(self) -> int:
        """The step of the replica that has got least far."""
        return int(self.step[self.label != _FREE].min())

    def start(
        self, label: Int[np.ndarray, "replica"], keys: UInt32[np.ndarray, "replica 2"], lanes: int
    ) -> None:
        """Makes the first states on the device, `lanes` at a time."""
        rows = np.full((-(-len(self.label) // lanes), lanes), len(self.label), np.int32)
        rows.flat[: len(label)] = self._claim(label, step=0)
        keys, tiles = np.resize(keys, (*rows.shape, 2)), np.int32(-(-len(label) // lanes))
        self._stored = self._programs.run(
            _start, (self._size, lanes), self._stored, rows, keys, tiles, in_place=True
        )

    def advance(self, orders: Orders, timing: Timing, lanes: int, frames: int) -> tuple[Replicas, Log]:
        """The replicas come without the arrays of their states, which stay on the device."""
        stored, log = self._programs.run(
            passes.advance, self._size, self._stored, np.array(orders, np.int32), timing,
            in_place=True, layout=self._layout, lanes=lanes, frames=frames,
        )  # fmt: skip
        replicas = self._layout.tree(
            Tabled(np.array(stored.table), ())
        )  # waits, and raises if the device failed
        self._stored, self.step[:] = stored, replicas.step
        return replicas, log

    def put(self, group: Group) -> None:
        cleared = group.replicas._replace(fault=np.zeros_like(group.replicas.fault))
        for part, rows in self._chunks(self._claim(group.label, group.replicas.step)):
            new = self._tabled(picked(cleared, part))
            self._stored = self._programs.run(
                _put, (self._size, len(rows)), self._stored, rows, new, in_place=True
            )

    def copy(self, rows: Rows) -> Group:
        parts = [
            self._programs.run(_take, (self._size, len(some)), self._stored, some)
            for _, some in self._chunks(rows)
        ]
        replicas = joined([self._layout.tree(jax.tree.map(np.asarray, part)) for part in parts])
        return Group(self.label[rows], picked(replicas, slice(len(rows))))

    def release(self, rows: Rows) -> None:
        self.label[rows] = _FREE
        self.count -= len(rows)

    def _claim(self, label: Int[np.ndarray, "replica"], step: Any) -> Rows:
        rows = np.nonzero(self.label == _FREE)[0][: len(label)]
        self.label[rows], self.step[rows], self.wanted[rows] = label, step, self.capacity
        self.count += len(rows)
        return rows

    def _chunks(self, rows: Rows) -> list[tuple[Rows, Rows]]:
        """Positions in `rows`, and the rows there, padded with one past the end. Two lengths mean few programs."""
        length = min(-(-len(self.label) // 8), 16 if len(rows) <= 32 else len(self.label))
        positions = np.arange(len(rows) + -len(rows) % length).reshape(-1, length)
        inside = np.minimum(positions, len(rows) - 1)
        return list(
            zip(
                inside,
                np.where(positions < len(rows), rows[inside], len(self.label)).astype(np.int32),
                strict=True,
            )
        )

    def _tabled(self, replicas: Replicas) -> Tabled:
        if isinstance(system := self._programs.system, ResizableSystem):
            replicas = replicas._replace(state=system.resized(replicas.state, self.capacity))
        return self._layout.tabled(replicas)


def _empty(system: System, one: Tabled, *, rows: int) -> Tabled:
    arrays = tuple(jnp.zeros((rows, *array.shape[1:]), array.dtype) for array in one.arrays)
    return Tabled(jnp.zeros((len(one.table), rows), np.uint32), arrays)


def _start(system: System, batch: Tabled, rows: Any, keys: Any, tiles: Any) -> Tabled:
    def one_tile(tile: Any, batch: Tabled) -> Tabled:
        replicas = started(system, keys[tile])
        return batch.with_rows(rows[tile], Layout.of(replicas).tabled(replicas))

    return jax.lax.fori_loop(0, tiles, one_tile, batch)


def _take(system: System, batch: Tabled, rows: Any) -> Tabled:
    return batch.rows(rows)


def _put(system: System, batch: Tabled, rows: Any, new: Tabled) -> Tabled:
    return batch.with_rows(rows, new)
