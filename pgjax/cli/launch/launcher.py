"""Splits points into jobs, hands them to this machine or to SLURM, and gathers each point's outcome."""

from collections.abc import Iterator, Sequence

import jax
from omegaconf import DictConfig

from pgjax.cli.groups import Config
from pgjax.cli.jobs import Outcome
from pgjax.cli.launch.local import Local
from pgjax.cli.launch.options import logs_folder, read_options
from pgjax.cli.launch.pool import Pool
from pgjax.cli.launch.slurm import Slurm
from pgjax.drivers.destination import check_destination
from pgjax.drivers.point import Point
from pgjax.drivers.progress import Progress
from pgjax.errors import SettingError
from pgjax.settings import limits

_KINDS: dict[str, type[Local | Pool | Slurm]] = {
    "LocalLauncher": Local,
    "JoblibLauncher": Pool,
    "SlurmLauncher": Slurm,
}


class Launcher:
    """Checks the launcher's settings as it is made.

    Hydra's plugins declare those settings. They do not start the jobs, because they give up on all of them
    at the first that is lost, and give none the time to save its work.
    """

    def __init__(self, composed: DictConfig, hydra_keys: Config) -> None:
        plugin = composed.hydra.launcher._target_.rpartition(".")[2]
        if plugin not in _KINDS:
            raise SettingError(
                f"hydra/launcher: pgjax launches through joblib and submitit, and not {plugin}"
            )
        kind = _KINDS[plugin]
        self.logs = None if kind is Pool else logs_folder(composed)
        self._machines = kind(read_options(composed, hydra_keys, kind.defaults))
        jax.config.update("jax_platforms", "cpu")  # on a GPU, this process would take the jobs' memory

    def check(self, points: Sequence[Point]) -> None:
        count = sum(len(_shares(point)) for point in points)
        if count > limits.JOBS:
            raise SettingError(f"jobs: the sweep makes {count:,} jobs, and the limit is {limits.JOBS:,}")
        check_destination(points, here=False)

    def run(
        self, points: Sequence[Point], configs: Sequence[Config], progress: Progress
    ) -> Iterator[tuple[int, Outcome]]:
        """Yields the index and outcome of each point when its last job has ended."""
        jobs = [(index, share) for index, point in enumerate(points) for share in _shares(point)]
        outcomes, left = [Outcome()] * len(points), [len(_shares(point)) for point in points]
        try:
            progress(0, len(jobs))
            ended = self._machines.run([_keys(points[index], configs[index], share) for index, share in jobs])
            for done, (number, outcome) in enumerate(ended, 1):
                progress(done, len(jobs))
                index = jobs[number][0]
                outcomes[index], left[index] = outcomes[index].merged(outcome), left[index] - 1
                if not left[index]:
                    yield index, outcomes[index]
        except KeyboardInterrupt as stop:
            if note := self._machines.stop():
                stop.add_note(note)
            raise


def _shares(point: Point) -> Sequence[int]:
    return range(point.request.jobs) if point.request.job is None else [point.request.job]


def _keys(point: Point, config: Config, share: int) -> Config:
    """With the digest, a job refuses a flow that was edited while it waited."""
    digest = point.config.get("flow.digest")
    return config | {"job": share, "devices": point.request.devices, "flow.digest": digest}
