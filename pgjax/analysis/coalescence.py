"""How quickly founders' lines are lost, and the effective size that this implies."""

import json

import numpy as np
import xarray as xr
from jaxtyping import Float

from pgjax.analysis import wording
from pgjax.analysis.intervals import Estimate, Mean
from pgjax.analysis.point import NothingToSee, Point
from pgjax.analysis.sweeps import over_sweep, result
from pgjax.store.units import with_units

_FEWEST_RECORDS = 3  # within T₂. The trapezoid rule then errs by under 1% on an exponential.
_STEADY = 0.1  # the largest relative change of Z from its start
_TIMES = {
    name + suffix: (0, 1)
    for name in ("pair_time", "ancestor_time")
    for suffix in ("", "_error", "_low", "_high")
}


def has_lineages(point: Point) -> bool:
    return "lineages" in point.facts.model_keys and bool(point.settings.get("lineages"))


def require_lineages(point: Point) -> None:
    if not has_lineages(point):
        raise NothingToSee("runs: has no lineages, which take model=particles model.lineages=true")


def is_neutral(point: Point) -> bool:
    """Whether it makes no difference which species an individual has."""
    facts = point.facts
    if min(facts.start) == 0 and not (facts.domain.is_open and facts.start[0]):
        return True
    competition = json.loads(point.settings.get("competition", "1"))
    return not any(np.ptp(each) for each in (facts.birth_rates, facts.diffusivities, competition))


@over_sweep
def effective_size(point: Point) -> xr.Dataset:
    r"""The effective size `N_e`, the `pair_time` $T_2$, and the mean `ancestor_time`, of a run with lineages.

    Two individuals at time $t$ have different founders if their lines have not met in that time, so

    $$
    T_2 = \int_0^\infty \langle \text{founder diversity} \rangle \, dt, \qquad N_e = 2 \mu T_2.
    $$

    If several founders are left at the end of some replica, `N_e_is_bound` and `ancestor_time_is_bound` are
    true, and the values are lower bounds. `N_e_is_rough` is true where the intervals may cover less than 90%.

    Example:
        >>> runs = pgjax.simulate(pgjax.Particles(N=100, lineages=True), pgjax.Sine(F=0.002), replicas=100)
        >>> pgjax.analysis.effective_size(runs).N_e
    """
    require_lineages(point)
    time, facts = point.time, point.facts
    parts = [_integrated(block, time) for block in point.series("founder_diversity")]
    areas, left, gaps = np.concatenate([np.zeros((3, 0)), *parts], axis=1)
    unknown = [
        "N_e is NaN: with open edges, lines leave the sea before they meet." * facts.domain.is_open,
        "N_e is NaN: it needs the records from t = 0 on." * bool(time[0] > 0),
    ]
    pairs = Mean.of(areas[:0] if any(unknown) else areas)
    ends = point.variable("ancestor_time", "replica").values[point.rows].astype(float)
    ancestors = Mean.of(np.where(np.isnan(ends), point.t_max, ends))
    bound, censored = bool(left.any() and not any(unknown)), int(np.isnan(ends).sum())
    coarse = bool(_FEWEST_RECORDS * gaps.max(initial=0) > pairs.value)
    few = bool(pairs.is_rough() or ancestors.is_rough())
    size = pairs._replace(value=2 * facts.mu * pairs.value, error=2 * facts.mu * pairs.error)
    found = result(
        {
            **_at_least(size, bound).named("N_e"),
            **_at_least(pairs, bound).named("pair_time"),
            **_at_least(ancestors, censored > 0).named("ancestor_time"),
            "N_e_is_bound": bound,
            "N_e_is_rough": few or coarse,
            "ancestor_time_is_bound": censored > 0,
        },
        {},
        N_e_note=[
            *unknown,
            f"N_e is a lower bound: at the last record {100 * left.sum() / max(len(left), 1):.2g}% of pairs still "
            "have different founders. Raise t_max." * bound,
            "N_e reads high, because the records are too far apart. Lower record_every." * coarse,
            wording.rough("N_e") * few,
            *([] if any(unknown) or not len(areas) else _caveats(point)),
            wording.unfinished(point.missing),
        ],
    )
    return with_units(found, facts.units, _TIMES)


def _integrated(
    series: Float[np.ndarray, "replica time"], time: Float[np.ndarray, "time"]
) -> Float[np.ndarray, "3 replica"]:
    """Over each replica's own records, which differ in pooled runs: the area, the last value, the longest gap."""
    time = time[: series.shape[1]]
    latest = np.maximum.accumulate(np.isfinite(series) * np.arange(len(time)), axis=1)
    held, gaps = np.take_along_axis(series, latest, 1), np.diff(time[latest], axis=1)
    area = (gaps * (held[:, 1:] + held[:, :-1]) / 2).sum(1)
    return np.nan_to_num([area, held[:, -1], (gaps * (held[:, :-1] > 0)).max(1, initial=0)])


def _at_least(mean: Mean, is_bound: bool) -> Estimate:
    return mean.positive()._replace(**{"high": np.inf} if is_bound else {})


def _caveats(point: Point) -> list[str]:
    total, count = np.sum([(np.nansum(Z), np.isfinite(Z).sum()) for Z in point.series("Z")], axis=0)
    unsteady = abs(total / max(count, 1) / sum(point.facts.start) - 1) > _STEADY
    return [
        "The species differ, so N_e includes the effect of selection." * (not is_neutral(point)),
        "N_e includes a start at another population size; genealogies give the steady value."
        * bool(unsteady),
    ]
