"""`pgjax summary`: a table of a store, with a row for each point."""

import argparse
import csv
import json
import math
import sys
from collections.abc import Iterator
from typing import Any

import xarray as xr

from pgjax import analysis
from pgjax.analysis._format import setting_text, with_error
from pgjax.analysis._points import key, keys, varying
from pgjax.analysis._stores import ordered_points

Row = dict[str, Any]

_HEADLINE_KEYS = ("model", "flow", "F", "k", "N", "s")


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="pgjax summary",
        description="Prints each point's mean fixation time τ, the chance P(A) that A fixes, and ⟨Z⟩.",
    )
    parser.add_argument("store", help="the `out` of a run, finished or not")
    forms = parser.add_mutually_exclusive_group()
    forms.add_argument(
        "--json", action="store_true", help="a list of objects, with every setting and interval"
    )
    forms.add_argument("--csv", action="store_true", help="the same, as CSV")
    options = parser.parse_args(argv)

    points = ordered_points(options.store)
    settings, results = [keys(point) for point in points], [_measure(point) for point in points]
    rows = [{**given, **found} for given, found in zip(settings, results, strict=True)]
    if options.json:
        print(json.dumps([{name: _or_null(x) for name, x in row.items()} for row in rows], indent=1))
    elif options.csv:
        columns = dict.fromkeys(name for part in (*settings, results[0]) for name in part)
        writer = csv.DictWriter(sys.stdout, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows({name: _csv_cell(x) for name, x in row.items()} for row in rows)
    else:
        print(*_table(rows, varying(settings)), *_notes(rows), sep="\n")
    if (options.json or options.csv) and any(row["missing"] for row in rows):
        print(_unfinished(rows), file=sys.stderr)
    return 0


def _measure(point: xr.Dataset) -> Row:
    row = {name: key(point, name) for name in ("point", "time_step", "replicas")}
    for estimator in (analysis.fixation_time, analysis.fixation_probability, analysis.carrying_capacity):
        row |= {str(name): value.item() for name, value in estimator(point).data_vars.items()}
    return row


def _or_null(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _csv_cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r", "\n")):
        return "'" + value  # or a spreadsheet would run it as a formula
    return _or_null(value)


def _table(rows: list[Row], varied: list[str]) -> Iterator[str]:
    fixed = {name: row[name] for name in _HEADLINE_KEYS for row in rows if name in row and name not in varied}
    if fixed:
        yield " ".join(f"{name}={setting_text(value)}" for name, value in fixed.items())
    lines = [[*varied, "replicas", "censored", "τ", "median", "P(A)", "⟨Z⟩"]]
    lines += [[*(setting_text(row.get(name, "")) for name in varied), *_cells(row)] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        yield "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip()


def _cells(row: Row) -> list[str]:
    def estimate(name: str) -> str:
        return "≥ " * row.get(f"{name}_is_bound", False) + with_error(row[name], row[f"{name}_error"])

    replicas = f"{row['computed']} of {row['replicas']}" if row["missing"] else str(row["computed"])
    if not row["computed"]:
        return [replicas, *"–" * 5]
    median = f"{row['median']:.4g}" if row["median"] < 1e4 else f"{row['median']:.0f}"
    contest = [estimate("tau"), "≥ " * row["median_is_bound"] + median, estimate("P_A")]
    one_species_from_the_start = row["tau"] == 0
    return [
        replicas,
        str(row["censored"]),
        *("–" * 3 if one_species_from_the_start else contest),
        estimate("Z") + (" **" if row["two_states"] else "" if row["settled"] else " *"),
    ]


def _notes(rows: list[Row]) -> Iterator[str]:
    begun = [row for row in rows if row["computed"]]
    yield "\n± is one standard error."
    if any(row["censored"] for row in begun):
        yield "≥ marks a lower bound: censored replicas still coexist at t_max."
    if any(not row["settled"] and not row["two_states"] for row in begun):
        yield "* Z has not settled. For its stationary value use stop_at_fixation=false and a long t_max."
    for number, row in enumerate(rows, 1):
        where = f"Row {number}: " * (len(rows) > 1)
        if row["two_states"]:
            yield (
                f"** {where}Z has two states, near {row['Z_sparse']:.2g} and {row['Z_dense']:.2g}, and "
                f"spends {row['dense_share']:.0%} of the time in the second. Its mean describes neither."
            )
        if row["extinct"] > 0:
            yield f"{where}both species died out in {100 * row['extinct']:.3g}% of replicas."
    if any(row["missing"] for row in rows):
        yield _unfinished(rows)


def _unfinished(rows: list[Row]) -> str:
    return (
        f"Unfinished: {sum(row['missing'] for row in rows):,} replicas are missing, in "
        f"{sum(row['missing'] > 0 for row in rows)} of {len(rows)} points, and are left out. Such a point is "
        "biased toward replicas that fix early. Repeat the run's command to finish it."
    )
