"""The space that a population lives in."""

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from jaxtyping import Bool

from pgjax.geometry.sea import Sea

AXIS_NAMES = ("x", "y")


class Axis(NamedTuple):
    left: float = 0.0
    length: float = 1.0
    edges: Literal["periodic", "walls", "unbounded", "open"] = "periodic"
    """Walls reflect. An unbounded axis is cut off so far out that nobody gets there. Beyond an open edge
    the water holds B at capacity."""
    inhabited: tuple[float, float] = (0.0, 1.0)
    """The left end and the length of the stretch that is populated at the start."""

    @property
    def walls(self) -> bool:
        return self.edges == "walls"

    @property
    def has_ends(self) -> bool:
        return self.edges in ("walls", "open")

    @property
    def right(self) -> float:
        return self.left + self.length


class Domain(NamedTuple):
    """A box, by default the periodic unit interval. A model without space has no axes."""

    axes: tuple[Axis, ...] = (Axis(),)
    sea: Sea | None = None
    """The land within the box, and its place on the globe."""

    @property
    def x(self) -> Axis:
        return self.axes[0]

    @property
    def names(self) -> tuple[str, ...]:
        return AXIS_NAMES[: len(self.axes)]

    @property
    def is_open(self) -> bool:
        return any(axis.edges == "open" for axis in self.axes)

    @property
    def periods(self) -> tuple[float, ...]:
        """Of each axis, or 0 if it is not periodic."""
        return tuple(axis.length * (axis.edges == "periodic") for axis in self.axes)

    @property
    def unit_size(self) -> float:
        """The length or area that N is the capacity of: 1, or all of a sea's water."""
        return (
            1.0
            if self.sea is None
            else math.prod(axis.length for axis in self.axes) * float(self.sea.wet.mean())
        )

    @property
    def unit_length(self) -> float:
        """The length that `cells` and `bins` count along: 1, or a sea's longer side."""
        return 1.0 if self.sea is None else max(axis.length for axis in self.axes)

    @property
    def inhabited_size(self) -> float:
        """The length or area that is populated at the start, in `unit_size`."""
        return math.prod(axis.inhabited[1] for axis in self.axes) if self.sea is None else 1.0

    def waters(self) -> tuple[Bool[np.ndarray, "y x"], Bool[np.ndarray, "y+2 x+2"]]:
        """In the plane: the cells that are lived in, and with a margin of one cell, the open water beyond them."""
        wet = np.ones((1, 1), bool) if self.sea is None else self.sea.wet
        outside = np.pad(self.sea.outside if self.sea is not None and self.is_open else np.zeros_like(wet), 1)
        outside[:, [0, -1]] |= self.axes[0].edges == "open"
        outside[[0, -1]] |= self.axes[1].edges == "open"
        return wet, outside

    def is_wet(self, x: Any, y: Any) -> Bool[np.ndarray, "*shape"]:
        if self.sea is None:
            return np.ones(np.broadcast_shapes(np.shape(x), np.shape(y)), bool)
        return self.sea.wet[self._cell(self.sea, x, y)]

    def is_outside(self, x: float, y: float) -> bool:
        """Within the box, but beyond a sea's region."""
        return self.sea is not None and bool(self.sea.outside[self._cell(self.sea, x, y)])

    def _cell(self, sea: Sea, x: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
        column, row = (
            np.clip((np.asarray(place) - axis.left) / axis.length * cells, 0, cells - 1).astype(int)
            for place, axis, cells in zip((x, y), self.axes, sea.shape[::-1], strict=True)
        )
        return row, column

    def described(self) -> dict[str, Any]:
        """As JSON, for a store."""
        axes = {name: axis._asdict() for name, axis in zip(self.names, self.axes, strict=True)}
        return axes | ({} if self.sea is None else {"sea": self.sea.described()})

    @classmethod
    def from_description(cls, described: Mapping[str, Any]) -> "Domain":
        axes = [described[name] for name in AXIS_NAMES if name in described]
        return cls(
            tuple(Axis(**axis | {"inhabited": tuple(axis["inhabited"])}) for axis in axes),
            Sea.from_description(described["sea"]) if "sea" in described else None,
        )
