"""Where the species meet on a line, from the replicas that kept their densities."""

import functools

import numpy as np
import xarray as xr
from jaxtyping import Float, Int

from pgjax.analysis import wording
from pgjax.analysis.capacity import from_time, transient
from pgjax.analysis.intervals import Mean, RunningMean, proportion
from pgjax.analysis.options import number
from pgjax.analysis.point import Point, known
from pgjax.analysis.snapshots import Frames, Snapshot, snapshot_times, snapshots
from pgjax.analysis.sweeps import over_sweep, result
from pgjax.errors import SettingError
from pgjax.store.facts import Facts

_NOT_A_LINE = "Boundaries are counted only on a line. In the plane they have a `boundary_length`."
_RING = "A ring has an even number of boundaries, so it has no one interface and is never demixed."
_NO_CENTRE = "`shift` is NaN, because the flow is not known to converge on one place. Give `centre`."


@over_sweep
def boundaries(point: Point, width: float | None = None) -> xr.Dataset:
    """Counts the changes of majority species between neighbouring occupied bins, on a line.

    A replica that has stopped has no boundary. In the plane all is NaN: see `boundary_length`.

    Args:
        runs: one point or a sweep, with snapshots.
        width: of the bins in which majorities are taken; by default √(D/μ), with the species' mean D.

    Returns:
        Each snapshot's `count` against time, and its `mean`.

    Example:
        >>> runs = pgjax.simulate(pgjax.Particles(N=200), pgjax.Sink(k=0.1), replicas=4, t_max=20)
        >>> number = pgjax.analysis.boundaries(runs)["mean"]
    """
    time, counts, _ = _counts(point, width)
    count = np.reshape([*counts.values()], (len(counts), len(time)))
    running = RunningMean(len(time))
    running.add(count)
    mean = running.mean()
    rough = mean.is_rough() | ((mean.error == 0) & point.facts.noisy)  # equal counts hide their scatter
    return result(
        {"count": (("snapshot", "time"), count), **mean.positive().named("mean", "time")},
        {"snapshot": np.array(list(counts), int), "time": time},
        boundaries_note=[
            _why_none(point, counts),
            wording.rough_at("the mean", "snapshots", rough, "time", time),
        ],
    )


@over_sweep
def demixed_fraction(point: Point, width: float | None = None) -> xr.Dataset:
    """The share of snapshots with an odd number of boundaries, so that each species holds one end of the line.

    It is NaN in a periodic domain, which has no ends, and in the plane.

    Args:
        runs: one point or a sweep, with snapshots.
        width: of the bins in which majorities are taken; by default √(D/μ), with the species' mean D.

    Returns:
        `demixed` against time.

    Example:
        >>> runs = pgjax.simulate(pgjax.Particles(N=200), pgjax.Sink(k=0.1), replicas=4, t_max=20)
        >>> share = pgjax.analysis.demixed_fraction(runs).demixed
    """
    time, counts, ring = _counts(point, width)
    count = np.reshape([*counts.values()], (len(counts), len(time)))
    share = proportion((count % 2 == 1).sum(0), np.isfinite(count).sum(0) * (not ring))
    return result(
        share.named("demixed", "time"), {"time": time}, demixed_note=[_why_none(point, counts), _RING * ring]
    )


@over_sweep
def interface(point: Point, after: float | None = None, centre: float | None = None) -> xr.Dataset:
    """The place on a line that has n_A individuals on A's side of it, and how far it shifts toward B.

    The shift is a mean over the snapshots that still coexist at t_max, and over the times at which they are
    demixed: B between two flanks of A has no one interface. In a periodic domain and in the plane all is NaN.

    Args:
        runs: one point or a sweep, with snapshots.
        after: the time from which the shift is averaged; by default t_max/5.
        centre: what the shift is measured from; by default the place that the flow converges on.

    Returns:
        Each snapshot's `position` against time, the mean `shift`, and the number of `demixed` snapshots in
            it.

    Example:
        >>> runs = pgjax.simulate(pgjax.Particles(N=200), pgjax.Sink(k=0.1), replicas=4, t_max=20)
        >>> shift = pgjax.analysis.interface(runs)["shift"]
    """
    time = snapshot_times(point)
    if centre is not None and not np.isfinite(centre := number("centre", centre)):
        raise SettingError(f"centre={centre}: must be a position")
    centre = point.facts.convergence if centre is None else centre
    late = from_time(time, point.t_max.max(initial=0) / 5 if after is None else transient(point, after))
    positions, shifts, obstacle = {}, [], ""
    for each in snapshots(point):
        positions[each.replica] = np.full(len(time), np.nan)
        if obstacle := _why_no_interface(each):
            continue
        positions[each.replica], toward_B, count = each.measured(functools.partial(_interface, each)).T
        used = late & (count % 2 == 1) & np.isfinite(positions[each.replica])
        if np.isinf(each.fixation_time) and used.any() and centre is not None:
            shifts.append(np.mean(((positions[each.replica] - centre) * toward_B)[used]))
    mean = Mean.of(np.array(shifts))
    unknown = _NO_CENTRE if centre is None else "No snapshot is demixed and coexists at t_max." * (not shifts)
    return result(
        {
            "position": (
                ("snapshot", "time"),
                np.reshape([*positions.values()], (len(positions), len(time))),
            ),
            **mean.estimate().named("shift"),
            "demixed": len(shifts),
        },
        {"snapshot": np.array(list(positions), int), "time": time},
        shift_note=[
            _why_none(point, positions) or obstacle or unknown,
            wording.rough("shift", "snapshots") * bool(mean.is_rough()),
        ],
    )


