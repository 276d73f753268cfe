"""Single replicas."""

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from pgjax.analysis.snapshots import Snapshot, snapshot_times, snapshots
from pgjax.analysis.sweeps import Runs
from pgjax.errors import SettingError
from pgjax.plots.labels import describe, one_point
from pgjax.plots.style import A_COLOUR, B_COLOUR, axes_or_new, legend, time_label, unit_length

_MOST_PIXELS = 1500


def kymograph(runs: Runs, ax: Axes | None = None, *, snapshot: int | None = None) -> Axes:
    """One replica in space and time, until it stops: by default the first. Hue is species, depth density."""
    point = one_point(runs)
    shown = next((each for each in snapshots(point, snapshot) if np.isfinite(each.density).any()), None)
    if shown is None:
        raise SettingError(
            f"snapshot={snapshot or 0}: that replica is not computed, or kept no densities at these times"
        )
    if len(shown.bins) > 1:
        raise SettingError("runs: a kymograph needs a population on a line")
    running, inhabited = np.isfinite(shown.density).any(axis=(1, 2)), _inhabited(shown)
    density = np.maximum(np.nan_to_num(shown.density[running][..., inhabited]), 0)
    frame = point.label("record_every") * point.facts.snapshot_stride
    x = _edges(shown.bins[0].centres[inhabited], shown.bins[0].width)
    time = _edges(snapshot_times(point)[running], frame)

    ax = axes_or_new(ax)
    if all(np.allclose(np.diff(edges), edges[1] - edges[0], atol=0) for edges in (x, time)):
        colours, extent = _colours(_coarsened(_coarsened(density, 0), 2)), (x[0], x[-1], time[0], time[-1])
        ax.imshow(colours, origin="lower", aspect="auto", extent=extent, interpolation_stage="rgba")
    else:
        ax.pcolorfast(x, time, _colours(density))
    ax.set(xlabel=f"position x ({unit_length([point])})", ylabel=time_label("time t", [point]))
    ax.set_ylim(max(time[0], 0), time[-1])
    names = ["flow", *point.flow_parameters[:1], *["s"] * bool(point.settings.get("s"))]
    ax.set_title(describe(point, names), fontsize=8)
    species = [Patch(color=A_COLOUR, label="A"), Patch(color=B_COLOUR, label="B")]
    ax.legend(
        handles=species, loc="upper right", fontsize=7, handlelength=1, edgecolor="none", framealpha=0.9
    )
    return ax


def _inhabited(snapshot: Snapshot) -> slice:
    """Leaves out the empty margins of an unbounded line."""
    occupied = np.flatnonzero((snapshot.density > 0).any(axis=(0, 1)))
    unbounded = snapshot.bins[0].axis.edges == "unbounded"
    return slice(occupied[0], occupied[-1] + 1) if unbounded and len(occupied) else slice(None)


def _edges(centres: Float[np.ndarray, "n"], usual_width: float) -> Float[np.ndarray, "n+1"]:
    steps = np.diff(centres) if len(centres) > 1 else [usual_width]
    padded = np.array([centres[0] - steps[0], *centres, centres[-1] + steps[-1]])
    return (padded[1:] + padded[:-1]) / 2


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
    found = np.flatnonzero((point.replica == replica) | (replica is None))
    if not len(found):
        raise SettingError(f"replica={replica or 0}: that replica is not computed")
    at = {"replica": point.rows[found[0]]}
    Z, f = (point.variable(name, "time", at=at).values[point.records] for name in ("Z", "fraction"))
    f = np.where(Z == 0, 0, f)  # an extinct population has no fraction
    A, B = (Z * f)[np.isfinite(Z)], (Z * (1 - f))[np.isfinite(Z)]

    ax = axes_or_new(ax)
    ax.plot(A, B, linewidth=0.4, color=B_COLOUR)
    full = point.facts.domain.inhabited_size
    ax.plot([0, full], [full, 0], "k--", linewidth=1, label=f"$c_A + c_B = {full:.4g}$")
    ax.plot(A[:1], B[:1], "o", color=A_COLOUR, markersize=5, label="start")
    ax.plot(A[-1:], B[-1:], "s", color=A_COLOUR, markersize=5, label="last record", clip_on=False)
    top = 1.05 * max(full, A.max(initial=0), B.max(initial=0))
    ax.set(xlabel="$c_A = n_A/N$", ylabel="$c_B = n_B/N$", xlim=(0, top), ylim=(0, top), aspect="equal")
    ax.set_title(describe(point, ["model", "N"]), fontsize=8)
    legend(ax)
    return ax
