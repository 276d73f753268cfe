"""A search for a lifetime: its keys, and the loop over its stages."""

import contextlib
import dataclasses
import json
import math
import os
from typing import Any, TypedDict, Unpack

import psutil
import xarray as xr

from pgjax.drivers.facts import facts
from pgjax.drivers.point import Point
from pgjax.drivers.progress import Progress, reported
from pgjax.drivers.rare_events.progress import ProgressCoordinate
from pgjax.drivers.rare_events.result import FEWEST_STAGES, cut_short, result_of
from pgjax.drivers.rare_events.saved import Saved
from pgjax.drivers.rare_events.walkers import Stages, advanced, first_walkers, stacked
from pgjax.ensemble import devices
from pgjax.ensemble.lockstep import Lockstep
from pgjax.ensemble.programs import replica_shapes, state_bytes
from pgjax.errors import SettingError
from pgjax.flows.base import Field, Flow
from pgjax.flows.still import Still
from pgjax.models.base import Model
from pgjax.models.competitors import Competitors
from pgjax.models.species import SPECIES
from pgjax.models.system import System
from pgjax.settings import later_keys, limits
from pgjax.settings.checks import or_auto, real, whole
from pgjax.settings.fields import Settings, setting, setting_of
from pgjax.settings.request import Request

_INTERVAL = 2.0  # generations between resamplings
_GENERATIONS = 1500
_ENOUGH_LIFETIMES = 30  # after which a search of automatic length may stop
_LOOK_EVERY = 96  # stages


class Search(Settings):
    seed: int = setting_of(Request, "seed")
    walkers: int = setting(160, whole(16, 10**6), "weighted replicas in each run")
    runs: int = setting(12, whole(4, 10**4), "independent runs, whose scatter gives the interval")
    t_max: float | str = setting(
        "auto",
        or_auto(real(0, above=True)),
        "length of a run; auto is 1500/mu, or less once a short lifetime has settled",
    )
    dt: float | str = setting_of(Request, "dt")
    devices: int | str = setting_of(Request, "devices")
    out: str | None = setting(
        None, Request.declared()["out"].metadata["check"], "a folder that keeps searches, finished or not"
    )


