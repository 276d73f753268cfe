"""Single replicas."""

import numpy as np
import xarray as xr
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from pgjax.analysis._points import key
from pgjax.analysis._reading import Snapshot, snapshots
from pgjax.errors import SettingError
from pgjax.plots.labels import Runs, describe, one_point
from pgjax.plots.style import A_COLOUR, B_COLOUR, axes_or_new, legend, time_label

_MOST_PIXELS = 1500


def kymograph(runs: Runs, ax: Axes | None = None, *, snapshot: int | None = None) -> Axes:
    """One replica in space and time, until it stops: by default the first. Hue is species, depth density."""
    point = one_point(runs)
    chosen = point
    if snapshot is not None and "density" in point:
        chosen = point.isel(snapshot=np.flatnonzero(point.snapshot.values == snapshot))
    shown = next(snapshots(chosen), None)
    if shown is None:
        raise SettingError(f"snapshot={snapshot or 0}: that replica is not computed, or kept no densities")
    records = int(np.isfinite(shown.density).any(axis=(1, 2)).sum())
    bins = _inhabited(point, shown)
    density = _coarsened(_coarsened(np.maximum(shown.density[:records, :, bins], 0), 0), 2)
    x, time, half_record = shown.x[bins], point.time.values, key(point, "record_every") / 2
    extent = (x[0] - shown.dx / 2, x[-1] + shown.dx / 2, -half_record, time[records - 1] + half_record)

    ax = axes_or_new(ax)
    ax.imshow(_colours(density), origin="lower", aspect="auto", extent=extent, interpolation_stage="rgba")
    ax.set(xlabel="position x (L)", ylabel=time_label("time t", [point]), ylim=(0, extent[3]))
    ax.set_title(describe(point, ["flow", "F", "k", *["s"] * bool(key(point, "s"))]), fontsize=8)
    species = [Patch(color=A_COLOUR, label="A"), Patch(color=B_COLOUR, label="B")]
    ax.legend(
        handles=species, loc="upper right", fontsize=7, handlelength=1, edgecolor="none", framealpha=0.9
    )
    return ax


def _inhabited(point: xr.Dataset, snapshot: Snapshot) -> slice:
    """Leaves out the empty margins of the sink's box."""
    occupied = np.flatnonzero((snapshot.density > 0).any(axis=(0, 1)))
    return (
        slice(occupied[0], occupied[-1] + 1)
        if key(point, "flow") == "sink" and len(occupied)
        else slice(None)
    )


def _coarsened(values: np.ndarray, axis: int) -> np.ndarray:
    size = values.shape[axis]
    starts = np.arange(min(size, _MOST_PIXELS)) * size // min(size, _MOST_PIXELS)
    sums = np.moveaxis(np.add.reduceat(values, starts, axis), axis, -1)
    return np.moveaxis(sums / np.diff(starts, append=size), -1, axis)


def _colours(density: Float[np.ndarray, "time species x"]) -> Float[np.ndarray, "time x 3"]:
    total = density.sum(1)
    share = (density[:, 0] / np.where(total > 0, total, 1))[..., None]
    hue = share * np.array(to_rgb(A_COLOUR)) + (1 - share) * np.array(to_rgb(B_COLOUR))
    full = np.percentile(total[total > 0], 80) if (total > 0).any() else 1.0
    return np.clip(1 - np.sqrt(np.minimum(total / full, 1))[..., None] * (1 - hue), 0, 1)


def reaction_plane(runs: Runs, ax: Axes | None = None, *, replica: int | None = None) -> Axes:
    """One replica's path in the plane of c_A and c_B: by default the first that is computed."""
    point = one_point(runs)
    computed = point.replica.values[point.outcome.notnull().values]
    if not len(computed) or (replica is not None and replica not in computed):
        raise SettingError(f"replica={replica or 0}: that replica is not computed")
    path = point[["Z", "fraction"]].sel(replica=computed[0] if replica is None else replica)
    Z, f = path.Z.values, path.fraction.values
    A, B = (Z * f)[np.isfinite(Z)], (Z * (1 - f))[np.isfinite(Z)]

    ax = axes_or_new(ax)
    ax.plot(A, B, linewidth=0.4, color=B_COLOUR)
    ax.plot([0, 1], [1, 0], "k--", linewidth=1, label="$c_A + c_B = 1$")
    ax.plot(A[:1], B[:1], "o", color=A_COLOUR, markersize=5, label="start")
    ax.plot(A[-1:], B[-1:], "s", color=A_COLOUR, markersize=5, label="last record", clip_on=False)
    top = 1.05 * max(1.0, A.max(initial=0), B.max(initial=0))
    ax.set(xlabel="$c_A = n_A/N$", ylabel="$c_B = n_B/N$", xlim=(0, top), ylim=(0, top), aspect="equal")
    ax.set_title(describe(point, ["model", "N"]), fontsize=8)
    legend(ax)
    return ax
