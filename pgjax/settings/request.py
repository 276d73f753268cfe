"""The keys of a run that belong to neither the model nor the flow."""

import os
from typing import Any, ClassVar

from pgjax.errors import SettingError
from pgjax.settings import limits
from pgjax.settings.checks import flag, or_auto, or_none, path, real, whole
from pgjax.settings.fields import Settings, setting
from pgjax.settings.units import TIME, Unset
from pgjax.settings.values import word


def _devices(value: Any) -> int | str:
    try:
        return kind if (kind := word(value)) in ("cpu", "gpu") else whole(1, limits.DEVICES)(value)
    except ValueError:
        raise ValueError(f"cpu, gpu or a count from 1 to {limits.DEVICES:,}") from None


def _path(value: Any) -> str:
    return os.path.expanduser(path(value))


class Request(Settings):
    machine_keys: ClassVar[tuple[str, ...]] = ("batch", "devices", "jobs", "job", "out")
    """Keys that say where the work is done, and never change a result."""

    replicas: int = setting(1000, whole(1, limits.REPLICAS), "ensemble size")
    seed: int = setting(0, whole(0, 2**63 - 1), "different seeds share no replica")
    t_max: float = setting(
        Unset(2000),
        real(0, above=True),
        "a replica not fixed by then is censored; in the ocean, the end of the data",
        unit=TIME,
    )
    dt: float | str = setting(
        "auto",
        or_auto(real(0, above=True)),
        "time step, shortened if need be to divide record_every",
        unit=TIME,
    )
    stop_at_fixation: bool = setting(True, flag, "false runs every replica on to t_max")
    record_every: float = setting(1.0, real(0, above=True), "spacing of the time series", unit=TIME)
    snapshots: int = setting(4, whole(0, limits.REPLICAS), "replicas that keep their space-time densities")
    precision: float | None = setting(
        None, or_none(real(0, 1, above=True)), "add replicas until τ has this relative standard error"
    )
    batch: int | str = setting("auto", or_auto(whole(1, limits.REPLICAS)), "replicas in flight")
    devices: int | str = setting("auto", or_auto(_devices), "cpu, gpu, or how many GPUs or CPU cores")
    jobs: int = setting(1, whole(1, limits.JOBS), "jobs that share each point's replicas")
    job: int | None = setting(None, or_none(whole(0, limits.JOBS)), "which of them this is; null is all")
    out: str | None = setting(None, or_none(_path), "the zarr store")
    snapshot_every: float | None = setting(
        None,
        or_none(real(0, above=True)),
        "spacing of the snapshots: a multiple of record_every, or null for the same",
        unit=TIME,
    )

    def __check_init__(self) -> None:
        if self.job is not None and self.job >= self.jobs:
            raise SettingError(f"job={self.job}: must be below jobs, {self.jobs}")
        if self.precision is not None and self.jobs > 1:
            raise SettingError(
                f"jobs={self.jobs}: must be 1 with precision, which needs every replica so far"
            )
        if self.snapshot_every is not None:
            records = self.snapshot_every / self.record_every
            if abs(records - round(records)) > 1e-9 * records:
                raise SettingError(
                    f"snapshot_every={self.snapshot_every:g}: must be a multiple of record_every, {self.record_every:g}"
                )

    @property
    def records_per_snapshot(self) -> int:
        return round((self.snapshot_every or self.record_every) / self.record_every)

    def share(self, replicas: int) -> range:
        """The replicas that this job computes."""
        if self.job is None:
            return range(replicas)
        return range(replicas * self.job // self.jobs, replicas * (self.job + 1) // self.jobs)
