"""Where each species is at t = 0, on a line and in the plane."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from pgjax.geometry.domain import Axis, Domain
from pgjax.geometry.patch import Disc, Patch


class Start(NamedTuple):
    """A piecewise uniform start on a line. A segment of no width is a point."""

    edges: Float[np.ndarray, "species segments+1"]
    mass: Float[np.ndarray, "species segments"]
    """Individuals in each segment, over N."""


class PlaneStart(NamedTuple):
    patches: tuple[Patch, Patch]
    mass: Float[np.ndarray, "species 1"]
    """Each species' individuals, over N."""


def segment(axis: Axis, centre: float, radius: float) -> Start:
    """A within `radius` of `centre`, and B everywhere else."""
    left, length = axis.inhabited
    periodic = axis.edges == "periodic"
    ends = np.array([centre - radius, centre + radius]) - left
    edges = np.sort([0, *(ends % length if periodic else np.clip(ends, 0, length)), length])
    gaps = np.abs((edges[1:] + edges[:-1]) / 2 + left - centre)
    is_A = (np.minimum(gaps, length - gaps) if periodic else gaps) <= radius
    return Start(np.stack([edges, edges]) + left, np.stack([is_A, ~is_A]) * np.diff(edges))


def everywhere(domain: Domain, density: Any = 1.0) -> Patch:
    """`density` is a number, a row along x, or a map."""
    corner, size = zip(*(axis.inhabited for axis in domain.axes), strict=True)
    return Patch(corner, size, np.atleast_2d(np.asarray(density, float)))  # type: ignore[arg-type]


def mapped(domain: Domain, patches: tuple[Patch, Patch]) -> PlaneStart:
    """Each with the density that it says."""
    return PlaneStart(patches, np.array([[patch.total(domain) / domain.unit_size] for patch in patches]))


def shared(domain: Domain, patches: tuple[Patch, Patch], mass_of_A: float) -> PlaneStart:
    """With the domain at capacity."""
    return PlaneStart(patches, np.array([[mass_of_A], [max(domain.inhabited_size - mass_of_A, 0)]]))


def halves(domain: Domain, f0: float) -> PlaneStart:
    """A has the share `f0` of the water that lies furthest to the left."""
    whole = everywhere(domain)
    (left, bottom), (length, height) = whole.corner, whole.size
    columns = np.ones(1) if domain.sea is None else domain.sea.wet.sum(axis=0) + 1e-9
    width = float(
        np.interp(
            f0 * columns.sum(), np.append(0, columns.cumsum()), np.linspace(0, length, len(columns) + 1)
        )
    )
    rest = whole._replace(corner=(left + width, bottom), size=(length - width, height))
    return shared(domain, (whole._replace(size=(width, height)), rest), f0 * domain.inhabited_size)


def disc(domain: Domain, centre: tuple[float, float], radius: float) -> PlaneStart:
    def span(axis: Axis, middle: float) -> tuple[float, float]:
        left, length = axis.inhabited
        if axis.edges == "periodic":
            return (middle - radius, 2 * radius) if 2 * radius < length else (left, length)
        return (low := max(middle - radius, left)), min(middle + radius, left + length) - low

    corner, size = zip(*map(span, domain.axes, centre), strict=True)
    inside = Patch(corner, size, np.ones((1, 1)), Disc(centre, radius, True))  # type: ignore[arg-type]
    outside = everywhere(domain)._replace(disc=Disc(centre, radius, False))
    mass = inside.total(domain) / domain.unit_size if outside.total(domain) else domain.inhabited_size
    return shared(domain, (inside, outside), mass)
