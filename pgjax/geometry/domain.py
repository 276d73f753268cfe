"""The space that a population lives in."""

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

AXIS_NAMES = ("x", "y")


class Axis(NamedTuple):
    left: float = 0.0
    length: float = 1.0
    edges: Literal["periodic", "walls", "unbounded"] = "periodic"
    """Walls reflect. An unbounded axis is cut off so far out that nobody gets there."""
    inhabited: tuple[float, float] = (0.0, 1.0)
    """The left end and the length of the stretch that is populated at the start."""

    @property
    def walls(self) -> bool:
        return self.edges == "walls"

    @property
    def right(self) -> float:
        return self.left + self.length


class Domain(NamedTuple):
    """A box, by default the periodic unit interval. A model without space has no axes."""

    axes: tuple[Axis, ...] = (Axis(),)

    @property
    def x(self) -> Axis:
        return self.axes[0]

    @property
    def names(self) -> tuple[str, ...]:
        return AXIS_NAMES[: len(self.axes)]

    @property
    def inhabited_size(self) -> float:
        """The length, or the area, that is populated at the start."""
        return math.prod(axis.inhabited[1] for axis in self.axes)

    def described(self) -> dict[str, Any]:
        """As JSON, for a store."""
        return {name: axis._asdict() for name, axis in zip(self.names, self.axes, strict=True)}

    @classmethod
    def from_description(cls, described: Mapping[str, Any]) -> "Domain":
        axes = [described[name] for name in AXIS_NAMES if name in described]
        return cls(tuple(Axis(**axis | {"inhabited": tuple(axis["inhabited"])}) for axis in axes))
