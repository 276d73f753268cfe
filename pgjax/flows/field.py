"""A flow as a model's compiled step sees it."""

import abc
from typing import ClassVar

from jaxtyping import Array, Float, PyTree

from pgjax.numerics.random import Key
from pgjax.settings.module import Module

Positions = Float[Array, "n"]
Vectors = tuple[Positions, ...]
"""A component for each axis."""
Time = Float[Array, ""]


class Field(Module):
    """A flow made ready for one time step, with its parameters as traced leaves.

    Fields with the same static parts share a compiled program, so those must say all that it runs.
    """

    lanes_wanted: ClassVar[int] = 1
    """Replicas that should step together for the field's own update to be efficient."""
    user_code: ClassVar[bool] = False
    """Whether it runs a user's code, which may use any operation and may return NaN."""

    def init(self, key: Key) -> PyTree:
        return ()

    def advance(self, state: PyTree) -> PyTree:
        return state

    @abc.abstractmethod
    def velocity(self, state: PyTree, position: Vectors, t: Time) -> Vectors: ...
