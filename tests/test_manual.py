"""The manual's code runs as it is written, at a small size."""

import doctest
import runpy
import sys
from pathlib import Path

import pytest

import pgjax
from tests import manual

CHECKOUT = Path(__file__).parents[1]


@pytest.fixture(autouse=True)
def in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)


def test_the_readme():
    assert manual.run(CHECKOUT / "README.md")["runs"].outcome.notnull().all()
    assert Path("sine-figures/against_F.png").exists()


def test_the_tutorial(capsys):
    manual.run(CHECKOUT / "docs/tutorial.md")
    assert capsys.readouterr().out.count("0 replicas computed, 12 already in the store") == 1
    assert pgjax.load("waves.zarr").sizes["speed"] == 4
    assert all(Path(name).exists() for name in ("sine-figures/kymograph.png", "sweep.png", "plane.png"))


def test_the_page_on_hydra(capsys):
    manual.run(CHECKOUT / "docs/hydra.md")
    out = capsys.readouterr().out
    assert "2 points into sink_s0.3.zarr" in out and "5 points" in out and "flow.F=0.01" in out


@pytest.mark.verify
def test_the_programs_of_the_pages_on_python_and_hydra(monkeypatch):
    assert manual.run(CHECKOUT / "docs/python.md")["many"].sizes["F"] == 2
    manual.run(CHECKOUT / "docs/hydra.md")
    monkeypatch.setattr(sys, "argv", ["app.py", "hydra/job_logging=none", "hydra/hydra_logging=none"])
    runpy.run_path(str(Path("app.py").absolute()), run_name="__main__")
    assert list(Path("outputs").rglob("config.yaml"))


@pytest.mark.verify
@pytest.mark.parametrize(
    "name", [name for name in pgjax.__all__ if callable(getattr(pgjax, name)) and "Error" not in name]
)
def test_a_public_name_has_an_example_that_runs(name):
    examples = doctest.DocTestParser().get_examples(getattr(pgjax, name).__doc__)
    assert examples
    names = {"pgjax": pgjax, "__name__": "__main__"}
    for example in examples:
        if doctest.SKIP not in example.options:
            exec(example.source, names)
