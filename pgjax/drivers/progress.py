"""A bar with the time left, on a terminal or in a notebook. A log gets none."""

import contextlib
import datetime
import html
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from pgjax.errors import SettingError

Progress = Callable[[float, float], None]
"""Takes the work done, and the work in all."""

QUIET_SECONDS = 2.0
"""A call from Python that ends sooner than this shows nothing."""
_SECONDS_BETWEEN_DRAWINGS = 0.25


@contextlib.contextmanager
def reported(progress: bool | Progress | None, label: str) -> Iterator[Progress | None]:
    """What the `progress` argument of a public function stands for."""
    if callable(progress):
        yield progress
    elif progress not in (None, True, False):
        raise SettingError(f"progress={progress!r:.60}: must be True, False or a function of (done, total)")
    elif progress in (None, True) and (_has_notebook() or _has_terminal()):
        with bar(label, QUIET_SECONDS) as update:
            yield update
    else:
        yield None  # so the main thread does not wake to report to nobody


@contextlib.contextmanager
def bar(label: str, after: float = 0.0) -> Iterator[Progress]:
    """Appears at the first update that comes `after` seconds, and is erased at the end."""
    draw = _in_a_notebook if _has_notebook() else _on_a_terminal if _has_terminal() else None
    started = due = time.monotonic()
    shown: Progress | None = None
    with contextlib.ExitStack() as stack:

        def update(done: float, total: float) -> None:
            nonlocal shown, due
            if draw and (now := time.monotonic()) >= max(due, started + after):
                shown = shown or stack.enter_context(draw(label, started))
                shown(done, total)
                due = now + _SECONDS_BETWEEN_DRAWINGS

        yield update


def _has_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def _has_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


@contextlib.contextmanager
def _on_a_terminal(label: str, started: float) -> Iterator[Progress]:
    from rich import console, progress

    drawn = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("elapsed,"),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
        console=console.Console(stderr=True),
        transient=True,
        refresh_per_second=1 / _SECONDS_BETWEEN_DRAWINGS,
        speed_estimate_period=300,
        get_time=time.monotonic,
        redirect_stdout=sys.stdout.isatty(),  # or `> log` would lose its lines to the terminal
    )
    task = drawn.add_task(label, total=None)
    drawn.tasks[0].start_time = started
    with drawn:
        yield lambda done, total: drawn.update(task, completed=done, total=total)


@contextlib.contextmanager
def _in_a_notebook(label: str, started: float) -> Iterator[Progress]:
    """Plain HTML, since rich's bar needs ipywidgets there, which many kernels lack."""
    display: Any = sys.modules["IPython"].display.display
    handle = display({"text/plain": label}, raw=True, display_id=True)
    first: list[float] = []  # work that a store held already says nothing of the speed

    def update(done: float, total: float) -> None:
        now, share = time.monotonic(), done / max(total, 1)
        first[:] = first or [now, share]
        text = f"{share:.0%}, {_clock(now - started)} elapsed"
        if share > first[1]:
            text += f", {_clock((now - first[0]) * (1 - share) / (share - first[1]))} left"
        drawn = f'{html.escape(label)} <progress value="{share:.3f}"></progress> {text}'
        handle.update({"text/html": drawn, "text/plain": f"{label} {text}"}, raw=True)

    try:
        yield update
    finally:
        handle.update({"text/html": "", "text/plain": ""}, raw=True)


def _clock(seconds: float) -> str:
    return str(datetime.timedelta(seconds=round(min(seconds, 1e9))))
