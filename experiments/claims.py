"""The paper's claims, each as a range that a measurement must lie in. Arguments name the experiments."""

import math
import textwrap
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pgjax import analysis, theory

# What the paper's words are taken to mean.
FAR_BELOW, FAR_ABOVE, COMPARABLE = (0, 1 / 3), (3, math.inf), (1 / 2, 2)


def near(value: float) -> tuple[float, float]:
    return 0.8 * value, 1.2 * value


def of_order(value: float) -> tuple[float, float]:
    return value / 3, value * 3


class Measured(NamedTuple):
    value: float
    error: float
    is_bound: bool = False

    @classmethod
    def of(cls, result: xr.Dataset, name: str) -> "Measured":
        return cls(float(result[name]), float(result[f"{name}_error"]), bool(result.get(f"{name}_is_bound")))

    def over(self, other: "Measured") -> "Measured":
        """A ratio to a lower bound is unknown."""
        if other.is_bound or not other.value:
            return Measured(math.nan, math.nan)
        ratio = self.value / other.value
        return Measured(ratio, math.hypot(self.error, ratio * other.error) / other.value, self.is_bound)

    def __str__(self) -> str:
        if not math.isfinite(self.value + self.error):
            return "too few data"
        places = max(0, 1 - math.floor(math.log10(self.error))) if self.error else 0
        return f"{'≥ ' * self.is_bound}{self.value:.{places}f} ± {self.error:.{places}f}"


class Claim(NamedTuple):
    quantity: str
    paper: str
    accepted: tuple[float, float]
    ours: Measured
    cause: str = ""
    """Shown unless the two agree."""

    def verdict(self) -> str:
        """Whether ± two standard errors lie inside the accepted range, outside it, or across its edge."""
        value, error, is_bound = self.ours
        low, high = max(0.0, value - 2 * error), math.inf if is_bound else value + 2 * error
        least, most = self.accepted
        if not math.isfinite(value + error):
            return "unclear"
        return "yes" if least <= low and high <= most else "no" if high < least or most < low else "unclear"

    def cells(self) -> list[str]:
        least, most = self.accepted
        span = f"over {least:.3g}" if most == math.inf else f"{least:.3g} to {most:.3g}"
        verdict = self.verdict()
        cause = self.cause or "the error reaches across the edge of the range" * (verdict == "unclear")
        return [self.quantity, self.paper, span, str(self.ours), verdict, cause * (verdict != "yes")]


def tau(runs: xr.Dataset) -> Measured:
    return Measured.of(analysis.fixation_time(runs), "tau")


def mean_field(stationary: xr.Dataset) -> Measured:
    Z, error, _ = Measured.of(analysis.carrying_capacity(stationary), "Z")
    return Measured(*theory.mean_field_time(N=int(stationary.N), Z=np.array([Z, error])))


def at(series: xr.Dataset, name: str, time: float) -> Measured:
    return Measured.of(series.reindex(time=[time]).squeeze("time"), name)


def heterozygosity_kept(runs: xr.Dataset, start: float, end: float) -> Measured:
    """⟨H(end)⟩ / ⟨H(start)⟩. Both means come from the same replicas, so their errors are not independent."""
    before, after = runs.heterozygosity.reindex(time=[start, end]).transpose("time", "replica").values
    if not before.mean() > 0:
        return Measured(math.nan, math.nan)
    kept = after.mean() / before.mean()
    return Measured(kept, np.std(after - kept * before, ddof=1) / len(before) ** 0.5 / before.mean())


def without_flow(weak: xr.Dataset, sine: xr.Dataset) -> Iterator[Claim]:
    still = tau(weak.sel(F=0))
    cause = "L²/D = 10⁴ is only a scale: two boundaries on a ring meet within L²/16D on average"
    yield Claim("τ without flow", "∼10⁴", of_order(1e4), still, cause)
    yield Claim(
        "τ at sine F = 0.02, over τ without flow",
        "an abrupt drop",
        FAR_BELOW,
        tau(sine.sel(F=0.02)).over(still),
    )
    cause = "the drop is steep but continuous, and sets in where the strain 2πF passes 1/τ"
    ratio = tau(weak.sel(F=0.001)).over(still)
    yield Claim("τ at sine F = 0.001, over τ without flow", "a singular limit", FAR_BELOW, ratio, cause)


