"""A bar with the time left, on a terminal only."""

import contextlib
import sys
from collections.abc import Callable, Iterator

from pgjax.cli import interrupts

Update = Callable[[float, float], None]
"""Takes the work done and the work in all."""


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Update]:
    if not sys.stderr.isatty():
        yield lambda done, total: interrupts.check()
        return

    from rich import console, progress

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("elapsed,"),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
        console=console.Console(stderr=True),
        transient=True,
        refresh_per_second=4,
        speed_estimate_period=300,
        redirect_stdout=sys.stdout.isatty(),  # or `> log` would lose its lines to the terminal
    )
    task = bar.add_task(label, total=None)

    def update(done: float, total: float) -> None:
        interrupts.check()
        bar.update(task, completed=done, total=total)

    with bar:
        yield update
