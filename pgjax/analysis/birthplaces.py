"""Where the winners come from: a neutral mutant's chance of fixing, against its birthplace."""

import math
from collections.abc import Iterator, Sequence
from numbers import Integral

import numpy as np
import xarray as xr
from jaxtyping import Float, Int

from pgjax.analysis import wording
from pgjax.analysis.bins import Bins
from pgjax.analysis.coalescence import is_neutral, require_lineages
from pgjax.analysis.intervals import ROUGH_COUNT, Estimate, Mean, RunningMean, proportion
from pgjax.analysis.point import NothingToSee, Point
from pgjax.analysis.positions import compact
from pgjax.analysis.sweeps import over_sweep, result
from pgjax.errors import SettingError
from pgjax.store.units import with_units

_BLOCK_VALUES = 2**20


def mutant_chance(runs: xr.Dataset | Point, merge: int = 1) -> xr.Dataset:
    r"""A single neutral mutant's `chance` of fixing, against its birthplace, from one run with lineages.

    Every founder is such a mutant. The mean `ancestry` of a bin is the chance that the winner was born there, so

    $$
    \text{chance} = \langle \text{ancestry} \rangle / \langle \text{founders that started in the bin} \rangle.
    $$

    It is NaN where nobody started. The run need not reach a single founder: once the lines have mixed, a
    founder's share of the population is its chance of winning. With open edges no line wins for good. There
    `chance` is a founder's share of the last population, and `inflow` is the share of those from outside.

    Args:
        runs: One point or a sweep.
        merge: How many neighbouring bins to take as one, along each axis. It makes the errors smaller.

    Example:
        >>> runs = pgjax.simulate(pgjax.Particles(N=100, D=1e-3, lineages=True), pgjax.Sine(), replicas=200)
        >>> pgjax.analysis.mutant_chance(runs, merge=16).chance
    """
    if isinstance(merge, bool) or not isinstance(merge, Integral) or merge < 1:
        raise SettingError(f"merge={merge!r}: must be a whole number of bins, from 1")
    if isinstance(runs, xr.Dataset) and {1, 2} <= {*np.ravel(runs.coords.get("dimensions", ())).tolist()}:
        raise SettingError(
            "runs: has points on a line and in the plane; choose, as in runs.sel(dimensions=2)"
        )
    return _of_a_point(runs, int(merge))


@over_sweep
def _of_a_point(point: Point, merge: int) -> xr.Dataset:
    bins = birthplaces(point)
    groups = [np.unique(each.numbers // merge, return_index=True)[1] for each in bins]
    shape = [len(each) for each in groups]
    running, products = RunningMean(math.prod(shape)), np.zeros((4, math.prod(shape)))
    for share, count in zip(*(_blocks(point, name, bins, groups) for name in ("ancestry", "starting_count"))):  # noqa: B905
        running.add(share)
        products += [(share > 0).sum(0), count.sum(0), (count * count).sum(0), (share * count).sum(0)]
    ancestry, n = running.mean(), len(point.rows)
    hits, (founders, squares, together) = products[0], products[1:] / n
    founders = np.where(founders > 0, founders, np.nan)

    # A ratio's error is that of ancestry − chance × count, since a bin that had more founders wins more often.
    chance = ancestry.value / founders
    explained = 2 * chance * (together - ancestry.value * founders) - chance**2 * (squares - founders**2)
    residual = np.sqrt(np.maximum(ancestry.error**2 - explained / max(n - 1, 1), 0))
    ratio = Estimate(*(each / founders for each in _share(ancestry._replace(error=residual))))

    is_open, names = point.facts.domain.is_open, [each.name for each in bins]
    inflow = point.variable("inflow_ancestry", "replica").values[point.rows] if is_open else np.zeros(n)
    several = with_several_founders(point)
    # Where shares are 0 or 1, the interval is exact for any count.
    rare = np.sum((hits > 0) & (hits < ROUGH_COUNT)) * bool(several)
    found = result(
        {
            **Estimate(*(each.reshape(shape) for each in ratio)).named("chance", *names),
            **Estimate(*(each.reshape(shape) for each in _share(ancestry))).named("ancestry", *names),
            **(_share(Mean.of(inflow.astype(float))) if is_open else Estimate(*[0.0] * 4)).named("inflow"),
        },
        {
            each.name: np.add.reduceat(each.centres, first) / np.diff(first, append=len(each.numbers))
            for each, first in zip(bins, groups, strict=True)
        },
        chance_note=[
            "The species differ, so this is the chance of a founder, and not of a neutral mutant."
            * (not is_neutral(point)),
            "With open edges this is a founder's share of the last population, since no line wins for good."
            if is_open
            else f"Several founders are left in {several:,} of {n:,} replicas, so this is a chance of fixing only "
            "if their lines have mixed by t_max." * bool(several),
            wording.rough("the chance", where=f" in {rare:,} of {len(hits):,} bins") * bool(rare),
            wording.unfinished(point.missing),
        ],
    )
    return with_units(found, point.facts.units, dict.fromkeys(names, (1, 0)))


def with_several_founders(point: Point) -> int:
    """How many replicas ended before one founder's line was left."""
    return int(np.isnan(point.variable("ancestor_time", "replica").values[point.rows]).sum())


def birthplaces(point: Point) -> list[Bins]:
    """The bins of `ancestry`: along x, or y and x."""
    require_lineages(point)
    if not len(point.rows):
        raise NothingToSee("runs: no replica has been computed yet")
    if any(point.facts_of(replica).cells != point.facts.cells for replica in point.pooled):
        raise NothingToSee("runs: pools replicas with different model.bins, whose maps cannot be added")
    names = point.facts.domain.names[::-1]
    filled = point.variable("ancestry", *names, at={"replica": point.rows[0]}).notnull()
    return [
        Bins.among(name, point.coordinate(name), filled.any(set(names) - {name}).values, point.facts)
        for name in names
    ]


def _blocks(
    point: Point, name: str, bins: Sequence[Bins], groups: Sequence[Int[np.ndarray, "group"]]
) -> Iterator[Float[np.ndarray, "replica group"]]:
    """A variable's sum over each group of bins, for a few replicas at a time."""
    variable = point.variable(name, "replica", *(each.name for each in bins))
    size = max(1, _BLOCK_VALUES // math.prod(len(each.positions) for each in bins))
    for rows in np.split(point.rows, range(size, len(point.rows), size)):
        values = variable[compact(rows), *(compact(each.positions) for each in bins)].values.astype(float)
        for axis, (each, first) in enumerate(zip(bins, groups, strict=True), 1):
            values = np.add.reduceat(np.fmax.reduceat(values, each.first, axis), first, axis)
        yield values.reshape(len(rows), -1)


def _share(mean: Mean) -> Estimate:
    """A bin that never won must not read as exact."""
    estimate = mean.bounded(1)
    return estimate._replace(error=np.where(mean.value == 0, proportion(0, mean.count).error, mean.error))
