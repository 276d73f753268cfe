"""Which part of a box is water, and where the box lies on the globe."""

import base64
import dataclasses
import functools
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from jaxtyping import Bool


@dataclasses.dataclass(frozen=True)
class Sea:
    """Equal cells cover the box, and each is all water or all land. Two seas are equal if their cells are."""

    shape: tuple[int, int]
    """The cells along y, and along x."""
    packed: str = dataclasses.field(repr=False)
    """A bit for each cell, compressed, as text."""
    projection: str = ""
    """PROJ's description of the equal-area map, in km, that x and y are on."""

    @classmethod
    def of(cls, wet: Bool[np.ndarray, "y x"], projection: str = "") -> "Sea":
        packed = base64.b64encode(zlib.compress(np.packbits(wet).tobytes())).decode()
        return cls((wet.shape[0], wet.shape[1]), packed, projection)

    @functools.cached_property
    def wet(self) -> Bool[np.ndarray, "y x"]:
        bits = np.unpackbits(np.frombuffer(zlib.decompress(base64.b64decode(self.packed)), np.uint8))
        return bits[: self.shape[0] * self.shape[1]].reshape(self.shape).astype(bool)

    def to_map(self, lon: Any, lat: Any) -> tuple[Any, Any]:
        """From degrees to x and y."""
        return self._proj(lon, lat)

    def to_globe(self, x: Any, y: Any) -> tuple[Any, Any]:
        """To longitude and latitude."""
        return self._proj(x, y, inverse=True)

    def described(self) -> dict[str, Any]:
        """As JSON, for a store."""
        return dataclasses.asdict(self)

    @classmethod
    def from_description(cls, described: Mapping[str, Any]) -> "Sea":
        return cls(**{**described, "shape": tuple(described["shape"])})

    @property
    def _proj(self) -> Any:
        import pyproj

        return pyproj.Proj(self.projection)
