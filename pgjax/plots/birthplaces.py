"""Where the winners are born."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pgjax import analysis
from pgjax.analysis.birthplaces import birthplaces, with_several_founders
from pgjax.analysis.coalescence import is_neutral
from pgjax.analysis.point import Point
from pgjax.analysis.sweeps import Runs, points_of
from pgjax.plots.labels import describe, headline, labelled, one_point
from pgjax.plots.lineages import ON_A_MAP, evenly_spaced, span
from pgjax.plots.scene import draw_ground
from pgjax.plots.style import axes_or_new, legend
from pgjax.plots.units import unit_length

_WANTED_ERROR, _FEWEST_BINS = 0.2, 8  # bins are merged until one of these is reached


def mutant_chance(runs: Runs, ax: Axes | None = None, *, merge: int | None = None) -> Axes:
    """A neutral mutant's chance of fixing against its birthplace, times the number of founders.

    So it is 1 where the birthplace does not matter. On a line each point is a curve with error bars. In the
    plane one point is a map, with a dot on each bin whose 95% interval leaves out the mean.

    Args:
        runs: Points on a line, or one in the plane, with lineages.
        ax: Where to draw; by default on a new figure.
        merge: How many bins to take as one along each axis; by default enough for errors of about 20%.

    Example:
        >>> runs = pgjax.simulate(pgjax.Particles(N=100, D=1e-3, lineages=True), pgjax.Sine(), replicas=200)
        >>> pgjax.plots.save(pgjax.plots.mutant_chance(runs), "chance.png")
    """
    points, ax = points_of(runs), axes_or_new(ax)
    if any(len(birthplaces(point)) > 1 for point in points):
        _chance_map(ax, one_point(points), merge)
        return ax
    for point, label in labelled(points):
        found = _relative(point, merge)[0].dropna("x", subset=["chance"])
        ax.errorbar(found.x, found.chance, found.chance_error, fmt="o-", markersize=2.5, lw=0.8, label=label)
    ax.plot(ax.dataLim.intervalx, [1, 1], "k:", linewidth=1)
    ax.set(xlabel=f"birthplace x ({unit_length(points)})", ylabel=_chance_label(points), ylim=(0, None))
    if len(points) == 1:
        ax.set_title(describe(points[0], headline(points[0])), fontsize=8)
    legend(ax)
    return ax


def _chance_map(ax: Axes, point: Point, merge: int | None) -> None:
    (found, merge), (y, x) = _relative(point, merge), birthplaces(point)
    # Each bin is a pixel, since the last of the merged bins may be narrower than the others.
    groups = [
        np.unique(each.numbers // merge, return_inverse=True)[1][evenly_spaced(each)] for each in (y, x)
    ]
    pixels, extent = found.chance.values[np.ix_(*groups)], (*span(x), *span(y))
    image = ax.imshow(pixels, "viridis", vmin=0, origin="lower", extent=extent)
    draw_ground(ax, point, extent)
    if x.axis.edges == "unbounded":
        started = found.chance.where(found.chance.notnull(), drop=True)
        ax.set_xlim(*started.x.values[[0, -1]] + np.array([-0.5, 0.5]) * merge * x.width)
        ax.set_ylim(*started.y.values[[0, -1]] + np.array([-0.5, 0.5]) * merge * y.width)
    even = 1 - float(found.inflow)
    rows, columns = np.nonzero(((found.chance_low > even) | (found.chance_high < even)).values)
    ax.plot(found.x[columns], found.y[rows], "wo", markersize=2, mec="black", mew=0.3, label="not the mean")
    ax.legend(loc="lower right", **ON_A_MAP)
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.04, 1)))
    bar.ax.tick_params(labelsize=8)
    bar.set_label(_chance_label([point]), fontsize=9)
    ax.set_title(describe(point, headline(point)), fontsize=8)


def _relative(point: Point, merge: int | None) -> tuple[xr.Dataset, int]:
    """The chance times the number of founders, and the `merge` that was used."""
    size = 1 if merge is None else merge
    found = analysis.mutant_chance(point, size)
    while merge is None and _is_too_fine(found):
        found = analysis.mutant_chance(point, size := 2 * size)
    founders = point.facts.N * sum(point.facts.start)
    return found.assign({name: found[name] * founders for name in found if "chance" in str(name)}), size


def _is_too_fine(found: xr.Dataset) -> bool:
    noisy = found.ancestry_error.where(found.chance > 0).sum() > _WANTED_ERROR * found.ancestry.sum()
    return bool(noisy and found.chance.count() > (1.5 * _FEWEST_BINS) ** found.chance.ndim)


def _chance_label(points: list[Point]) -> str:
    if any(point.facts.domain.is_open for point in points):
        return "share at the end × founders"
    label = f"chance of {'fixing' if all(map(is_neutral, points)) else 'winning'} × founders"
    return label + ",\nif the lines have mixed" * any(map(with_several_founders, points))
