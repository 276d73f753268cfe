"""Editors, mypy and help() see every public name, and none is imported before it is used."""

import pydoc
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import pgjax
from tests.release.usage import RECORDED

CHECKOUT = Path(__file__).parents[1]


def modules_after(program):
    program += "\nimport sys; print(*sys.modules)"
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    return set(ended.stdout.splitlines()[-1].split())


def test_help_describes_every_name():
    text = pydoc.render_doc(pgjax, renderer=pydoc.plaintext)
    assert dir(pgjax) == sorted(pgjax.__all__) and "simulate" in pgjax.__all__
    for name in pgjax.__all__:
        assert getattr(pgjax, name).__doc__, name
        assert re.search(rf"^    (class )?{name}\b", text, re.MULTILINE), name


def test_the_list_of_commands_waits_for_no_large_library():
    imported = modules_after("from pgjax.cli.main import main; main(['--help'])")
    assert "pgjax" in imported and not imported & {"jax", "numpy", "xarray", "hydra", "matplotlib"}


def test_reading_a_store_imports_no_jax(tmp_path):
    zipfile.ZipFile(RECORDED / "sweep.zip").extractall(tmp_path)
    imported = modules_after(f"import pgjax; pgjax.analysis.fixation_time(pgjax.load({str(tmp_path)!r}))")
    assert "xarray" in imported and "jax" not in imported


@pytest.mark.verify
def test_mypy_knows_every_name_and_catches_a_slip(tmp_path):
    right = ["import pgjax", "pgjax.simulate(pgjax.Particles(N=10), pgjax.Sine(0.1), replicas=5)"]
    right += ["pgjax.Gridded('v.csv', boundary='walls')", "pgjax.analysis.survival(pgjax.load('a.zarr'))"]
    right += [f"reveal_type(pgjax.{name})" for name in pgjax.__all__]
    wrong = ["pgjax.Particles(n=10)", "pgjax.Sink(F=0.1)", "pgjax.simulat", "pgjax.load(3)"]
    wrong += [f"pgjax.{call}(pgjax.Particles(), replica=5)" for call in ("simulate", "sweep")]
    (program := tmp_path / "program.py").write_text("\n".join(right + wrong))
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", program]
    report = subprocess.run(command, cwd=CHECKOUT, capture_output=True, text=True).stdout
    faulty = {int(line) for line in re.findall(r"program.py:(\d+): error", report)}
    assert faulty == {len(right) + line for line in range(1, len(wrong) + 1)}, report
    assert report.count("Revealed type") == len(pgjax.__all__) and 'is "Any"' not in report