def like_fkpp(coarsening: xr.Dataset) -> Iterator[Claim]:
    local = analysis.local_heterozygosity(coarsening)
    cause = "too few snapshots for so narrow a range; a fluctuating density also speeds up drift a little"
    for model, name in (("particles", "particles"), ("spde", "SPDE")):
        ratio = at(local.sel(model=model), "H", 200).over(at(local.sel(model="fkpp"), "H", 200))
        yield Claim(f"local H at t = 200 without flow, {name} over FKPP", "similar", near(1), ratio, cause)


def boundary_drift(sine: xr.Dataset, shell: xr.Dataset) -> Iterator[Claim]:
    no_plateau = (
        "τ has no plateau at large F, so the fit depends on which F are run, and the paper does not list them"
    )
    chosen = "the paper does not give the shell model's parameters; from F = 0.05 to 0.2 our F acts as 1.7 of its F"
    for flow, runs, tau0, c, cause in (
        ("sine", sine, 16, 1.4, no_plateau),
        ("shell", shell, 9.5, 3.5, chosen),
    ):
        fit = analysis.fit_boundary_drift(runs)
        yield Claim(f"τ0, {flow}", f"{tau0}", near(tau0), Measured.of(fit, "tau0"), cause)
        yield Claim(f"c, {flow}", f"{c}", near(c), Measured.of(fit, "c"), cause)
        times = analysis.fixation_time(runs)
        law = theory.boundary_drift_time(times.F, tau0=fit.tau0, c=fit.c)
        worst = {"F": runs.F.values[np.nan_to_num(abs(times.tau / law - 1)).argmax()]}
        ratio = tau(runs.sel(worst)).over(Measured(float(law.sel(worst)), 0))
        quantity = f"τ over its fit where they differ most, {flow} F = {worst['F']:g}"
        yield Claim(
            quantity,
            "described well",
            near(1),
            ratio,
            f"the law is only a rough guide: χ² = {fit.chi2:.0f} on {fit.dof:.0f} degrees of freedom",
        )


def below_mean_field(sine: xr.Dataset, shell: xr.Dataset, stationary: xr.Dataset) -> Iterator[Claim]:
    cause = "the population is one nearly well-mixed clump; the text's misprinted mean field is 2.9 times too high"
    for flow, runs in (("sine", sine), ("shell", shell)):
        for F in (0.05, 0.2):
            ratio = tau(runs.sel(F=F)).over(mean_field(stationary.sel(flow=flow, F=F)))
            yield Claim(f"τ over mean field, {flow} F = {F}", "far below", FAR_BELOW, ratio, cause)


def continuum(sine: xr.Dataset, shell: xr.Dataset, spde: xr.Dataset) -> Iterator[Claim]:
    for flow, particles in (("sine", sine), ("shell", shell)):
        for cells in spde.cells.values:
            own = spde.sel(flow=flow, cells=cells)
            ratios = {F: tau(own.sel(F=F)).over(tau(particles.sel(F=F))) for F in own.F.values}
            F = max(ratios, key=lambda F: abs(ratios[F].value - 1))
            quantity = f"τ, SPDE at {cells} cells over particles, where they differ most: {flow} F = {F:g}"
            yield Claim(quantity, "excellent agreement", near(1), ratios[F])


