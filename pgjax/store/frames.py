"""Writes snapshots as they are produced, holding one chunk of each in memory.

Only whole chunks enter the array, so a process that repeats a snapshot cannot spoil a finished one.
The frames after the last whole chunk are saved beside the checkpoints.
"""

import dataclasses
from pathlib import Path

import numpy as np
from jaxtyping import Shaped

from pgjax.errors import StoreError
from pgjax.store import checkpoints, files, layout
from pgjax.store.arrays import Array


@dataclasses.dataclass
class _Tail:
    """A chunk that is being filled. Frames count from the start of the snapshot."""

    first: int
    frames: Shaped[np.ndarray, "frame ..."]
    filled: int = 0
    saved: bool = False


class FrameWriter:
    """For one variable."""

    def __init__(self, array: Array, stride: int) -> None:
        self._array, self._stride = array, stride
        self._records, self._span = array.shape[1], array.chunks[1]
        self._frames = -(-self._records // stride)
        self._tails: dict[int, _Tail] = {}

    def add(self, number: int, first: int, frames: Shaped[np.ndarray, "frame ..."]) -> None:
        if first + len(frames) > self._frames:
            raise ValueError(f"{first + len(frames)} frames were given for a snapshot of {self._frames}")
        while len(frames):
            tail = self._tail(number, first)
            room = len(tail.frames) - tail.filled
            part, frames = frames[:room], frames[room:]
            tail.frames[tail.filled : tail.filled + len(part)] = part
            tail.filled, tail.saved = tail.filled + len(part), False
            first += len(part)
            if tail.filled == len(tail.frames):
                self._write(number, tail)
                self._tails[number] = self._empty(first)

    def finish(self, number: int) -> None:
        """Chunks past the end are written too, so that one which is absent is known to be lost."""
        tail = self._tails.get(number) or self._tail(number, self.on_disk(number))
        if len(tail.frames):
            self._write(number, tail)
        if rest := self._chunks(tail.first + len(tail.frames)):
            blank = self._array.encoded(self._array.blank())
            for index in rest:
                files.replace(self._array.chunk_path(number, index), blank)
        del self._tails[number]

    def save(self) -> None:
        for number, tail in self._tails.items():
            if tail.filled and not tail.saved:
                checkpoints.save(
                    self._aside(number), {"first": np.array(tail.first), "frames": tail.frames[: tail.filled]}
                )
                tail.saved = True

    def on_disk(self, number: int) -> int:
        """How many leading frames are."""
        lacking = next((index for index in self._chunks() if not self._array.intact(number, index)), None)
        if lacking is None:
            return self._frames
        return (first := self._first_in(lacking)) + len(self._saved(number, first))

    def lost(self, number: int) -> list[str]:
        """The chunks that a finished snapshot lacks."""
        array = self._array
        return [
            array.chunk_path(number, index) for index in self._chunks() if not array.intact(number, index)
        ]

    def _chunks(self, first: int = 0) -> list[int]:
        """Those that hold this frame or later ones."""
        return np.unique(np.arange(first, self._frames) * self._stride // self._span).tolist()

    def _first_in(self, index: int) -> int:
        return min(-(-index * self._span // self._stride), self._frames)

    def _empty(self, first: int) -> _Tail:
        count = self._first_in(first * self._stride // self._span + 1) - first
        return _Tail(first, np.empty((count, *self._array.shape[2:]), self._array.variable.dtype))

    def _tail(self, number: int, frame: int) -> _Tail:
        """The chunk that holds this frame, filled up to it."""
        tail = self._tails.get(number)
        if tail is None or not tail.first <= frame <= tail.first + tail.filled:
            index = frame * self._stride // self._span
            tail = self._empty(frame if frame == self._frames else self._first_in(index))
            if needed := frame - tail.first:
                earlier = self._saved(number, tail.first)
                if len(earlier) < needed and self._array.intact(number, index):
                    earlier = self._array.read_chunk(number, index)[0, self._places(tail)]
                if len(earlier) < needed:
                    raise StoreError(
                        f"{self._array.path}: snapshot {number} lost its first frames; run again"
                    )
                tail.frames[:needed] = earlier[:needed]
        tail.filled = frame - tail.first
        self._tails[number] = tail
        return tail

    def _places(self, tail: _Tail) -> slice:
        return slice(tail.first * self._stride % self._span, None, self._stride)

    def _write(self, number: int, tail: _Tail) -> None:
        chunk = self._array.blank()
        chunk[0, self._places(tail)][: tail.filled] = tail.frames[: tail.filled]
        self._array.write_chunk(chunk, number, tail.first * self._stride // self._span)
        self._aside(number).unlink(missing_ok=True)

    def _saved(self, number: int, first: int) -> Shaped[np.ndarray, "frame ..."]:
        saved = checkpoints.load(self._aside(number))
        return saved["frames"] if saved.get("first") == first else np.empty(0)

    def _aside(self, number: int) -> Path:
        return layout.work_folder(self._array.path.parent) / f"{self._array.path.name}.{number}.frames"
