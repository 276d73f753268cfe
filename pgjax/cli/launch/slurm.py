"""Submits jobs to SLURM as arrays, and follows each job by itself."""

import dataclasses
import logging
import math
import os
import shlex
import shutil
import time
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import submitit
from hydra_plugins.hydra_submitit_launcher.config import BaseQueueConf

from pgjax.cli.groups import Config
from pgjax.cli.jobs import Outcome
from pgjax.cli.launch import scheduler
from pgjax.cli.launch.options import Options
from pgjax.cli.launch.results import has_result, outcome_of
from pgjax.cli.launch.task import Task
from pgjax.errors import SettingError

_ARRAY_SIZE = 1000  # SLURM's default MaxArraySize allows no more
_GENERIC = {field.name for field in dataclasses.fields(BaseQueueConf)}  # the rest take the prefix slurm_
_SECONDS_BETWEEN_LOOKS, _JOBS_A_LOOK = 1.0, 200  # spares the shared file system
_SECONDS_BETWEEN_QUERIES = (2.0, 60.0)
_SECONDS_FOR_A_RESULT = 15.0  # a shared file system may show it only after the job has ended


class Slurm:
    defaults: ClassVar[Options] = {"max_num_timeout": 1000}

    def __init__(self, options: Options) -> None:
        if not shutil.which("sbatch"):
            raise SettingError("hydra/launcher: SLURM's sbatch is not on the PATH; try submitit_local")
        self._options = options

    def run(self, configs: Sequence[Config]) -> Iterator[tuple[int, Outcome]]:
        """Yields the index and outcome of each job as it ends."""
        jobs: dict[int, submitit.Job[Any]] = {}
        for start in range(0, len(configs), _ARRAY_SIZE):
            array = configs[start : start + _ARRAY_SIZE]
            try:
                jobs |= enumerate(self._executor().submit_array([Task(config) for config in array]), start)
            except (RuntimeError, OSError) as error:
                cause = " ".join(str(error).split())
                refused = Outcome(failures=(f"SLURM refused its job: {cause[:300]}",))
                yield from ((start + index, refused) for index in range(len(array)))
        clusters = self._options["additional_parameters"].get("clusters") or os.environ.get("SBATCH_CLUSTERS")
        yield from _as_they_end(jobs, clusters)

    def stop(self) -> str:
        name = shlex.quote(self._options["additional_parameters"].get("job_name") or self._options["name"])
        return f"The jobs stay in the queue; `scancel --me --name={name}` ends them."

    def _executor(self) -> submitit.AutoExecutor:
        submitit.core.logger.get_logger().setLevel(logging.ERROR)  # it repeats itself where sacct is off
        options = dict(self._options)
        extra = options["additional_parameters"]
        options["additional_parameters"] = {name: each for name, each in extra.items() if each}
        # From SLURM 22.05 to 23.02, srun does not take this over from sbatch, and would grant one core.
        if cores := extra.get("cpus_per_task") or options["cpus_per_task"]:
            options["srun_args"] = [f"--cpus-per-task={cores}"]
        folder, requeues = options.pop("submitit_folder"), options.pop("max_num_timeout")
        executor = submitit.AutoExecutor(folder, cluster="slurm", slurm_max_num_timeout=requeues)
        executor.update_parameters(
            **{name if name in _GENERIC else f"slurm_{name}": each for name, each in options.items()}
        )
        return executor


def _as_they_end(jobs: dict[int, submitit.Job[Any]], clusters: str | None) -> Iterator[tuple[int, Outcome]]:
    """A job is lost once SLURM has said twice, some time apart, that it is over, and it has no result."""
    over_since: dict[int, float] = {}
    started = due = time.monotonic()
    while jobs:
        for index in [index for index, job in jobs.items() if has_result(job)]:
            yield index, outcome_of(jobs.pop(index))
        if jobs and (now := time.monotonic()) >= due:
            final = _final_states(jobs, clusters)
            over_since = {index: over_since.get(index, now) for index in final}
            for index, since in over_since.items():
                if now - since >= _SECONDS_FOR_A_RESULT:
                    yield index, outcome_of(jobs.pop(index), final[index])
            shortest, longest = _SECONDS_BETWEEN_QUERIES
            due = now + min(max(shortest, (now - started) / 10), longest)
        time.sleep(_SECONDS_BETWEEN_LOOKS * math.ceil(len(jobs) / _JOBS_A_LOOK))


def _final_states(jobs: dict[int, submitit.Job[Any]], clusters: str | None) -> dict[int, str]:
    """Of the jobs that are over. The state is empty if SLURM has forgotten the job."""
    queue = scheduler.states(clusters)
    found = {
        index: job.state.partition(" ")[0] if queue is None else queue.get(job.job_id, "")
        for index, job in jobs.items()
    }
    return {index: state for index, state in found.items() if state in (*scheduler.FINAL_STATES, "")}