def in_the_sink(sink: xr.Dataset, sink_stationary: xr.Dataset) -> Iterator[Claim]:
    weak, strong = sink.sel(k=0.075), sink.sel(k=1)
    size = analysis.carrying_capacity(sink_stationary.sel(k=0.075))
    yield Claim("⟨Z⟩ at k = 0.075", "0.38", near(0.38), Measured.of(size, "Z"))
    lasting = at(analysis.survival(weak, [2000]), "survival", 2000)
    yield Claim("share of runs past t = 2000 at k = 0.075", "about half", near(0.5), lasting)
    well_mixed = mean_field(sink_stationary.sel(k=1))
    yield Claim("τ over mean field at k = 1", "comparable", COMPARABLE, tau(strong).over(well_mixed))
    ratio = tau(weak).over(mean_field(sink_stationary.sel(k=0.075)))
    yield Claim("τ over mean field at k = 0.075", "much larger", FAR_ABOVE, ratio)

    kept, error, _ = heterozygosity_kept(strong, 10, 50)
    rate = Measured(-math.log(kept) / 40, error / kept / 40) if kept > 0 else Measured(math.nan, math.nan)
    expected = Measured(2 * math.log(2), 0).over(well_mixed)
    yield Claim(
        "decay rate of ⟨H⟩ from t = 10 to 50 at k = 1, over mean field",
        "consistent",
        near(1),
        rate.over(expected),
    )
    ratio = heterozygosity_kept(weak, 500, 2000)
    yield Claim("⟨H(2000)⟩ over ⟨H(500)⟩ at k = 0.075", "levels off", near(1), ratio)


def demixing(interface: xr.Dataset) -> Iterator[Claim]:
    neutral = interface.sel(s=0)
    lasting = neutral.sel(snapshot=(neutral.outcome == 0).values)
    demixed = Measured(math.nan, math.nan)
    if lasting.sizes["snapshot"]:
        demixed = Measured.of(analysis.demixed_fraction(lasting).isel(time=-1), "demixed")
    yield Claim("share of lasting runs that are demixed at k = 0.075", "all", near(1), demixed)
    estimate = float(theory.interface_shift(D=interface.D, s=0.3, k=interface.k))
    shift = Measured.of(analysis.interface(interface.sel(s=0.3)), "shift")
    cause = "the estimate is where the wave's leading edge stalls, and the interface trails that by the wave's width"
    yield Claim("δx at k = 0.075, s = 0.3", f"{estimate:.3f}", near(estimate), shift, cause)


def in_the_plane(
    compressibility: xr.Dataset, compressibility_stationary: xr.Dataset, compressibility_large: xr.Dataset
) -> Iterator[Claim]:
    """The paper leaves the plane open. These ask whether its result on a line carries over."""
    cause = "τ includes the time that lineages take to meet, which does not grow with N, so the ratio falls as N grows"
    small = (compressibility, compressibility_stationary)
    for flow, F, kappa in (("cellular", 0.03, 1), ("eddies", 0.1, 0.5), ("eddies", 0.1, 1)):
        sweeps = [[each.sel(kappa=kappa) for each in small], *[2 * [compressibility_large]] * (kappa == 1)]
        for runs, stationary in sweeps:
            ratio = tau(runs.sel(flow=flow, F=F)).over(mean_field(stationary.sel(flow=flow, F=F)))
            quantity = f"τ over mean field in the plane, {flow} F = {F}, κ = {kappa}, N = {int(runs.N)}"
            yield Claim(quantity, "open; far below on a line", FAR_BELOW, ratio, cause)


TESTS: Sequence[Callable[..., Iterator[Claim]]] = (
    without_flow, like_fkpp, boundary_drift, below_mean_field, continuum, in_the_sink, demixing, in_the_plane,
)  # fmt: skip


def markdown(claims: Sequence[Claim]) -> str:
    rows: list[Any] = [["claim", "paper", "taken as", "pgjax", "agree", "cause"], ["---"] * 6]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows + [claim.cells() for claim in claims])


def text(claims: Sequence[Claim]) -> str:
    lines = ["agree    claim"]
    for quantity, paper, span, ours, verdict, cause in (claim.cells() for claim in claims):
        lines += [f"{verdict:<9}{quantity}", f"{'':9}pgjax: {ours}; paper: {paper}, taken as {span}"]
        lines += textwrap.wrap(cause, 100, initial_indent=" " * 9, subsequent_indent=" " * 9)
    return "\n".join(lines)
