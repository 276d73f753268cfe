"""Keeps the many numbers that a replica has one of in a single table.

XLA compiles and launches a loop for each array, and JAX takes time to hand each to the host. So one table
is several times quicker to compile, to gather rows from and to fetch than its lines would be apart.
"""

import dataclasses
from typing import Any, Generic, NamedTuple, TypeVar

import jax
import numpy as np
from jax import lax
from jaxtyping import Array, Int32, Shaped, UInt32

from pgjax.numerics.fusion import stacked

T = TypeVar("T")


class Tabled(NamedTuple):
    table: UInt32[Any, "line replica"]
    """The bits of each leaf that has one number a replica."""
    arrays: tuple[Shaped[Any, "replica ..."], ...]
    """The other leaves."""

    def rows(self, rows: Int32[Array, "n"]) -> "Tabled":
        """On a device. A row past the end reads as the last."""
        return Tabled(_read(self.table.at[:, rows]), tuple(_read(array.at[rows]) for array in self.arrays))

    def with_rows(self, rows: Int32[Array, "n"], new: "Tabled") -> "Tabled":
        """On a device. A row past the end is dropped."""
        arrays = tuple(
            written(array.at[rows], part) for array, part in zip(self.arrays, new.arrays, strict=True)
        )
        return Tabled(written(self.table.at[:, rows], new.table), arrays)


def _read(places: Any) -> Array:
    return places.get(mode="clip", wrap_negative_indices=False)


def written(places: Any, values: Any) -> Array:
    """`places` is an `array.at[...]`. One past the end is dropped."""
    return places.set(values, mode="drop", wrap_negative_indices=False)


@dataclasses.dataclass(frozen=True)
class Layout(Generic[T]):
    """Of a tree whose leaves have a row for each replica. It works on NumPy's arrays and on JAX's."""

    structure: Any
    lines: tuple[np.dtype | None, ...]
    """For each leaf, its type if it is a line of the table."""

    @classmethod
    def of(cls, tree: T) -> "Layout[T]":
        leaves, structure = jax.tree.flatten(tree)
        return cls(structure, tuple(np.dtype(leaf.dtype) if leaf.ndim == 1 else None for leaf in leaves))

    def tabled(self, tree: T) -> Tabled:
        leaves = list(zip(jax.tree.leaves(tree), self.lines, strict=True))
        lines = [
            _recast(leaf.astype(dtype), np.dtype(np.uint32)) for leaf, dtype in leaves if dtype is not None
        ]
        stack = np.stack if isinstance(lines[0], np.ndarray) else stacked
        return Tabled(stack(lines), tuple(leaf for leaf, dtype in leaves if dtype is None))

    def tree(self, tabled: Tabled) -> T:
        """If the arrays are left out, those leaves are None."""
        lines, arrays = iter(tabled.table), iter(tabled.arrays)
        leaves = [
            next(arrays, None) if dtype is None else _recast(next(lines), dtype) for dtype in self.lines
        ]
        return self.structure.unflatten(leaves)


def _recast(line: Any, dtype: np.dtype) -> Any:
    if line.dtype.itemsize != dtype.itemsize:  # flags, and short integers
        return line.astype(dtype)
    return line.view(dtype) if isinstance(line, np.ndarray) else lax.bitcast_convert_type(line, dtype)
