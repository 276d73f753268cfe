"""Which part of a box is water, and where the box lies on the globe."""

import base64
import dataclasses
import functools
import re
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from jaxtyping import Bool

from pgjax.settings.extras import library


@dataclasses.dataclass(frozen=True)
class Sea:
    """Equal cells cover the box, and each is all `wet`, all `land` or all `outside`.

    Two seas are equal if their cells are.
    """

    shape: tuple[int, int]
    """The cells along y, and along x."""
    packed: str = dataclasses.field(repr=False)
    """A bit for each cell that says whether it is wet, compressed, as text."""
    projection: str = ""
    """PROJ's description of the equal-area map, in km, that x and y are on."""
    packed_outside: str = dataclasses.field(default="", repr=False)

    @classmethod
    def of(
        cls,
        wet: Bool[np.ndarray, "y x"],
        projection: str = "",
        outside: Bool[np.ndarray, "y x"] | None = None,
    ) -> "Sea":
        beyond = "" if outside is None or not outside.any() else _packed(outside & ~wet)
        return cls((wet.shape[0], wet.shape[1]), _packed(wet), projection, beyond)

    @functools.cached_property
    def wet(self) -> Bool[np.ndarray, "y x"]:
        """The water that the population lives in."""
        return _unpacked(self.packed, self.shape)

    @functools.cached_property
    def outside(self) -> Bool[np.ndarray, "y x"]:
        """Beyond the region or the data, whose outline on a map is no rectangle.

        These cells are as all that lies beyond the box: a wall, or water with B at capacity if the edges are open.
        """
        return (
            _unpacked(self.packed_outside, self.shape) if self.packed_outside else np.zeros(self.shape, bool)
        )

    @property
    def land(self) -> Bool[np.ndarray, "y x"]:
        return ~self.wet & ~self.outside

    def to_map(self, lon: Any, lat: Any) -> tuple[Any, Any]:
        """From degrees to x and y."""
        return self._proj(lon, lat)

    def to_globe(self, x: Any, y: Any) -> tuple[Any, Any]:
        """To longitude and latitude. Longitude stays within 180° of the map's middle, so it may pass 180."""
        lon, lat = self._proj(x, y, inverse=True)
        stated = re.search(r"lon_0=(\S+)", self.projection)
        return lon - 360 * np.round((lon - (float(stated[1]) if stated else 0.0)) / 360), lat

    def described(self) -> dict[str, Any]:
        """As JSON, for a store."""
        return dataclasses.asdict(self)

    @classmethod
    def from_description(cls, described: Mapping[str, Any]) -> "Sea":
        return cls(**{**described, "shape": tuple(described["shape"])})

    @property
    def _proj(self) -> Any:
        return library("pyproj", "ocean", "a map of the ocean").Proj(self.projection)


def _packed(cells: Bool[np.ndarray, "y x"]) -> str:
    return base64.b64encode(zlib.compress(np.packbits(cells).tobytes())).decode()


def _unpacked(text: str, shape: tuple[int, int]) -> Bool[np.ndarray, "y x"]:
    bits = np.unpackbits(np.frombuffer(zlib.decompress(base64.b64decode(text)), np.uint8))
    return bits[: shape[0] * shape[1]].reshape(shape).astype(bool)
