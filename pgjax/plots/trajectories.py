"""Single replicas."""

import numpy as np
from jaxtyping import Float, Int
from matplotlib.axes import Axes

from pgjax.analysis.point import NothingToSee
from pgjax.analysis.snapshots import Snapshot, first_snapshot, snapshot_times
from pgjax.analysis.sweeps import Runs
from pgjax.errors import SettingError
from pgjax.plots.labels import describe, headline, one_point
from pgjax.plots.style import A_COLOUR, B_COLOUR, axes_or_new, legend, species_colours, species_patches
from pgjax.plots.units import time_label, unit_length

_MOST_PIXELS = 1500


def kymograph(runs: Runs, ax: Axes | None = None, *, snapshot: int | None = None) -> Axes:
    """Draws one replica on a line in space and time, until it stops. Hue is species, and depth is density.

    Args:
        runs: one point.
        ax: where to draw; by default a new figure.
        snapshot: the replica; by default the first.

    Example:
        >>> runs = pgjax.simulate(pgjax.Particles(N=200), pgjax.Sink(k=0.1), replicas=4, t_max=20)
        >>> ax = pgjax.plots.kymograph(runs)
    """
    point = one_point(runs)
    shown = first_snapshot(point, snapshot)
    if len(shown.bins) > 1:
        raise NothingToSee("runs: a kymograph needs a population on a line; in the plane see density_map")
    rows = _pixels(len(shown.running))
    density, (bins,) = _in_rows(shown, rows), shown.bins
    occupied = np.flatnonzero(density.any(axis=(0, 1)))
    cropped = bins.axis.edges == "unbounded" and len(occupied)  # leaves out the empty margins
    inhabited = slice(occupied[0], occupied[-1] + 1) if cropped else slice(None)
    x = _edges(bins.centres[inhabited], bins.width)
    frame = point.label("record_every") * point.facts.snapshot_stride
    time = _edges(snapshot_times(point)[shown.running], frame)

    ax, density = axes_or_new(ax), density[..., inhabited]
    if all(np.allclose(np.diff(edges), edges[1] - edges[0], atol=0) for edges in (x, time)):
        columns = _pixels(len(x) - 1)
        colours = _colours(np.add.reduceat(density, columns[:-1], 2) / np.diff(columns))
        extent = (x[0], x[-1], time[0], time[-1])
        ax.imshow(colours, origin="lower", aspect="auto", extent=extent, interpolation_stage="rgba")
    else:
        ax.pcolorfast(x, time[rows], _colours(density))
    ax.set(xlabel=f"position x ({unit_length([point])})", ylabel=time_label("time t", [point]))
    ax.set_ylim(max(time[0], 0), time[-1])
    ax.set_title(describe(point, headline(point)), fontsize=8)
    ax.legend(
        handles=species_patches(),
        loc="upper right",
        fontsize=7,
        handlelength=1,
        edgecolor="none",
        framealpha=0.9,
    )
    return ax


def _pixels(size: int) -> Int[np.ndarray, "pixel+1"]:
    """The edges of groups of frames or bins that are drawn as one."""
    return np.arange(min(size, _MOST_PIXELS) + 1) * size // min(size, _MOST_PIXELS)


def _in_rows(snapshot: Snapshot, rows: Int[np.ndarray, "row+1"]) -> Float[np.ndarray, "row species x"]:
    """The mean density of each group of the running frames."""
    sums = np.zeros((len(rows) - 1, 2, len(snapshot.bins[0].numbers)))
    for part in snapshot.parts(np.arange(len(snapshot.running))):
        row, first = np.unique(np.searchsorted(rows, part, "right") - 1, return_index=True)
        sums[row] += np.add.reduceat(np.fmax(snapshot.density(snapshot.running[part]), 0), first)
    return sums / np.diff(rows)[:, None, None]


def _edges(centres: Float[np.ndarray, "n"], usual_width: float) -> Float[np.ndarray, "n+1"]:
    steps = np.diff(centres) if len(centres) > 1 else [usual_width]
    padded = np.array([centres[0] - steps[0], *centres, centres[-1] + steps[-1]])
    return (padded[1:] + padded[:-1]) / 2


def _colours(density: Float[np.ndarray, "time species x"]) -> Float[np.ndarray, "time x 3"]:
    total = density.sum(1)
    return species_colours(density, np.percentile(total[total > 0], 80) if total.any() else 1.0)


def reaction_plane(runs: Runs, ax: Axes | None = None, *, replica: int | None = None) -> Axes:
    """Draws one replica's path in the plane of c_A and c_B.

    Args:
        runs: one point.
        ax: where to draw; by default a new figure.
        replica: by default the first that is computed.

    Example:
        >>> runs = pgjax.simulate(pgjax.WellMixed(N=50), replicas=100)
        >>> ax = pgjax.plots.reaction_plane(runs)
    """
    point = one_point(runs)
    found = np.flatnonzero((point.replica == replica) | (replica is None))
    if not len(found):
        raise SettingError(f"replica={replica or 0}: that replica is not computed")
    at = {"replica": point.rows[found[0]]}
    Z, f = (
        point.variable(name, "time", at=at).values[point.records].astype(float) for name in ("Z", "fraction")
    )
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
