"""Makes Ctrl-C, `kill` and a closed terminal unwind the program alike, so that work is saved."""

import contextlib
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any

_swallowed: list["Interrupted"] = []


class Interrupted(KeyboardInterrupt):
    def __init__(self, signal_number: int) -> None:
        super().__init__(signal_number)
        self.signal_number = signal_number


@contextlib.contextmanager
def caught(*others: str, forced_by: str | None = "SIGINT") -> Iterator[None]:
    """Raises Interrupted at the usual signals, and at those that `others` names.

    A scheduler repeats its signals, so once one has come only `forced_by` can break off the saving.
    """
    unwinding = False

    def interrupt(signal_number: int, _frame: Any) -> None:
        nonlocal unwinding
        if not unwinding or signal.Signals(signal_number).name == forced_by:
            unwinding = True
            raise Interrupted(signal_number)

    def keep(unraisable: Any) -> None:
        nonlocal unwinding
        if isinstance(unraisable.exc_value, Interrupted):
            unwinding = False
            _swallowed.append(unraisable.exc_value)
        else:
            report(unraisable)

    in_main_thread = threading.current_thread() is threading.main_thread()
    names = ("SIGINT", "SIGTERM", "SIGHUP", *others) if in_main_thread else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    heeded = [number for number in numbers if signal.getsignal(number) != signal.SIG_IGN]  # as under nohup
    handlers = {number: signal.signal(number, interrupt) for number in heeded}
    report, sys.unraisablehook = sys.unraisablehook, keep
    try:
        yield
    finally:
        sys.unraisablehook = report
        for number, handler in handlers.items():
            signal.signal(number, handler)


def check() -> None:
    """Raises an interrupt that was lost because it arrived inside JAX's garbage-collection hook."""
    if _swallowed:
        raise _swallowed.pop()
