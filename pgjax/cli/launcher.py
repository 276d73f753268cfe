"""Sends points to Hydra's submitit launcher, as local processes or as SLURM jobs."""

import base64
import contextlib
import json
import logging
import queue
import shlex
import shutil
import signal
import threading
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import psutil
import submitit
from hydra._internal.callbacks import Callbacks
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from pgjax.cli.groups import Config
from pgjax.cli.jobs import Outcome, attempt, point_of
from pgjax.cli.messages import one_line
from pgjax.cli.overrides import written
from pgjax.cli.progress import Update
from pgjax.drivers import simulation
from pgjax.drivers.point import Point
from pgjax.ensemble.devices import cores
from pgjax.ensemble.kernels import use_disk_cache
from pgjax.errors import SettingError
from pgjax.settings import limits
from pgjax.settings.checks import suggestion

_ARRAY_SIZE = 1000  # SLURM's default MaxArraySize allows no more
_REQUEUES = 1000
_YEAR_IN_MINUTES = 525_600


class Launcher:
    """Checks the launcher's settings as it is made. Needs `groups.initialised`."""

    def __init__(self, composed: DictConfig, hydra_keys: Config) -> None:
        self._composed, settings = composed, composed.hydra.launcher
        self._on_slurm = "partition" in settings
        if self._on_slurm:
            settings.max_num_timeout = settings.max_num_timeout or _REQUEUES
        else:
            settings.timeout_min = _YEAR_IN_MINUTES  # nobody is waiting in a queue
        for key, value in hydra_keys.items():
            self._set(key, value)
        if self._on_slurm and not shutil.which("sbatch"):
            raise SettingError("hydra/launcher: SLURM's sbatch is not on the PATH; try submitit_local")
        self.logs = str(composed.hydra.sweep.dir)
        jax.config.update("jax_platforms", "cpu")  # on a GPU, this process would take the jobs' memory

    def _set(self, key: str, value: Any) -> None:
        known = ["hydra.sweep.dir", *(f"hydra.launcher.{name}" for name in self._composed.hydra.launcher)]
        shown = f"{key}={written(value)}"
        if key not in known and not key.startswith("hydra.launcher.additional_parameters."):
            raise SettingError(f"{shown}: unknown key; {suggestion(key, known)}")
        try:
            OmegaConf.update(self._composed, key, value, force_add=True)
        except OmegaConfBaseException as error:
            raise SettingError(f"{shown}: {str(error).splitlines()[0]}") from None

    def check(self, points: Sequence[Point]) -> None:
        count = sum(len(_shares(point)) for point in points)
        if count > limits.JOBS:
            raise SettingError(f"jobs: the sweep makes {count:,} jobs, and the limit is {limits.JOBS:,}")
        simulation.check_destination(points, here=False)

    def run(
        self, points: Sequence[Point], configs: Sequence[Config], progress: Update
    ) -> Iterator[tuple[int, Outcome]]:
        """Yields the index and outcome of each point when its last job has ended."""
        jobs = [
            (index, self._own_cores() | config | {"job": job, "flow.digest": point.config.get("flow.digest")})
            for index, (point, config) in enumerate(zip(points, configs, strict=True))
            for job in _shares(point)
        ]
        size = _ARRAY_SIZE if self._on_slurm else 1
        batches = [jobs[start : start + size] for start in range(0, len(jobs), size)]
        at_once = (
            len(batches) if self._on_slurm else max(1, cores() // self._own_cores().get("devices", cores()))
        )
        outcomes, left = [Outcome()] * len(points), [len(_shares(point)) for point in points]
        ended: queue.Queue[tuple[int, Outcome]] = queue.Queue()
        plugin, waiting = self._plugin(), iter(batches)

        def work() -> None:
            for batch in waiting:
                for (index, _), outcome in zip(batch, self._launch(plugin, batch), strict=True):
                    ended.put((index, outcome))

        # The plugin blocks until its jobs end, and would start all local jobs at once.
        for _ in range(min(at_once, len(batches))):
            threading.Thread(target=work, daemon=True).start()
        try:
            for done in range(len(jobs)):
                progress(done, len(jobs))
                index, outcome = ended.get()
                outcomes[index], left[index] = outcomes[index].merged(outcome), left[index] - 1
                if not left[index]:
                    yield index, outcomes[index]
        except KeyboardInterrupt as stop:
            batches.clear()
            if self._on_slurm:
                name = shlex.quote(self._composed.hydra.launcher.name)
                stop.add_note(f"The jobs stay in the queue; `scancel --me --name={name}` ends them.")
            else:
                _stop_local_jobs()
            raise

    def _own_cores(self) -> Config:
        """Nothing binds local jobs to cores, so each is told its share. On a GPU they take turns."""
        settings = self._composed.hydra.launcher
        return {} if self._on_slurm or settings.gpus_per_node else {"devices": settings.cpus_per_task or 1}

    def _plugin(self) -> Any:
        submitit.core.logger.get_logger().setLevel(logging.ERROR)  # it repeats itself where sacct is off
        context = HydraContext(GlobalHydra.instance().config_loader(), Callbacks(self._composed))
        return Plugins.instance().instantiate_launcher(context, _job, self._composed)

    def _launch(self, plugin: Any, batch: Sequence[tuple[int, Config]]) -> list[Outcome]:
        # Encoded, so that neither Hydra's grammar nor a job script ever reads a user's text.
        logs = json.dumps(self.logs, ensure_ascii=False)
        overrides = [
            [f"+point='{base64.b64encode(json.dumps(config).encode()).decode()}'", f"hydra.sweep.dir={logs}"]
            for _, config in batch
        ]
        try:
            return [job.return_value for job in plugin.launch(overrides, initial_job_idx=0)]
        except Exception as error:
            cause = f"a job was refused or lost, and others may still run: {one_line(error)[:300]}"
            return [Outcome(failures=(f"{cause}; logs are in {self.logs}",))] * len(batch)


def _shares(point: Point) -> Sequence[int]:
    return range(point.request.jobs) if point.request.job is None else [point.request.job]


def _job(composed: DictConfig) -> Outcome:
    """Submitit's own signal handler requeues the job and raises SystemExit, which saves the work."""
    use_disk_cache()
    try:
        point = point_of(json.loads(base64.b64decode(composed.point)))
    except Exception as error:
        return Outcome(failures=(one_line(error),))
    return attempt(point)


def _stop_local_jobs() -> None:
    """Interrupts the tasks under submitit's controllers, which then end by themselves."""
    controllers = psutil.Process().children()
    for _ in range(30):
        for controller in controllers:
            with contextlib.suppress(psutil.Error):
                for task in controller.children():
                    task.send_signal(signal.SIGINT)
        controllers = psutil.wait_procs(controllers, timeout=5)[1]
        if not controllers:
            return
