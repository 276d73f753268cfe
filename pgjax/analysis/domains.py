"""Where the species meet, from the replicas that kept their densities."""

import numpy as np
import xarray as xr
from jaxtyping import Float

from pgjax.analysis._intervals import RunningMean, mean_and_error, named, proportion
from pgjax.analysis._points import key, over_sweep
from pgjax.analysis._reading import COEXISTING, Snapshot, snapshots
from pgjax.errors import SettingError


@over_sweep
def boundaries(runs: xr.Dataset, width: float | None = None) -> xr.Dataset:
    """The `count` of changes of majority species between neighbouring occupied bins, and its `mean`.

    Bins are about `width` wide: √(D/μ) by default. A replica that has stopped has no boundary.
    """
    if width is not None and not width > 0:
        raise SettingError(f"width={width}: must be a length above 0")
    counts = {each.replica: _changes_of_majority(runs, each, width) for each in snapshots(runs)}
    count = np.array(list(counts.values()), float).reshape(len(counts), runs.sizes["time"])
    if ends_join(runs):
        count += count % 2
    mean = RunningMean(runs.sizes["time"])
    mean.add(count)
    return xr.Dataset(
        {"count": (("snapshot", "time"), count), **named("mean", mean.estimate(), ("time",))},
        {"snapshot": np.array(list(counts), int), "time": runs.time.values},
    )


@over_sweep
def demixed_fraction(runs: xr.Dataset, width: float | None = None) -> xr.Dataset:
    """The share of snapshots that are `demixed`: an odd number of boundaries, so each species holds one end.

    It is 0 in a periodic domain. `width` is as in `boundaries`.
    """
    count = boundaries(runs, width)["count"].values
    share = proportion((count % 2 == 1).sum(0), len(count))
    return xr.Dataset(named("demixed", share, ("time",)), {"time": runs.time.values})


@over_sweep
def interface(runs: xr.Dataset, after: float | None = None) -> xr.Dataset:
    """The `position` that has n_A individuals on A's side of it, and its mean `shift` from x = 0 toward B.

    `shift` is a mean over times from `after` on (t_max/5 by default), in the snapshots that still coexist
    at t_max, and while they are demixed: B between two flanks of A has no one interface. `demixed` counts
    the snapshots used.
    """
    t_max, time = key(runs, "t_max"), runs.time.values
    if after is not None and not 0 <= after <= time[-1]:
        raise SettingError(f"after={after}: must be a time from 0 to {time[-1]:g}")
    late = time >= (t_max / 5 if after is None else after)
    positions, shifts = {}, []
    for each in snapshots(runs):
        positions[each.replica], toward_B = _locate_interface(each)
        shift = (positions[each.replica] * toward_B)[late & (_changes_of_majority(runs, each, None) % 2 == 1)]
        if each.outcome == COEXISTING and np.isfinite(shift).any():
            shifts.append(np.nanmean(shift))
    position = np.array(list(positions.values())).reshape(len(positions), len(time))
    return xr.Dataset(
        {
            "position": (("snapshot", "time"), position),
            **named("shift", mean_and_error(np.array(shifts))),
            "demixed": len(shifts),
        },
        {"snapshot": np.array(list(positions), int), "time": time},
    )


def ends_join(point: xr.Dataset) -> bool:
    return key(point, "flow") != "sink" and key(point, "boundary", "periodic") == "periodic"


def _changes_of_majority(
    point: xr.Dataset, snapshot: Snapshot, width: float | None
) -> Float[np.ndarray, "time"]:
    cells, mu = len(snapshot.x), key(point, "mu")
    width = width or (np.sqrt(key(point, "D") / mu) if mu else 0.0)
    bins = max(1, round(cells * snapshot.dx / max(width, snapshot.dx)))
    mass = np.add.reduceat(np.nan_to_num(snapshot.density), np.arange(bins) * cells // bins, axis=-1)
    A, B = np.moveaxis(mass * snapshot.dx * key(point, "N"), 1, 0)
    lead = A - B
    # A tie has no majority, and a continuum's tail of under half an individual is empty.
    majority = np.sign(lead) * (np.abs(lead) > 1e-5 * (A + B)) * (A + B >= 0.5)
    # Carry each majority across the empty bins to its right.
    held = np.take_along_axis(majority, np.maximum.accumulate((majority != 0) * np.arange(bins), axis=1), 1)
    return (held[:, 1:] * held[:, :-1] < 0).sum(1)


def _locate_interface(snapshot: Snapshot) -> tuple[Float[np.ndarray, "time"], Float[np.ndarray, "time"]]:
    """The position, NaN once a species is lost, and the sign of the direction from A to B."""
    density = np.maximum(np.nan_to_num(snapshot.density), 0)
    mass = density.sum(-1)
    both = (mass > 0).all(1)
    centre = density @ snapshot.x / np.where(mass > 0, mass, 1)
    toward_B = np.where(centre[:, 0] <= centre[:, 1], 1.0, -1.0)
    on_left = np.where(toward_B > 0, mass[:, 0], mass[:, 1])[:, None]
    total = density.sum(1)
    before = np.cumsum(total, axis=1) - total
    # How much of each bin lies left of the interface. An interface in a gap goes to the gap's middle.
    tolerance = 1e-6 * on_left
    in_gap = np.where(np.abs(on_left - before) <= tolerance, 0.5, on_left > before)
    share = np.where(total > 0, np.clip((on_left - before) / np.where(total > 0, total, 1), 0, 1), in_gap)
    return np.where(both, snapshot.x[0] + snapshot.dx * (share.sum(1) - 0.5), np.nan), toward_B
