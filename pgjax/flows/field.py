"""A flow as a model's compiled step sees it."""

import abc
from collections.abc import Iterable
from typing import Any, ClassVar, Self

import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree

from pgjax.numerics.random import Key
from pgjax.settings.module import Module

Positions = Float[Array, "*shape"]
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
    reads_maps: ClassVar[bool] = False
    """Whether it looks velocities up in maps. A GPU takes a kernel for each such lookup."""

    def init(self, key: Key) -> PyTree:
        return ()

    def advance(self, state: PyTree) -> PyTree:
        return state

    def window(self, step: int) -> tuple[Self, int | None]:
        """On the host: a field that serves from this step on, and the first step that it does not serve.

        A field with a long record holds a part of it at a time. Each part has the same static parts and
        shapes, and gives the same bits wherever two overlap.
        """
        return self, None

    def stores_its_parts(self) -> bool:
        """Whether `velocity` ends with a sum of arrays that it has stored, which is cheaper to redo than to store."""
        return False

    @abc.abstractmethod
    def velocity(self, state: PyTree, position: Vectors, t: Time) -> Vectors:
        """In the plane x and y broadcast against each other, as a row and a column do to make a grid."""


def as_vectors(components: Iterable[Any], position: Vectors) -> Vectors:
    """Each component with the type of the positions, and their common shape."""
    shape = jnp.broadcast_shapes(*(each.shape for each in position))
    return tuple(jnp.broadcast_to(jnp.asarray(each, position[0].dtype), shape) for each in components)
