"""Times a version of pgjax in a process of its own, which is kept, so that it compiles once."""

import functools
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from benchmarks import trials
from benchmarks.timing import Trial, pinned

ROOT = Path(__file__).parents[1]
RELEASE = "5c56700"


@functools.cache
def released() -> Path:
    """The release's files, from this clone's history."""
    (folder := trials.SCRATCH / RELEASE).mkdir()
    archive = subprocess.check_output(["git", "archive", RELEASE, "pgjax"], cwd=ROOT)
    subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
    return folder


def ensemble(tree: Path, model: str, F: float, replicas: int, **keys: Any) -> Trial:
    """`trials.ensemble` in the sine flow, on one core, with the pgjax that is in `tree`."""
    server = _server(tree)
    print(json.dumps([model, F, replicas, keys]), file=server.stdin, flush=True)
    return Trial(*json.loads(server.stdout.readline()))


@functools.cache
def _server(tree: Path) -> Any:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (tree, ROOT)))}
    with pinned(1):
        command = [sys.executable, "-m", "benchmarks.apart", tree]
        return subprocess.Popen(command, stdin=-1, stdout=-1, text=True, cwd=trials.SCRATCH, env=environment)


def _serve(tree: str) -> None:
    import pgjax

    assert Path(pgjax.__file__).is_relative_to(tree), f"{pgjax.__file__} was imported instead"
    warm = set()
    for line in sys.stdin:
        model, F, replicas, keys = json.loads(line)
        for _ in range(1 if line in warm else 2):
            trial = trials.ensemble(getattr(pgjax, model)(), pgjax.Sine(F=F), replicas, **keys)
        warm.add(line)
        print(json.dumps(trial), flush=True)


if __name__ == "__main__":
    _serve(sys.argv[1])
