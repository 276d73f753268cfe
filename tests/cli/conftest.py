from typing import NamedTuple

import pytest

from pgjax.cli.main import main


class Result(NamedTuple):
    status: int
    out: str
    err: str


class CommandLine:
    """`pgjax` in this process, in an empty folder."""

    def __init__(self, capsys, folder):
        self._capsys, self._folder = capsys, folder

    def __call__(self, *words):
        status = main([str(word) for word in words])
        return Result(status, *self._capsys.readouterr())

    def ok(self, *words):
        result = self(*words)
        assert (result.status, result.err) == (0, "")
        return result.out

    def plan(self, *words):
        return self.ok("run", "--dry-run", "out=plan.zarr", *words)

    def refusal(self, *words):
        """The one line of a command that fails and leaves the folder as it was."""
        before = self._contents()
        result = self(*words)
        assert result.status != 0 and result.out == "" and result.err.count("\n") == 1, result
        assert self._contents() == before
        return result.err

    def _contents(self):
        return {
            path: path.stat().st_mtime_ns
            for path in self._folder.rglob("*")
            if "__pycache__" not in path.parts
        }


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    return CommandLine(capsys, tmp_path)
