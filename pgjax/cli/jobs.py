"""Computes one point, in this process or in a launched job, and says how it went."""

import os
from collections.abc import Callable
from typing import Any, NamedTuple

from pgjax.cli import targets
from pgjax.cli.groups import Config
from pgjax.cli.messages import one_line
from pgjax.drivers import simulation
from pgjax.drivers.point import Point
from pgjax.drivers.progress import Progress
from pgjax.flows.base import Flow
from pgjax.settings.request import Request


class Outcome(NamedTuple):
    computed: int = 0
    reused: int = 0
    notes: tuple[str, ...] = ()
    failures: tuple[str, ...] = ()

    def merged(self, other: "Outcome") -> "Outcome":
        return Outcome(
            self.computed + other.computed,
            self.reused + other.reused,
            tuple(dict.fromkeys(self.notes + other.notes)),
            tuple(dict.fromkeys(self.failures + other.failures)),
        )


class Maker:
    """Points with the same model, flow or request share it, so that a sweep reads a file once."""

    def __init__(self) -> None:
        self._made: dict[str, Any] = {}
        self._of_a_request = set(Request.declared())

    def point(self, config: Config) -> Point:
        own = {key: value for key, value in config.items() if key in self._of_a_request}
        model = {key: config[key] for key in config if key not in own and not key.startswith("flow")}
        request = self._once(lambda keys: Request(**targets.values_for(Request, keys)), own)
        return Point.outlined(self._once(targets.make_model, model), self.flow(config), request)

    def flow(self, config: Config) -> Flow:
        return self._once(targets.make_flow, {key: config[key] for key in config if key.startswith("flow.")})

    def _once(self, make: Callable[[Config], Any], keys: Config) -> Any:
        if (text := repr(keys)) not in self._made:
            self._made[text] = make(keys)
        return self._made[text]


def attempt(point: Point, progress: Progress | None = None) -> Outcome:
    """A failure is returned, so that the rest of a sweep still runs."""
    try:
        report = simulation.compute(point, progress)
    except Exception as error:
        if os.environ.get("HYDRA_FULL_ERROR") == "1":
            raise
        return Outcome(failures=(one_line(error),))
    return Outcome(report.computed, report.reused, tuple(report.notes))
