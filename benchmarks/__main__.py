"""Runs pgjax beside its baselines, and writes bench.json and bench.png. Leave the machine idle meanwhile."""

import argparse
import importlib.metadata
import json
import platform
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

import jax

from benchmarks import lineages, ocean, plane, plane_flows
from benchmarks.figure import draw
from benchmarks.sections import CORES, SECTIONS, Target
from benchmarks.timing import stopwatch

SHORT = ["particles", "small_populations", "plane"]


def machine() -> dict[str, Any]:
    processor = Path("/proc/cpuinfo").read_text()
    return {
        "cpu": next(iter(re.findall(r"model name\s*: (.*)", processor)), platform.machine()),
        "vector extensions": sorted(set(re.findall(r"\b(avx2|avx512f|asimd|sve)\b", processor))),
        "cores": CORES,
        "device": jax.devices()[0].device_kind,
        "python": platform.python_version(),
        "cc": subprocess.check_output(["cc", "--version"], text=True).splitlines()[0],
        **{name: importlib.metadata.version(name) for name in ("pgjax", "jax", "diffrax", "py-pde")},
    }


def main() -> int:
    by_name = {
        section.__name__: section
        for section in (
            *SECTIONS,
            *plane.SECTIONS,
            *lineages.SECTIONS,
            *ocean.SECTIONS,
            *plane_flows.SECTIONS,
        )
    }
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=by_name, default=list(by_name), help="sections to run")
    parser.add_argument(
        "--short", action="store_const", const=SHORT, dest="only", help="the headline sections"
    )
    parser.add_argument("--out", type=Path, default=Path("results"))
    options = parser.parse_args()
    cases, targets = [], []
    with stopwatch() as seconds:
        for name in options.only:
            print(name, flush=True)
            for found in by_name[name]():
                if isinstance(found, Target):
                    targets.append(found)
                else:
                    fields = {key: value for key, value in vars(found).items() if key != "run"}
                    cases.append({"section": name, **fields, "best": found.cost, "right": bool(found.right)})
    for target in targets:
        bound = f"{'≥' if target.at_least else '≤'} {target.required:g}"
        print(
            f"{target.measure:<58}{target.value:>8.3g}  required {bound:<7} {'met' if target.met else 'MISSED'}"
        )
    options.out.mkdir(parents=True, exist_ok=True)
    held_to = [target._asdict() | {"met": bool(target.met)} for target in targets]
    report = {"machine": machine(), "seconds": seconds(), "cases": cases, "targets": held_to}
    (options.out / "bench.json").write_text(json.dumps(report, indent=1, ensure_ascii=False))
    draw(cases, options.out / "bench.png")
    print(f"{seconds():.0f} s. Wrote bench.json and bench.png in {options.out}")
    return 0 if all(case["right"] for case in cases) and all(target.met for target in targets) else 1


if __name__ == "__main__":
    sys.exit(main())
