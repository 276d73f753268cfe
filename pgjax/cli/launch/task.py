"""What a launched job runs. A signal makes it save its work, and then requeue itself if it should go on."""

import dataclasses
import os
import signal
import subprocess
import sys
from typing import TYPE_CHECKING, Any

import submitit

from pgjax.cli import interrupts
from pgjax.cli.launch import scheduler
from pgjax.cli.messages import one_line

if TYPE_CHECKING:
    from pgjax.cli.jobs import Outcome


@dataclasses.dataclass
class Task(submitit.helpers.Checkpointable):
    """It reaches the job as a pickle, so no job script holds a user's keys."""

    config: dict[str, Any]
    environment: dict[str, str | None] = dataclasses.field(default_factory=dict)
    """Variables to set, or with None to unset, before JAX reads them."""

    def __call__(self) -> "Outcome":
        for name, value in self.environment.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
        time_is_up = signal.Signals[f"SIG{submitit.JobEnvironment.USR_SIG}"]
        requeue: Any = signal.getsignal(time_is_up)  # submitit's handler, which counts the requeues and exits
        with interrupts.caught(time_is_up.name, forced_by=None):
            try:
                return self._compute()
            except interrupts.Interrupted as stop:
                cause = signal.Signals(stop.signal_number)
            print(f"pgjax: stopped by {cause.name}, after saving", file=sys.stderr)
            signal.signal(signal.SIGTERM, signal.SIG_IGN)  # scontrol inherits this, and SLURM repeats it
            job = submitit.JobEnvironment()
            if cause == time_is_up or (job.cluster == "slurm" and scheduler.was_preempted(job.job_id)):
                try:
                    requeue(cause)
                except subprocess.SubprocessError as error:  # as when SLURM has requeued the job itself
                    print(f"pgjax: {one_line(error)}", file=sys.stderr)
        # A result would tell the waiting command that the job is over, and SLURM may yet run it again.
        sys.exit(128 + cause)

    def _compute(self) -> "Outcome":
        # Late, so that the environment and the signal handlers are in place while JAX is imported.
        from pgjax.cli.jobs import Maker, Outcome, attempt
        from pgjax.numerics.compile_cache import use_disk_cache

        use_disk_cache()
        try:
            point = Maker().point(self.config)
        except Exception as error:
            return Outcome(failures=(one_line(error),))
        return attempt(point, lambda done, total: interrupts.check())
