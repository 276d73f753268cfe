import ast
import math
import runpy
import shutil
from pathlib import Path

import pytest

import pgjax
from pgjax.cli import groups, reproduce
from pgjax.cli.main import main

EXPERIMENTS = Path(__file__).parents[2] / "experiments"
MODULES = ("analysis", "plots", "theory")


def test_one_figure_is_simulated_and_drawn(tmp_path):
    assert main(["reproduce", "s1", "--size", "tiny", "--out", str(tmp_path), "devices=1"]) == 0
    assert (tmp_path / "tiny" / "figure_s1.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.verify
def test_every_experiment_runs_at_the_tiny_size_and_resumes(tmp_path, capsys, monkeypatch):
    common = ["--size", "tiny", "--out", str(tmp_path), "devices=1"]
    assert main(["reproduce", *common]) == 0
    folder = tmp_path / "tiny"
    assert {path.stem for path in (folder / "stores").iterdir()} == set(groups.options("experiment"))
    scripts = {path.stem for path in EXPERIMENTS.glob("*.py")} - {"claims"}
    assert {path.stem for path in folder.glob("*.png")} == scripts
    table = (folder / "claims.md").read_text("utf-8")
    assert "δx" in table and "τ0, shell" in table

    shutil.rmtree(folder / "stores" / "plane.zarr")
    capsys.readouterr()
    assert main(["reproduce", "Fig4", "s1", *common]) == 0
    output = capsys.readouterr().out
    assert output.count("0 replicas computed, 8 already") == 2 and output.count("8 replicas computed") == 1
    assert (folder / "claims.md").read_text("utf-8") == table

    monkeypatch.chdir(folder / "stores")
    runpy.run_path(str(EXPERIMENTS / "figure_4.py"), run_name="__main__")
    assert Path("figure_4.png").read_bytes() == (folder / "figure_4.png").read_bytes()


@pytest.mark.parametrize(
    ("word", "cause"),
    [("5", "not a figure"), ("full", "--size full"), ("size=full", "--size"), ("N=10", "N=")],
)
def test_a_wrong_word_writes_nothing(word, cause, tmp_path, capsys):
    assert main(["reproduce", word, "--out", str(tmp_path / "new")]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("script", sorted(EXPERIMENTS.glob("*.py")), ids=lambda path: path.stem)
def test_scripts_use_only_the_public_api(script):
    public = {"pgjax": pgjax.__all__} | {name: getattr(pgjax, name).__all__ for name in MODULES}
    for node in ast.walk(ast.parse(script.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.module.startswith("pgjax.")
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in public:
            assert node.attr in public[node.value.id]


@pytest.mark.parametrize(
    ("measured", "accepted", "verdict"),
    [
        ((1, 0.05), (0.8, 1.2), "yes"),
        ((1, 0.2), (0.8, 1.2), "unclear"),
        ((2, 0.2), (0.8, 1.2), "no"),
        ((1, 0.05, True), (0.8, 1.2), "unclear"),
        ((0.1, 0.05, True), (0.8, 1.2), "unclear"),
        ((4, 0.1, True), (3, math.inf), "yes"),
        ((math.nan, math.nan), (0, 1), "unclear"),
    ],
)
def test_a_verdict_respects_errors_and_bounds(measured, accepted, verdict):
    claims = reproduce._script("claims")
    assert claims.Claim("", "", accepted, claims.Measured(*measured)).verdict() == verdict
