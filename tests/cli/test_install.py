"""pgjax in clean environments outside the checkout. Needs uv, git and a package index."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.verify

CHECKOUT = Path(__file__).parents[2]


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    ended = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout


def uv(*words, cwd):
    return run(sys.executable, "-m", "uv", *words, cwd=cwd)


def interpreter(version):
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    found = [*pyenv.glob(f"versions/{version}.*/bin/python"), shutil.which(f"python{version}")][0]
    return found or pytest.skip(f"Python {version} is neither on the PATH nor in pyenv")


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    uv("build", "--python", sys.executable, "--out-dir", folder, CHECKOUT, cwd=folder)  # by way of the sdist
    return {"wheel": next(folder.glob("*.whl")), "git": f"git+{CHECKOUT.as_uri()}"}


@pytest.mark.parametrize("source", ["wheel", "git"])
@pytest.mark.parametrize("version", ["3.11", "3.13"])
def test_an_installed_pgjax_runs_a_sweep(sources, tmp_path, version, source):
    uv("venv", "--python", interpreter(version), "env", cwd=tmp_path)
    uv("pip", "install", "--python", "env", sources[source], cwd=tmp_path)
    pgjax = tmp_path / "env/bin/pgjax"
    run(pgjax, "run", "experiment=sink", "flow.k=0.5,1", "N=50", "replicas=12", "out=a.zarr", cwd=tmp_path)
    rows = json.loads(run(pgjax, "summary", "a.zarr", "--json", cwd=tmp_path))
    assert [(row["k"], row["computed"]) for row in rows] == [(0.5, 12), (1, 12)]
    assert list(tmp_path.glob("env/lib/*/site-packages/pgjax/py.typed"))
    shutil.rmtree(tmp_path / "env")