def resolution(facts: Facts, width: float | None) -> float:
    """The scale on which majorities are taken: `width`, or √(D/μ) with the species' mean D."""
    if width is None:
        D, mu = known(float(np.mean(facts.diffusivities)), "D"), known(facts.mu, "mu")
        return np.sqrt(D / mu) if mu else 0.0
    if not 0 < (width := number("width", width)) < np.inf:
        raise SettingError(f"width={width}: must be a length above 0")
    return width


def _counts(
    point: Point, width: float | None
) -> tuple[Float[np.ndarray, "time"], dict[int, Float[np.ndarray, "time"]], bool]:
    """The times, each snapshot's boundaries, and whether they lie on a ring."""
    width, counts, ring = resolution(point.facts, width), {}, False
    for each in snapshots(point):
        counts[each.replica] = np.full(len(each.recorded), np.nan)
        if len(each.bins) == 1:
            counts[each.replica] = each.measured(functools.partial(_changes_of_majority, each, width))
            ring = bool(each.bins[0].is_ring)
    return snapshot_times(point), counts, ring


def _why_none(point: Point, found: dict[int, np.ndarray]) -> str:
    return _NOT_A_LINE if len(point.facts.domain.axes) > 1 else wording.NO_SNAPSHOT * (not found)


def _why_no_interface(snapshot: Snapshot) -> str:
    if len(snapshot.bins) > 1:
        return _NOT_A_LINE
    uneven = "The interface needs evenly spaced bins." * bool(np.isnan(snapshot.bins[0].spacing))
    return _RING if snapshot.bins[0].is_ring else uneven


def _changes_of_majority(snapshot: Snapshot, width: float, density: Frames) -> Int[np.ndarray, "time"]:
    (bins,) = snapshot.bins
    # Laid over the whole axis, so that a stretch of it has the same wide bins.
    wide = max(1, int(bins.axis.length / max(width, bins.width) + 0.5 + 1e-6))
    group = np.searchsorted(np.arange(wide) * bins.cells // wide, bins.numbers, "right")
    mass = np.add.reduceat(
        np.nan_to_num(density) * snapshot.capacities, np.unique(group, return_index=True)[1], axis=-1
    )
    A, B = np.moveaxis(mass, 1, 0)
    lead = A - B
    # A tie has no majority, and a continuum's tail of under half an individual is empty.
    majority = np.sign(lead) * (np.abs(lead) > 1e-5 * (A + B)) * (A + B >= 0.5)
    # Carry each majority across the empty bins to its right.
    last_held = np.maximum.accumulate((majority != 0) * np.arange(majority.shape[1]), axis=1)
    held = np.take_along_axis(majority, last_held, 1)
    count = (held[:, 1:] * held[:, :-1] < 0).sum(1)
    return count + count % 2 * bins.is_ring


def _interface(snapshot: Snapshot, density: Frames) -> Float[np.ndarray, "time 3"]:
    """The position, NaN once a species is lost; the sign of the direction from A to B; and the boundaries."""
    count = _changes_of_majority(snapshot, resolution(snapshot.facts, None), density)
    density, (bins,) = np.maximum(np.nan_to_num(density), 0), snapshot.bins
    mass = density.sum(-1)
    both = (mass > 0).all(1)
    centre = density @ bins.numbers / np.where(mass > 0, mass, 1)
    toward_B = np.where(centre[:, 0] <= centre[:, 1], 1.0, -1.0)
    on_left = np.where(toward_B > 0, mass[:, 0], mass[:, 1])[:, None]
    total = density.sum(1)
    before = np.cumsum(total, axis=1) - total
    # How much of each bin lies left of the interface. An interface in a gap goes to the gap's middle.
    tolerance = 1e-6 * on_left
    in_gap = np.where(np.abs(on_left - before) <= tolerance, 0.5, on_left > before)
    share = np.where(total > 0, np.clip((on_left - before) / np.where(total > 0, total, 1), 0, 1), in_gap)
    position = np.where(both, bins.centres[0] + bins.spacing * (share.sum(1) - 0.5), np.nan)
    return np.stack([position, toward_B, count], axis=1)
