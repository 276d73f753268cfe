"""Runs jobs as processes on this machine, as many at once as its cores or GPUs allow."""

import contextlib
import os
import signal
import time
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import psutil
import submitit

from pgjax.cli.groups import Config
from pgjax.cli.jobs import Outcome
from pgjax.cli.launch.options import Options
from pgjax.cli.launch.results import outcome_of
from pgjax.cli.launch.task import Task
from pgjax.ensemble.devices import cores
from pgjax.errors import SettingError

_GPUS = "CUDA_VISIBLE_DEVICES"


class Local:
    defaults: ClassVar[Options] = {"timeout_min": 525_600}  # a year, since nobody is waiting in a queue

    def __init__(self, options: Options) -> None:
        if options["nodes"] != 1:
            raise SettingError(f"hydra.launcher.nodes={options['nodes']}: must be 1 on a single machine")
        self._options = options
        self._gpu_shares = _gpu_shares(options["gpus_per_node"])
        self._running: dict[int, tuple[int, submitit.Job[Any]]] = {}

    def run(self, configs: Sequence[Config]) -> Iterator[tuple[int, Outcome]]:
        """Yields the index and outcome of each job as it ends."""
        options = dict(self._options)
        executor = submitit.AutoExecutor(options.pop("submitit_folder"), cluster="local")
        executor.update_parameters(**options)
        places, waiting = self._places(configs), list(enumerate(configs))[::-1]
        while waiting or self._running:
            for place, (own_keys, environment) in enumerate(places):
                if place in self._running and self._running[place][1].done():
                    index, job = self._running.pop(place)
                    yield index, outcome_of(job)
                if waiting and place not in self._running:
                    index, config = waiting.pop()
                    keys = config | own_keys if config["devices"] == "auto" else config
                    with _deaf_to_ctrl_c():
                        self._running[place] = index, executor.submit(Task(keys, environment))
            time.sleep(0.05)

    def stop(self) -> str | None:
        """Waits while the jobs save. Submitit's controllers pass SIGTERM on to them."""
        ids = {job.job_id for _, job in self._running.values()}
        controllers = [child for child in psutil.Process().children() if str(child.pid) in ids]
        for _ in range(30):
            for controller in controllers:
                with contextlib.suppress(psutil.Error):
                    controller.terminate()
            if not (controllers := psutil.wait_procs(controllers, timeout=5)[1]):
                break
        return None

    def _places(self, configs: Sequence[Config]) -> list[tuple[Config, dict[str, str | None]]]:
        """The keys and the environment of each job that may run at once.

        Submitit overwrites CUDA_VISIBLE_DEVICES with 0, 1, ..., which may be someone else's GPUs.
        """
        asked = [config["devices"] for config in configs]
        if self._options["gpus_per_node"] or "gpu" in asked:
            return [({}, {_GPUS: share}) for share in self._gpu_shares]
        own = self._options["cpus_per_task"] or 1  # nothing binds a local job to cores, so it is told
        most = max(own if each == "auto" else cores() if each == "cpu" else each for each in asked)
        environment = {_GPUS: os.environ.get(_GPUS), "JAX_PLATFORMS": "cpu"}
        return [({"devices": own}, environment)] * max(1, cores() // most)


@contextlib.contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A new process stays so. At Ctrl-C, submitit's controller would give its job one second to save."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _gpu_shares(count: int | None) -> list[str | None]:
    """The GPUs that this command may use, `count` to a job. Without a count, a job gets all of them."""
    allowed = os.environ.get(_GPUS)
    if not count:
        return [allowed]
    if allowed is None:
        return [",".join(map(str, range(count)))]
    names = [name.strip() for name in allowed.split(",") if name.strip() not in ("", "-1")]
    if len(names) < count:
        raise SettingError(
            f"hydra.launcher.gpus_per_node={count}: {_GPUS}={allowed} allows only {len(names)}"
        )
    return [",".join(names[start : start + count]) for start in range(0, len(names) - count + 1, count)]
