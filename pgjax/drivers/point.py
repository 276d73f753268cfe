"""One parameter point: a model, a flow and a request, checked against each other."""

import dataclasses
import functools
import math
import warnings
from typing import Any

import numpy as np

from pgjax.drivers import units
from pgjax.drivers.facts import facts
from pgjax.ensemble.devices import start_jax
from pgjax.ensemble.recorder import missing
from pgjax.errors import SettingError
from pgjax.flows.base import Flow
from pgjax.flows.ocean import Ocean
from pgjax.flows.sine import Sine
from pgjax.flows.still import Still
from pgjax.models.base import Model
from pgjax.models.system import System
from pgjax.numerics.clock import Clock
from pgjax.settings import later_keys, limits
from pgjax.settings.request import Request
from pgjax.store.layout import Plan, point_name
from pgjax.store.variables import NOT_COMPUTED, OUTCOME, Variable
from pgjax.version import NUMERICS


@dataclasses.dataclass(frozen=True, eq=False)
class Point:
    model: Model
    flow: Flow
    request: Request
    clock: Clock
    longest_step: float
    """dt, before it was shortened to divide record_every."""

    @classmethod
    def of(cls, model: Model, flow: Flow | None, request: Request, step: float | None = None) -> "Point":
        """`step` overrides the request's dt, so that a store resumes with the step that began it."""
        return cls.outlined(model, flow, request, step).built()

    @classmethod
    def outlined(
        cls, model: Model, flow: Flow | None, request: Request, step: float | None = None
    ) -> "Point":
        """With its keys and time step checked. Its arrays, which take longer, wait for `built`."""
        start_jax(request.devices)
        model, flow, request = units.settled(model, flow_for(model, flow), request)
        t_max, every = request.t_max, request.record_every
        if step is None:
            for caution in model.cautions(flow, t_max):
                warnings.warn(caution, stacklevel=3)
            step = model.longest_step(flow, t_max) if request.dt == "auto" else float(request.dt)
        if t_max / every > limits.RECORDS:
            raise SettingError(
                f"record_every={every:g}: makes {t_max / every:.3g} records by t_max={t_max:g}; "
                f"the limit is {limits.RECORDS:,}"
            )
        if every / min(step, t_max) > 2**53:
            raise SettingError(f"record_every={every:g}: is too long for t_max={t_max:g} and dt={step:.3g}")
        clock = Clock.of(step, every, t_max, request.stop_at_fixation)
        clock = clock._replace(records_per_snapshot=request.records_per_snapshot)
        if clock.steps > limits.STEPS:
            raise SettingError(
                f"t_max={t_max:g}: takes {clock.steps:.3g} steps of dt={clock.dt:.3g}; the limit is {limits.STEPS:,}"
            )
        return cls(model, flow, request, clock, step)

    def built(self) -> "Point":
        """Raises SettingError if the step is unstable, or an array would pass a limit."""
        self._check_output_size()
        return self

    @functools.cached_property
    def system(self) -> System:
        try:
            return self.model.discretise(self.flow, self.dt, self.request.t_max)
        except SettingError as error:  # the user knows dt as it was before it was shortened
            raise SettingError(str(error).replace(f"dt={self.dt:g}:", f"dt={self.longest_step:g}:")) from None

    @property
    def dt(self) -> float:
        return self.clock.dt

    @functools.cached_property
    def config(self) -> dict[str, Any]:
        """The keys that make these replicas again."""
        keys = later_keys.recorded(
            self.model.config_in(self.flow) | self.flow.config() | self.request.config()
        )
        return {key: keys[key] for key in keys if key not in (*self.model.speed_keys, *Request.machine_keys)}

    @functools.cached_property
    def name(self) -> str:
        declared = self.model.declared() | self.flow.declared() | Request.declared()
        moving = Ocean.keys_of_the_files if isinstance(self.flow, Ocean) else ()
        keys = {key: value for key, value in self.config.items() if key not in moving}
        return point_name(keys, {key: field.default for key, field in declared.items()})

    @property
    def understood(self) -> list[str]:
        """What was made of the user's files and units, to be shown before a run."""
        return units.understood(self.model, self.flow, self.request)

    def plan(self, replicas: int) -> Plan:
        snapshots = min(self.request.snapshots, replicas) if self.snapshot_bytes else 0
        coordinates = {"time": self.clock.times(), **self.system.coordinates()}
        return Plan(
            self.name,
            self.config,
            self.dt,
            replicas,
            snapshots,
            coordinates,
            self._variables(),
            self.clock.records_per_snapshot,
            facts(self.model, self.flow, self.request.t_max),
            NUMERICS,
        )

    def _variables(self) -> dict[str, Variable]:
        system = self.system
        leading = {"record": ("replica", "time"), "snapshot": ("snapshot", "time"), "end": ("replica",)}
        times = {
            name: Variable(("replica",), np.float64, np.nan, meaning)
            for name, meaning in system.events().items()
        }
        observed = {
            name: Variable((*leading[each.when], *each.dims), each.dtype, missing(each.dtype), each.meaning)
            for name, each in system.observables().items()
        }
        codes = ", ".join(f"{code} {meaning}" for code, meaning in enumerate(system.outcomes()))
        return times | observed | {OUTCOME: Variable(("replica",), np.int8, NOT_COMPUTED, codes)}

    @functools.cached_property
    def snapshot_bytes(self) -> int:
        return math.ceil(self.clock.records / self.clock.records_per_snapshot) * self.system.bytes_of(
            "snapshot"
        )

    @property
    def output_bytes(self) -> int:
        """Before compression."""
        system, replicas = self.system, self.request.replicas
        each = (
            1
            + 8 * len(system.events())
            + system.bytes_of("end")
            + self.clock.records * system.bytes_of("record")
        )
        return replicas * each + min(self.request.snapshots, replicas) * self.snapshot_bytes

    @property
    def stored_bytes(self) -> float:
        """A rough figure: the series compress by half, and to nothing after a mean-field fixation time."""
        rate = self.model.mu * self.request.t_max
        running = min(1, self.model.N / rate) if rate and self.request.stop_at_fixation else 1
        return self.output_bytes * running / 2

    def _check_output_size(self) -> None:
        request = self.request
        if request.snapshots and self.snapshot_bytes > limits.SNAPSHOT_BYTES:
            raise SettingError(
                f"snapshots={request.snapshots}: each would take {limits.size_text(self.snapshot_bytes)}, and the "
                f"limit is {limits.size_text(limits.SNAPSHOT_BYTES)}; raise snapshot_every, lower t_max or the bins, "
                "or set snapshots=0"
            )
        if self.output_bytes > limits.OUTPUT_BYTES:
            raise SettingError(
                f"replicas={request.replicas}: the results would take {limits.size_text(self.output_bytes)}, and "
                f"the limit is {limits.size_text(limits.OUTPUT_BYTES)}; raise record_every"
            )


def flow_for(model: Model, flow: Flow | None) -> Flow:
    if not isinstance(model, Model):
        raise SettingError(f"model={model!r:.60}: must be a model, such as pgjax.Particles()")
    if flow is None:
        return Still() if model.no_flow_because else Sine()
    if not isinstance(flow, Flow):
        raise SettingError(
            f"flow={flow!r:.60}: must be a flow, such as pgjax.Sine() or pgjax.Custom(function)"
        )
    if model.no_flow_because and type(flow) is not Still:
        raise SettingError(
            f"flow={flow.name}: model={model.name} takes no flow, because {model.no_flow_because}"
        )
    return flow
