"""Places and directions on a spherical Earth, and the equal-area map of a part of it."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from pgjax.errors import SettingError
from pgjax.settings.extras import library

RADIUS = 6371.0
WIDEST = 4000.0  # km. The map then stretches a length by at most 2.5%, in its corners.

Vectors = Float[np.ndarray, "*shape 3"]


def position(lon: Any, lat: Any) -> Vectors:
    lon, lat = np.broadcast_arrays(np.radians(lon), np.radians(lat))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def degrees(place: Vectors) -> tuple[np.ndarray, np.ndarray]:
    x, y, z = np.moveaxis(place, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def length(vectors: Vectors) -> np.ndarray:
    return np.linalg.norm(vectors, axis=-1)


class Region(NamedTuple):
    """In degrees. `east` is above `west`, so it may pass 180 or 360."""

    west: float
    east: float
    south: float
    north: float

    @classmethod
    def of(cls, west: float, east: float, south: float, north: float) -> "Region":
        return cls(west, east if east > west else west + ((east - west) % 360 or 360), south, north)

    @property
    def middle(self) -> float:
        return (self.west + self.east) / 2

    def unwrapped(self, lon: Any) -> Any:
        return lon - 360 * np.round((lon - self.middle) / 360)

    def holds(self, lon: Any, lat: Any) -> Bool[np.ndarray, "*shape"]:
        lon = self.unwrapped(lon)
        return (self.west <= lon) & (lon <= self.east) & (self.south <= lat) & (lat <= self.north)

    def widened(self, by: float) -> "Region":
        """`by` is in degrees of latitude."""
        south, north = max(self.south - by, -90), min(self.north + by, 90)
        half = min((self.east - self.west) / 2 + by / max(np.cos(np.radians(max(-south, north))), 1e-9), 180)
        return Region(self.middle - half, self.middle + half, south, north)

    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        lon, lat = np.meshgrid(
            np.linspace(self.west, self.east, 129), np.linspace(self.south, self.north, 129)
        )
        return rim(lon), rim(lat)

    def __str__(self) -> str:
        return "longitude {:.5g} to {:.5g}, latitude {:.5g} to {:.5g}".format(*self)


def rim(values: np.ndarray) -> np.ndarray:
    return np.concatenate([values[0], values[-1], values[:, 0], values[:, -1]])


class Chart:
    """Lambert's azimuthal equal-area map about the middle of an outline, with north up there."""

    def __init__(self, lon: np.ndarray, lat: np.ndarray, middle: float) -> None:
        """The map's longitudes stay near `middle`."""
        outline = position(lon, lat)
        centre = outline.mean(axis=0)
        lon_0, lat_0 = map(float, degrees(centre))
        lon_0 = middle + ((lon_0 - middle + 180) % 360 - 180) * (abs(lat_0) < 89)
        self.projection = f"+proj=laea +lon_0={round(lon_0, 2) + 0:g} +lat_0={round(lat_0, 2) + 0:g} +R={RADIUS * 1000:.0f} +units=km"
        self._proj = library("pyproj", "ocean", "flow=ocean").Proj(self.projection)
        self.corners = np.array([[np.min(each), np.max(each)] for each in self.to_map(lon, lat)])
        """The least and the greatest x, and y."""
        # An outline round the globe has its middle inside the Earth.
        self.width = float(np.ptp(self.corners, axis=1).max()) if length(centre) > 0.7 else np.inf

    def require_small(self, subject: str, advice: str) -> None:
        if not self.width <= 1.02 * WIDEST:
            size = f"{self.width:,.0f} km across" if np.isfinite(self.width) else "much of the globe"
            raise SettingError(
                f"{subject} {size}, which is too large for one map, of at most {WIDEST:.0f} km; {advice}"
            )

    def to_map(self, lon: Any, lat: Any) -> tuple[np.ndarray, np.ndarray]:
        return self._proj(*np.broadcast_arrays(lon, lat))

    def to_globe(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._proj(x, y, inverse=True)

    def image(self, place: Vectors, direction: Vectors) -> Float[np.ndarray, "2 *shape"]:
        """The velocity on the map of water that moves at unit speed."""
        nudge = 1e-4
        ahead, behind = (np.array(self.to_map(*degrees(place + way * direction))) for way in (nudge, -nudge))
        return (ahead - behind) / (2 * nudge * RADIUS)
