"""`pgjax.genealogies`: its keys, and the run that they ask for."""

import math
from collections.abc import Callable, Generator, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Int

from pgjax.drivers.genealogies.stepping import families
from pgjax.drivers.genealogies.tables import Tables, require_tskit
from pgjax.drivers.point import Point
from pgjax.ensemble import devices
from pgjax.ensemble.programs import working_bytes
from pgjax.ensemble.segment import SEGMENT
from pgjax.errors import SettingError
from pgjax.flows.base import Flow
from pgjax.flows.ocean import Ocean
from pgjax.models.base import Model
from pgjax.models.particles import Particles
from pgjax.models.particles.genealogy import BirthLogger
from pgjax.models.particles.lineages_tagged import Tagged
from pgjax.models.particles.system import ParticleSystem
from pgjax.settings import limits
from pgjax.settings.checks import real
from pgjax.settings.fields import Settings, setting, setting_of
from pgjax.settings.request import Request
from pgjax.store.provenance import environment
from pgjax.version import NUMERICS

if TYPE_CHECKING:
    from tskit import TreeSequence

_CHANGE_NO_TREE = (
    "replicas",
    "snapshots",
    "snapshot_every",
    "precision",
    "stop_at_fixation",
    "model.lineages",
    "model.bins",
)


def _as_in_a_run(key: str, meaning: str) -> Any:
    field = Request.declared()[key]
    return setting(field.default, field.metadata["check"], meaning)


class Sampling(Settings):
    replicas: int = setting_of(Request, "replicas")
    seed: int = setting_of(Request, "seed")
    t_max: float = _as_in_a_run("t_max", "when the living are sampled")
    dt: float | str = setting_of(Request, "dt")
    record_every: float = _as_in_a_run("record_every", "records nothing here, but shortens dt as in a run")
    sequence_length: float = setting(
        1e6, real(0, above=True), "the genome's length, for mutations added later"
    )
    batch: int | str = setting_of(Request, "batch")
    devices: int | str = setting_of(Request, "devices")


class Genealogies:
    """Of one model in one flow."""

    def __init__(self, model: Model, flow: Flow | None, sampling: Sampling) -> None:
        if isinstance(model, Model) and not isinstance(model, Particles):
            raise SettingError(
                f"model={model.name}: keeps only densities or numbers, so nobody has a parent; "
                "a genealogy needs model=particles"
            )
        require_tskit()
        keys = {key: getattr(sampling, key) for key in Sampling.declared() if key in Request.declared()}
        self._point = point = Point.of(model, flow, Request(**keys, stop_at_fixation=False, snapshots=0))
        particles = point.system.particles if isinstance(point.system, Tagged) else point.system
        assert isinstance(particles, ParticleSystem)
        assert isinstance(point.model, Particles)
        births = point.model.birth_rates().max() * point.model.helped() * point.dt
        if particles.inflow is not None:  # no more arrive in a step than live on the sea's rim
            births += particles.inflow.chance * particles.inflow.candidates / particles.capacity()
        # In coarse steps, so that runs share compilations.
        turnover = 0.11 / 2 ** math.floor(math.log2(0.11 / max(births, 1e-4)))
        self._system = BirthLogger(particles, SEGMENT, turnover)
        self._devices = devices.for_threads(sampling.devices)
        if (needed := working_bytes(self._system)) > (free := devices.free_bytes(self._devices[0])):
            raise SettingError(
                f"N={model.N}: one genealogy would need about {limits.size_text(needed)} of memory, and "
                f"{limits.size_text(free)} is free"
            )
        self.config = {key: value for key, value in point.config.items() if key not in _CHANGE_NO_TREE}
        self.config["sequence_length"] = sampling.sequence_length
        self.incidental = Ocean.keys_of_the_files if isinstance(flow, Ocean) else ()
        """The keys of `config` that may differ between runs of the same replicas."""
        self.understood = point.understood
        self.has_inflow = particles.inflow is not None

    def of(
        self, replicas: Int[np.ndarray, "replica"], progress: Callable[[float], None] = lambda done: None
    ) -> Generator["TreeSequence", None, None]:
        request, tables = self._point.request, self._tables()
        batch = None if request.batch == "auto" else int(request.batch)
        for family in families(
            self._system, self._point.clock, request.seed, replicas, self._devices, batch, progress
        ):
            yield tables.tree_sequence(family)

    def _tables(self) -> Tables:
        model, clock = self._point.model, self._point.clock
        domain, duration = model.space(self._point.flow, clock.t_max), clock.steps * clock.dt
        duration = clock.t_max if math.isclose(duration, clock.t_max, rel_tol=1e-11) else duration
        return Tables(
            domain,
            clock.steps,
            duration,
            "days" if domain.sea else "generations" if model.mu == 1 else "time units",
            self.config["sequence_length"],
            {"config": self.config, "duration": duration, "time_step": clock.dt, "numerics": NUMERICS},
            environment(devices.description(self._devices[0])),
        )


def genealogies(model: Model, flow: Flow | None = None, **keys: Any) -> Iterator["TreeSequence"]:
    """Runs each replica to `t_max`, and yields the genealogy of those then alive as a `tskit.TreeSequence`.

    Replica i is replica i of `simulate` with the same keys. The samples are the living, at time 0. Every other
    node is a division that parted two of their lines, or a root: a founder, or one who flowed in. Each node has
    an individual, with a `location` and with its species as metadata. It needs the `trees` extra.

    Args:
        model: `pgjax.Particles`, with or without `lineages`.
        flow: The default is the sine flow.
        **keys: `replicas`, `seed`, `t_max`, `dt`, `record_every`, `batch` and `devices`, as in `simulate`, and
            `sequence_length`, which is 10⁶ by default.

    Example:
        >>> for trees in pgjax.genealogies(pgjax.Particles(N=200), pgjax.Sine(F=0.1), replicas=5, t_max=500):
        ...     print(trees.diversity(mode="branch") / 2)  # the mean coalescence time of a pair
    """
    sampling = Sampling.of(keys)
    return Genealogies(model, flow, sampling).of(np.arange(sampling.replicas))
