"""Lets a call without a store carry on after an interrupt, as one in a notebook should."""

from typing import Any

from pgjax.drivers.point import Point
from pgjax.store.checkpoints import Arrays
from pgjax.store.layout import Plan
from pgjax.store.memory import InMemory

_interrupted: dict[tuple[Any, ...], "Resumable"] = {}


class Resumable(InMemory):
    """Only the last interrupted call is kept, and only until the next call, so that memory is not hoarded."""

    reserved = 0
    """The replicas that it has room for."""
    _checkpoint: Arrays | None = None

    @classmethod
    def of(cls, point: Point) -> "Resumable":
        kept = _interrupted.get(_call(point))
        _interrupted.clear()
        return kept or cls()

    def keep(self, point: Point) -> None:
        _interrupted[_call(point)] = self

    def reserve(self, plan: Plan) -> float:
        self.reserved = plan.replicas
        return super().reserve(plan)

    def save(self, checkpoint: Arrays) -> None:
        self._checkpoint = checkpoint

    def saved(self) -> list[Arrays]:
        return [self._checkpoint] if self._checkpoint else []


def _call(point: Point) -> tuple[Any, ...]:
    return point.name, *vars(point.request).values()
