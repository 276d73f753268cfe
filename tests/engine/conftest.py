import dataclasses
import itertools

import pytest

from pgjax.ensemble.scheduler import Scheduler
from pgjax.ensemble.worker import Worker
from pgjax.numerics import backend


@pytest.fixture
def calls(monkeypatch):
    """Every call to a device."""
    seen, original = [], Scheduler.advance

    def spy(self, *arguments):
        seen.append(call := original(self, *arguments))
        return call

    monkeypatch.setattr(Scheduler, "advance", spy)
    return seen


@pytest.fixture
def interrupted(monkeypatch):
    """Runs a function, and interrupts it after so many calls to a device."""
    original = Worker.advance

    def run(calls, function, *arguments, **keys):
        count = itertools.count(1)

        def advance(self, *arguments):
            yield from original(self, *arguments)
            if next(count) >= calls:
                raise KeyboardInterrupt

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Worker, "advance", advance)
            function(*arguments, **keys)

    return run


@pytest.fixture
def schedule(monkeypatch):
    """Changes the CPU's schedule."""

    def change(**changes):
        changed = dataclasses.replace(backend.CPU.schedule, **changes)
        monkeypatch.setattr(backend, "CPU", dataclasses.replace(backend.CPU, schedule=changed))

    return change
