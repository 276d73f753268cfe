"""What became of one submitted job."""

import contextlib
import os
from typing import Any

import submitit

from pgjax.cli.jobs import Outcome


def has_result(job: submitit.Job[Any]) -> bool:
    return job.task(0).paths.result_pickle.exists()


def outcome_of(job: submitit.Job[Any], state: str = "") -> Outcome:
    """Of a job that has ended. `state` is the scheduler's word for how."""
    first = job.task(0)
    with contextlib.suppress(OSError):
        os.listdir(first.paths.folder)  # makes NFS forget that the result was absent
    if not has_result(job):
        cause = f"ended as {state}" if state else "was killed"
    else:
        try:
            return first.result()
        except submitit.core.utils.FailedJobError:
            cause = "ended with an error"
    log = first.paths.stderr if first.paths.stderr.exists() else first.paths.stdout
    if not log.exists():
        return Outcome(failures=(f"job {job.job_id} {cause}, and left no log in {log.parent}",))
    last = "".join(log.read_text(errors="replace").strip().splitlines()[-1:])[:300]
    return Outcome(
        failures=(f"job {job.job_id} {cause}; its log is {log}" + f", and ends: {last}" * bool(last),)
    )
