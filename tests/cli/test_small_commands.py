"""`pgjax lifetime`, `shell` and `calibrate` pass their words on, and refuse in one line."""

import json

import pytest
import xarray as xr

import pgjax


@pytest.mark.parametrize(
    ("command", "key"), [("lifetime", "walkers="), ("shell", "flow.nu="), ("calibrate", "D=")]
)
def test_help_lists_the_keys(cli, command, key):
    assert f"\n  {key}" in cli.ok(command, "--help")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("lifetime N=100,200", "N: `pgjax lifetime` takes one value"),
        ("lifetime walker=100", "did you mean walkers?"),
        ("lifetime hydra/launcher=slurm_cpu", "without a launcher"),
        ("shell Delta=0.4,0.5", "takes one value"),
        ("shell epsilom=1", "did you mean epsilon?"),
        ("shell replicas=0", "replicas=0: must be"),
        ("shell out=amplitudes.txt", "must end in .zarr"),
        ("calibrate data.csv", "needs data and parameters"),
        ("calibrate absent.csv --fit F", "absent.csv: No such file"),
        ("calibrate data.csv --fit F --error 0,1", "0,1 is not a number"),
        ("calibrate data.csv --fit F --figure fit.doc", "must end in .png"),
    ],
)
def test_bad_words_get_one_line(cli, words, message):
    assert message in cli.refusal(*words.split())


def test_lifetime_prints_what_python_gives(cli):
    found = json.loads(
        cli.ok("lifetime", "model=well_mixed", "N=20", "walkers=16", "runs=4", "seed=3", "--json")
    )
    expected = pgjax.lifetime(pgjax.WellMixed(N=20), walkers=16, runs=4, seed=3)
    assert (found["lifetime"], found["verdict"]) == (expected.lifetime.item(), expected.attrs["verdict"])


def test_shell_prints_and_saves_what_python_gives(cli):
    words = ("shell", "replicas=2", "t_max=5", "spin_up=10", "seed=2", "out=u.zarr")
    expected = pgjax.Shell(spin_up=10).run(replicas=2, t_max=5, seed=2)
    assert f"u_rms = {expected.u_rms.mean():.4g}" in cli.ok(*words)
    with xr.open_dataset("u.zarr", consolidated=False) as saved:
        xr.testing.assert_equal(saved, expected)
    assert "exists already" in cli.refusal(*words)
