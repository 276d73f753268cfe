"""Computes one point, in this process or in a launched job, and says how it went."""

import os
from typing import NamedTuple

from pgjax.cli import targets
from pgjax.cli.groups import Config
from pgjax.cli.messages import one_line
from pgjax.drivers import simulation
from pgjax.drivers.point import Point
from pgjax.drivers.progress import Progress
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


def point_of(config: Config) -> Point:
    request = Request(**targets.values_for(Request, config))
    return Point.of(targets.make_model(config), targets.make_flow(config), request)


def attempt(point: Point, progress: Progress | None = None) -> Outcome:
    """A failure is returned, so that the rest of a sweep still runs."""
    try:
        report = simulation.compute(point, progress)
    except Exception as error:
        if os.environ.get("HYDRA_FULL_ERROR") == "1":
            raise
        return Outcome(failures=(one_line(error),))
    return Outcome(report.computed, report.reused, tuple(report.notes))
