"""Writes recorded/. With version 0.2.0 installed: python -m tests.release.record."""

import contextlib
import inspect
import json
import re
import shutil
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np

import pgjax
from tests.release import usage
from tests.release.usage import RECORDED, SMALL, STORED, command

COMMANDS = ("run", "summary", "plot", "reproduce", "lifetime", "calibrate", "shell")


def names():
    yield from (f"pgjax.{name}" for name in dir(pgjax))
    for module in ("analysis", "plots", "theory"):
        yield from (f"pgjax.{module}.{name}" for name in getattr(pgjax, module).__all__)
    yield from ("pgjax.Shell.run", "pgjax.Flow.velocity")
    yield from ("pgjax.errors.IncompleteWarning", "pgjax.calibration.figure.draw")


def signature(found):
    is_error = inspect.isclass(found) and issubclass(found, Exception)
    return usage.arguments(found) if callable(found) and not is_error else None


def write_stores():
    command("run", "N=20", "D=4e-3", "model.bins=8", "flow.F=0.02,0.05,0.1,0.2", "replicas=16",
            "t_max=200", "record_every=2", "out=sweep.zarr")  # fmt: skip
    points = {}
    for run, words in STORED.items():
        before = set(Path("old.zarr").glob("*/"))
        command("run", *SMALL.split(), *words.split(), "jobs=2", "job=0", "out=old.zarr")
        points[run] = sorted(path.name for path in set(Path("old.zarr").glob("*/")) - before)
    # Ctrl-C while the other half of the first point is under way leaves a checkpoint.
    with (
        mock.patch("pgjax.cli.interrupts.check", side_effect=[None, None, KeyboardInterrupt]),
        contextlib.suppress(KeyboardInterrupt),
    ):
        command("run", *SMALL.split(), *STORED["sine"].split(), "out=old.zarr")
    assert any(Path("old.zarr").glob("*/outcome/.work/*.npz"))
    loaded = {name: usage.load(f"old.zarr/{name}") for found in points.values() for name in found}
    arrays = {f"{name}/{key}": point[key].values for name, point in loaded.items() for key in point.variables}
    np.savez_compressed(RECORDED / "old.npz", **arrays)
    for store in ("sweep", "old"):
        shutil.make_archive(RECORDED / store, "zip", f"{store}.zarr")
    return {"points": points, "whole store": usage.outline(usage.load("old.zarr"))}


def describe():
    helps = {name: command(name, "--help") for name in COMMANDS}
    conf = Path(pgjax.__file__).parents[1] / "conf"
    return {
        "names": {name: signature(usage.find(name)) for name in names()},
        "results": {name: usage.outline(call()) for name, call in usage.RESULTS.items()},
        "default config": json.loads(usage.well_mixed().attrs["config"]),
        "flags": {
            name: sorted({*re.findall(r"(?<![\w-])--?[a-z][-a-z]*", text)}) for name, text in helps.items()
        },
        "keys": {name: re.findall(r"^  ([\w./]+)=", text, re.MULTILINE) for name, text in helps.items()},
        "experiments": sorted(file.stem for file in conf.glob("experiment/*.yaml")),
        "summary": list(json.loads(command("summary", "sweep.zarr", "--json"))[0]),
        "figures": [Path(line).name for line in command("plot", "sweep.zarr").splitlines()],
    }


def one_entry_a_line(record):
    def part(value):
        if not isinstance(value, dict):
            return json.dumps(value)
        return "{\n" + ",\n".join(f'  "{key}": {json.dumps(each)}' for key, each in value.items()) + "\n }"

    return "{\n" + ",\n".join(f' "{key}": {part(value)}' for key, value in record.items()) + "\n}\n"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name in ("release_flows.py", "channel.csv"):
            shutil.copy(RECORDED / name, name)
        (RECORDED / "interface.json").write_text(one_entry_a_line(write_stores() | describe()))
