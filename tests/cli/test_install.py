"""pgjax in clean environments outside the checkout. Needs uv, git and a package index."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pgjax
from tests import manual

pytestmark = pytest.mark.verify

CHECKOUT = Path(__file__).parents[2]
TUTORIAL = CHECKOUT / "docs/tutorial.md"
EXTRAS = "[ocean,trees]"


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
    return {"wheel": next(folder.glob("*.whl")).as_uri(), "git": f"git+{CHECKOUT.as_uri()}"}


@pytest.mark.parametrize(
    ("source", "extras", "version"),
    [("wheel", "", "3.13"), ("wheel", EXTRAS, "3.11"), ("git", "", "3.11"), ("git", EXTRAS, "3.13")],
)
def test_an_installed_pgjax_runs_the_tutorial(sources, tmp_path, source, extras, version):
    uv("venv", "--python", interpreter(version), "env", cwd=tmp_path)
    uv("pip", "install", "--python", "env", f"pgjax{extras} @ {sources[source]}", cwd=tmp_path)
    run(tmp_path / "env/bin/python", manual.__file__, TUTORIAL, cwd=tmp_path)
    assert (tmp_path / "plane.png").exists()
    assert "flow.k=0.075" in run(
        tmp_path / "env/bin/pgjax", "run", "experiment=sink", "--dry-run", cwd=tmp_path
    )
    packages = next(tmp_path.glob("env/lib/*/site-packages"))
    assert (packages / "pgjax/py.typed").exists() and (packages / "pgjax/__init__.pyi").exists()
    assert (packages / "tskit").exists() == (packages / "pyproj").exists() == bool(extras)
    shutil.rmtree(tmp_path / "env")


def test_the_manuals_own_commands_install_it(tmp_path):
    run("git", "clone", "--quiet", CHECKOUT, "clone", cwd=tmp_path)
    pages = (TUTORIAL, CHECKOUT / "README.md")
    script = "".join(code for page in pages for _, code in manual.blocks(page) if manual.installs(code))
    said = run("bash", "-ec", f"{script}cd ..; command -v pgjax; pgjax --version", cwd=tmp_path / "clone")
    assert said.split()[-3:] == [str(tmp_path / "clone/.venv/bin/pgjax"), "pgjax", pgjax.__version__]
    shutil.rmtree(tmp_path / "clone")
