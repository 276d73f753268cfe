"""Values from independent double-precision C programs and from exact solutions.

Each must hold within 3 combined standard errors plus 1%, or plus 5% in the shell flow.
"""

import csv
from pathlib import Path

import numpy as np
import pytest
import yaml

import pgjax
from tests.statistics import agrees, assert_agrees, mean_and_error

with (Path(__file__).parent / "reference.csv").open() as file:
    ROWS = [row for row in csv.DictReader(file) if row["quantity"] != "lifetime"]  # see tests/lifetime

MODELS = {"particles": pgjax.Particles, "spde": pgjax.SPDE, "well_mixed": pgjax.WellMixed}
FLOWS = {
    "none": pgjax.Still,
    "sine": pgjax.Sine,
    "sink": pgjax.Sink,
    "shell": pgjax.Shell,
    "cellular": pgjax.Cellular,
    "eddies": pgjax.Eddies,
}
REPLICAS = {"Z": 48, "H": 1000, "tau": 2000, "coexisting": 600, "P_A": 2000}
QUICK = (
    "particles flow=sine flow.F=0.05",
    "particles flow=none t_max=50",
    "well_mixed flow=none N=50",
    "flow=cellular flow.F=0.1",
)


def measured(row, replicas, **model_keys):
    keys = {
        key: yaml.safe_load(value.replace("e-", ".0e-"))
        for key, value in (word.split("=") for word in row["settings"].split())
    }
    model, flow = MODELS[keys.pop("model")], FLOWS[keys.pop("flow")]
    flow_keys = {key[5:]: keys.pop(key) for key in list(keys) if key.startswith("flow.")}
    model_keys |= {key: keys.pop(key) for key in ("N", "D", "f0", "s", "dimensions") if key in keys}
    runs = pgjax.simulate(model(**model_keys), flow(**flow_keys), replicas=replicas, snapshots=0, **keys)
    samples = {
        "Z": runs.Z.sel(time=slice(20, None)).mean("time"),
        "H": runs.heterozygosity.isel(time=-1),
        "tau": runs.fixation_time,
        "coexisting": runs.outcome == 0,
        "P_A": runs.outcome == 1,
    }[row["quantity"]]
    assert np.isfinite(samples).all()
    return mean_and_error(samples)


def check(row, replicas, **model_keys):
    value, error = measured(row, replicas, **model_keys)
    print(
        f"{row['settings']} {model_keys} {row['quantity']}: {value:.5g} ± {error:.2g}, reference {row['value']}"
    )
    slack = 0.05 if "shell" in row["settings"] else 0.01
    assert_agrees(value, error, float(row["value"]), float(row["error"]), errors=3, slack=slack)


def is_dear(row):
    return "shell" in row["settings"] or ("dimensions=2" in row["settings"] and row["quantity"] == "tau")


def named(row):
    return f"{row['settings']} {row['quantity']}" if isinstance(row, dict) else None


@pytest.mark.parametrize(
    "row", [row for row in ROWS if any(words in row["settings"] for words in QUICK)], ids=named
)
def test_quick_subset(row):
    check(row, REPLICAS[row["quantity"]] // 4)


def test_five_percent_more_competition_misses_the_reference():
    row = ROWS[1]
    value, error = measured(row, 8, competition=[[1.05, 1.05], [1.05, 1.05]])
    assert not agrees(value, error, float(row["value"]), float(row["error"]), errors=3, slack=0.01)


@pytest.mark.verify
@pytest.mark.parametrize("row", ROWS, ids=named)
def test_default_settings(row):
    scale = 10 if "well_mixed" in row["settings"] else 0.5 if is_dear(row) else 1
    check(row, int(scale * REPLICAS[row["quantity"]]))


@pytest.mark.verify
@pytest.mark.parametrize(
    "row",
    [row for row in ROWS if "particles" in row["settings"] and "shell" not in row["settings"]],
    ids=named,
)
def test_window_rule(row):
    """The default is a lattice at all of these."""
    check(row, REPLICAS[row["quantity"]] // (4 if is_dear(row) else 2), neighbours="window")
