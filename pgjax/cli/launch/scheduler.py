"""Asks SLURM about jobs. It needs no accounting database, which many clusters lack."""

import os
import re
import subprocess

FINAL_STATES = (
    "BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED",
    "TIMEOUT",
)  # fmt: skip


def states(clusters: str | None) -> dict[str, str] | None:
    """Of the user's jobs that SLURM still remembers, by their ids. None if it does not answer."""
    scope = ("--me", "--all", "--array", "--states=all", *([f"--clusters={clusters}"] if clusters else []))
    listing = _ask("squeue", *scope, "--noheader", "--format=%i %T")
    return None if listing is None else dict(re.findall(r"^\s*(\S+) (\S+)", listing, re.MULTILINE))


def was_preempted(job_id: str) -> bool:
    """Pre-emption and `scancel` both send SIGTERM, so only SLURM can tell them apart."""
    fields = dict(re.findall(r"\b(\w+)=(\S+)", _ask("scontrol", "show", "job", job_id) or ""))
    when, state = fields.get("PreemptTime", ""), fields.get("JobState")
    in_this_run = when[:1].isdigit() and when >= fields.get("StartTime", "")
    return state == "PREEMPTED" or (in_this_run and state != "CANCELLED")


def _ask(*command: str) -> str | None:
    # SQUEUE_PARTITION and its like would hide jobs, which would then be taken for lost.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    environment["SLURM_TIME_FORMAT"] = "standard"
    try:
        return subprocess.run(
            command, env=environment, capture_output=True, text=True, errors="replace", timeout=60, check=True
        ).stdout
    except (OSError, subprocess.SubprocessError):
        return None
