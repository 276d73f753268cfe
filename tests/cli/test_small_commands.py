"""`pgjax lifetime`, `shell` and `calibrate` pass their words on, and refuse in one line."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pgjax
from pgjax.cli.observations import read_observations
from tests.cli.commands import SMALL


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


def test_observations_come_from_rows_arrays_or_a_store(cli):
    cli.ok("run", *SMALL, "t_max=3", "flow.F=0.1", "out=a.zarr")
    density, _, (recorded,) = read_observations("a.zarr")
    assert recorded["flow.F"] == [0.1]
    first = density.isel(snapshot=0).reset_coords(drop=True)
    first.to_netcdf("a.nc")
    rows = first.to_dataframe().reset_index().replace({"species": {"A": 1, "B": 2}})
    rows.sample(frac=1, random_state=0).to_csv("a.csv", sep=";", index=False)
    for name in ("a.nc", "a.csv"):
        xr.testing.assert_allclose(read_observations(name).density, first)
    Path("twice.csv").write_text("x,density\n0.1,1\n0.2,1\n0.2,2\n")
    assert "several rows at x = 0.2" in cli.refusal("calibrate", "twice.csv", "--fit", "F")


@pytest.mark.verify
def test_calibrate_recovers_a_flow_from_a_csv(cli):
    """Within 4 of its standard errors, which are far smaller than the distance to the first guess."""
    model = pgjax.SPDE(D=1e-3, cells=64, scheme="none")
    profile = pgjax.simulate(model, pgjax.Sine(F=0.08), replicas=1, t_max=40).density[0, -1].sum("species")
    noisy = profile + np.random.default_rng(0).normal(0, 0.02, profile.shape)
    np.savetxt("data.csv", np.column_stack([profile.x, noisy]), delimiter=",", header="x,density")
    words = (
        "calibrate",
        "data.csv",
        "model=spde",
        "model.cells=64",
        "D=1e-3",
        "--fit",
        "F",
        "--error",
        "0.02",
    )
    ((_, F),) = json.loads(cli.ok(*words, "--json"))["parameters"].items()
    assert abs(F["estimate"] - 0.08) < 4 * F["error"] < 0.005
    text = cli.ok(*words, "--figure", "fit.png")
    assert f"F = {F['estimate']:.5g}" in text and Path("fit.png").exists()