class Searching:
    """A search of one model in one flow."""

    def __init__(self, model: Model, flow: Flow | None, search: Search) -> None:
        mu = getattr(model, "mu", 1) or 1
        t_max = _GENERATIONS / mu if search.t_max == "auto" else float(search.t_max)
        interval = min(_INTERVAL / mu / max(1, 2 * abs(getattr(model, "s", 0))), t_max / FEWEST_STAGES)
        request = Request(
            replicas=1, t_max=t_max, dt=search.dt, record_every=interval, snapshots=0, devices=search.devices
        )
        self.search, self.point = search, Point.of(model, flow, request)
        self.interval, self.most = request.record_every, max(self.point.clock.records - 1, FEWEST_STAGES)
        self._facts = facts(model, self.point.flow, t_max)
        self._check()
        keys = (
            later_keys.recorded(model.config_in(self.point.flow)) | self.point.flow.config() | search.config()
        )
        self.config = {key: value for key, value in keys.items() if key != "out"}
        self.random_flow = type(self.point.flow.field(self.point.dt, math.inf)).init is not Field.init

    def saved_in(self, folder: str | None) -> Saved:
        model, flow = self.point.model, self.point.flow
        identity = {
            key: each for key, each in self.config.items() if key not in ("devices", *model.speed_keys)
        }
        declared = model.declared() | flow.declared() | Search.declared()
        return Saved(folder, identity, {key: field.default for key, field in declared.items()})

    def result(self, saved: Saved, progress: Progress | None) -> xr.Dataset:
        if (result := saved.result()) is None:
            history = self.history(saved, progress)
            if len(history) < FEWEST_STAGES:
                result = cut_short((len(history) + 1) * self.interval, self.search.runs)
            else:
                result = result_of(stacked(history), self.interval, self.random_flow)
            saved.finish(result)
        if progress:
            progress(self.most, self.most)
        return result.assign_attrs(config=json.dumps(self.config), dt=self.point.dt)

    def history(self, saved: Saved, progress: Progress | None) -> list[Stages]:
        search, system, threads = self.search, self.point.system, devices.for_threads(self.search.devices)
        width = math.sqrt(max(self._facts["diffusivities"]) / (max(self._facts["birth_rates"]) or 1))
        coordinate = ProgressCoordinate(
            system.coordinates().get("x"), width * (type(self.point.flow) is not Still)
        )
        clock = self.point.clock._replace(steps=limits.STEPS)
        walkers, history = saved.under_way(replica_shapes(system))
        walkers = walkers or first_walkers(
            self._starts(), search.seed, search.runs, search.walkers, threads[0]
        )
        with contextlib.closing(Lockstep(system, clock, walkers.weight.size, threads)) as lockstep:
            try:
                while not self._is_enough(history) and (
                    after := advanced(walkers, lockstep, coordinate, search.seed)
                ):
                    history.append(after[0])
                    walkers = after[1]
                    if saved.is_due():
                        saved.keep(walkers, history)
                    if progress:
                        progress(len(history), self.most)
            except BaseException:
                saved.keep(walkers, history)
                raise
        return history

    def _starts(self) -> list[System]:
        """The model's own, and two equal halves.

        The long-time rate is the same from both, but a mutant seldom reaches a long-lived state, and
        a search that missed it could not tell. A species that does not diffuse may never reach it.
        """
        model, balanced = self.point.model, dict[str, Any](f0=0.5)
        if isinstance(model, Competitors):
            balanced |= {"start": "halves", "mutants": 1, "birthplace": None, "profile": None}
        other = dataclasses.replace(model, **balanced)
        if other == model or (self._facts["domain"] and not all(self._facts["diffusivities"])):
            return [self.point.system]
        return [self.point.system, other.discretise(self.point.flow, self.point.dt, self.point.request.t_max)]

    def _is_enough(self, history: list[Stages]) -> bool:
        if len(history) >= self.most:
            return True
        if self.search.t_max != "auto" or len(history) % _LOOK_EVERY:
            return False
        if sum(stage.hazard.mean() for stage in history) < _ENOUGH_LIFETIMES:
            return False
        found = result_of(stacked(history), self.interval, self.random_flow)
        return bool(found.settled and found.lifetime_high < 1.1 * found.lifetime)

    def _check(self) -> None:
        model, search = self.point.model, self.search
        for species, size in zip(SPECIES, self._facts["start"], strict=True):
            if size <= 0:
                start = getattr(model, "start", None)
                key = f"model.start={start}" if start in ("profile", "mutants") else f"f0={model.f0:g}"
                raise SettingError(
                    f"{key}: leaves no {species} at the start, so there is no coexistence to last"
                )
        needed = search.runs * search.walkers * (6 * state_bytes(self.point.system) + 60 * self.most)
        if needed > (free := psutil.virtual_memory().available):
            raise SettingError(
                f"walkers={search.walkers}: {search.runs} runs would need about {limits.size_text(needed)} of "
                f"memory, and {limits.size_text(free)} is free"
            )


class SearchKeys(TypedDict, total=False):
    """The keywords of `lifetime`. `Search` declares their defaults, checks and meanings."""

    seed: int
    walkers: int
    runs: int
    t_max: float | str
    dt: float | str
    devices: int | str
    out: str | os.PathLike[str] | None


def lifetime(
    model: Model,
    flow: Flow | None = None,
    *,
    progress: bool | Progress | None = None,
    **keys: Unpack[SearchKeys],
) -> xr.Dataset:
    """Measures how long two species coexist, where that is too long to wait for.

    The lifetime is the inverse of the rate at which survivors are lost, long after they have forgotten
    their start.

    Args:
        model: any model of two species.
        flow: the default is the sine flow, or none for a model without space.
        progress: False hides the bar of a long call. A function is given the work done and the work in all.
        **keys: `seed`, `walkers`, `runs`, `t_max`, `dt`, `devices` and `out`. With `out`, a folder, the
            same call carries on after an interruption, or returns the finished result.

    Returns:
        `lifetime`, with a 95% interval from `lifetime_low` to `lifetime_high`. `settled` says whether the
        search reached the long-time rate, and `long_lived` whether coexistence outlasts its own relaxation
        by far. `attrs["verdict"]` puts the result in words.

    Example:
        >>> found = pgjax.lifetime(pgjax.WellMixed(N=20), walkers=16, runs=4, t_max=64)
    """
    searching = Searching(model, flow, Search.of(keys))
    with reported(progress, "stages") as update:
        return searching.result(searching.saved_in(searching.search.out), update)
