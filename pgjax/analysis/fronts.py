"""Where the species meet in the plane, from the replicas that kept their densities."""

import functools

import contourpy
import numpy as np
import xarray as xr
from jaxtyping import Bool, Float
from scipy import ndimage

from pgjax.analysis import wording
from pgjax.analysis.bins import Bins
from pgjax.analysis.domains import resolution
from pgjax.analysis.intervals import RunningMean
from pgjax.analysis.point import Point, known
from pgjax.analysis.snapshots import Frames, Snapshot, snapshot_times, snapshots
from pgjax.analysis.sweeps import over_sweep, result


@over_sweep
def boundary_length(point: Point, width: float | None = None) -> xr.Dataset:
    """The length of the curves in the plane on which the two species are equally dense.

    Only curves in inhabited water count, so two clumps that do not touch have no boundary, and nor has a
    replica that has stopped. On a line it is NaN: see `boundaries`.

    Args:
        runs: one point or a sweep, with snapshots.
        width: the standard deviation of the Gaussian that first smooths both densities, and at least one bin.
            By default it is √(D/μ), or the mean distance between individuals at capacity if that is longer. A
            ragged front is longer at a smaller width.

    Returns:
        The mean `length` against time.

    Example:
        >>> runs = pgjax.simulate(pgjax.Particles(N=256, D=1e-3), pgjax.Cellular(), replicas=4, t_max=5)
        >>> length = pgjax.analysis.boundary_length(runs).length
    """
    time, facts = snapshot_times(point), point.facts
    scale = resolution(facts, width)
    if width is None and facts.noisy:
        scale = max(scale, np.sqrt(facts.domain.unit_size / known(facts.N, "N")))
    running, obstacle = RunningMean(len(time)), wording.NO_SNAPSHOT
    for each in snapshots(point):
        if not (obstacle := _why_no_length(each)):
            running.add(each.measured(functools.partial(_lengths, each, scale))[None])
    mean = running.mean()
    rough = mean.is_rough() | ((mean.error == 0) & facts.noisy)  # equal lengths hide their scatter
    return result(
        mean.positive().named("length", "time"),
        {"time": time},
        length_note=[obstacle, wording.rough_at("the length", "snapshots", rough, "time", time)],
    )


def _why_no_length(snapshot: Snapshot) -> str:
    if len(snapshot.bins) == 1:
        return "A boundary has a length only in the plane. On a line, `boundaries` counts them."
    return "The length needs evenly spaced bins." * any(np.isnan(bins.spacing) for bins in snapshot.bins)


def _lengths(snapshot: Snapshot, width: float, density: Frames) -> Float[np.ndarray, "time"]:
    number = np.fmax(density, 0) * snapshot.capacities
    for axis, bins in enumerate(snapshot.bins, 2):
        reach, mode = (
            np.clip(width / bins.spacing, 1, len(bins.numbers)),
            "wrap" if bins.is_ring else "reflect",
        )
        # So scaled that a lone individual reads 1 at its own place.
        scale = np.sqrt(2 * np.pi) * reach * bins.spacing / bins.width
        number = scale * ndimage.gaussian_filter1d(number, reach, axis, mode=mode)
    (y, rows), (x, columns) = map(_to_the_edges, snapshot.bins)
    A, B = np.moveaxis(number[:, :, rows[:, None], columns], 1, 0)
    lead = np.where(np.abs(A - B) > 1e-5 * (A + B), A - B, 0)  # an even mixture has no majority
    seen = np.isfinite(density[:, 0, rows[:, None], columns])  # smoothing leaks into masked bins
    return np.array([_length(snapshot, x, y, *frame) for frame in zip(lead, A + B, seen, strict=True)])


def _to_the_edges(bins: Bins) -> tuple[Float[np.ndarray, "node"], np.ndarray]:
    """Places that span the whole axis, and the bin that gives each its value."""
    x, own = bins.centres, np.arange(len(bins.numbers))
    if bins.is_ring:
        return np.append(x, x[0] + bins.axis.length), np.append(own, 0)
    return np.array([x[0] - bins.spacing / 2, *x, x[-1] + bins.spacing / 2]), np.pad(own, 1, "edge")


def _length(
    snapshot: Snapshot,
    x: Float[np.ndarray, "x"],
    y: Float[np.ndarray, "y"],
    lead: Float[np.ndarray, "y x"],
    total: Float[np.ndarray, "y x"],
    seen: Bool[np.ndarray, "y x"],
) -> float:
    if not lead.min() < 0 < lead.max():
        return 0.0
    # One array of points, with a row of NaN between two curves.
    curves = contourpy.contour_generator(x, y, lead, line_type="ChunkCombinedNan").lines(0.0)
    points = np.asarray(curves[0][0])
    pieces = np.hypot(*np.diff(points, axis=0).T)
    middle_x, middle_y = ((points[1:] + points[:-1]) / 2)[np.isfinite(pieces)].T
    place = [
        np.interp(middle, nodes, np.arange(len(nodes))) for middle, nodes in ((middle_y, y), (middle_x, x))
    ]
    inhabited = ndimage.map_coordinates(total, place, order=1, mode="nearest") >= 0.5
    inhabited &= ndimage.map_coordinates(seen, place, order=0, mode="nearest")
    return float(pieces[np.isfinite(pieces)] @ (inhabited & snapshot.facts.domain.is_wet(middle_x, middle_y)))
