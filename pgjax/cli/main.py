"""The `pgjax` command: picks a subcommand, and turns errors and warnings into single lines."""

import atexit
import functools
import gc
import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from types import ModuleType
from typing import Any

import pgjax
from pgjax.cli import interrupts
from pgjax.cli.messages import one_line
from pgjax.errors import PgjaxError, SettingError

# Each is a module of this package with `main(argv) -> int`, imported only when it is asked for.
COMMANDS = {
    "run": "simulate an ensemble, or a sweep of them, into a store",
    "summary": "tabulate a store: τ, P(A) and ⟨Z⟩ for each point",
    "plot": "draw the figures that suit a store",
    "reproduce": "regenerate the paper's figures and test its claims",
    "lifetime": "estimate a lifetime too long to wait for",
    "genealogy": "write each replica's family tree, for tskit",
    "calibrate": "fit parameters to observed density profiles",
    "shell": "run the shell model of turbulence alone",
    "doctor": "check that this machine gives right answers, and time it",
}


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:
        gc.set_threshold(100_000)  # at the default, collecting takes a fifth of the start-up
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    try:
        with warnings.catch_warnings(), interrupts.caught():
            warnings.showwarning = functools.partial(_show_warning, set())
            return _dispatch(list(sys.argv[1:] if argv is None else argv))
    except interrupts.Interrupted as stop:
        print(" ".join(["pgjax: stopped.", *getattr(stop, "__notes__", ())]), file=sys.stderr)
        return 128 + stop.signal_number
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit complains
        return 1
    except (PgjaxError, OSError, MemoryError) as error:
        if os.environ.get("HYDRA_FULL_ERROR") == "1":
            raise
        print(f"pgjax: {one_line(error)}", file=sys.stderr)
        return 2 if isinstance(error, SettingError) else 1


def _dispatch(argv: list[str]) -> int:
    command = argv[0].lower() if argv else "--help"
    if command in ("-h", "--help", "help"):
        print(f"usage: pgjax COMMAND ...\n\n{pgjax.__doc__}\n")
        for name, purpose in COMMANDS.items():
            print(f"  {name:<11}{purpose}")
        print("\n`pgjax COMMAND --help` describes each.")
        return 0
    if command == "--version":
        print(f"pgjax {pgjax.__version__}")
        return 0
    if command not in COMMANDS:
        hint = "start with `pgjax run`, or " * ("=" in command or command.startswith("-"))
        raise SettingError(f"{argv[0]}: is not a command; {hint}choose from {', '.join(COMMANDS)}")
    return _imported(f"pgjax.cli.{command}").main(argv[1:])


def _imported(name: str) -> ModuleType:
    """Importing JAX makes no garbage, and a fifth of its time would go in looking for some."""
    if name in sys.modules or not gc.isenabled():
        return importlib.import_module(name)
    gc.disable()
    try:
        return importlib.import_module(name)
    finally:
        gc.freeze()
        gc.enable()


def _show_warning(shown: set[str], message: Warning | str, *_where: Any, **_stream: Any) -> None:
    """Once. Python forgets what it has shown whenever a library touches the filters."""
    if (line := one_line(Warning(message))) not in shown:
        shown.add(line)
        print(f"pgjax: warning: {line}", file=sys.stderr)
