"""`pgjax summary`: a table of a store, with a row for each point."""

import argparse
import csv
import json
import math
import sys
from collections.abc import Iterator
from typing import Any

from pgjax import analysis
from pgjax.analysis.point import Point
from pgjax.analysis.sweeps import apart, ordered_points, varying
from pgjax.analysis.wording import rough, setting_text, with_error

Row = dict[str, Any]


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
    results = [_measure(point) for point in points]
    given = [*dict.fromkeys(name for point in points for name in point.settings)]
    column = {name: apart(name, [*results[0]], given) for name in given}
    settings = [{column[name]: value for name, value in point.settings.items()} for point in points]
    rows = [{**own, **found} for own, found in zip(settings, results, strict=True)]
    if options.json:
        print(json.dumps([{name: _or_null(x) for name, x in row.items()} for row in rows], indent=1))
    elif options.csv:
        columns = dict.fromkeys(name for part in (*settings, results[0]) for name in part)
        writer = csv.DictWriter(sys.stdout, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows({name: _csv_cell(x) for name, x in row.items()} for row in rows)
    else:
        forcings = [column[name] for point in points for name in point.flow_parameters[:1]]
        headline = ["model", "flow", *forcings, "N", "s"]
        print(*_table(rows, varying(settings), headline), *_notes(rows), sep="\n")
    if (options.json or options.csv) and any(row["missing"] for row in rows):
        print(_unfinished(rows), file=sys.stderr)
    return 0


def _measure(point: Point) -> Row:
    row = {name: point.label(name) for name in ("point", "time_step", "replicas")}
    for estimator in (analysis.fixation_time, analysis.fixation_probability, analysis.carrying_capacity):
        row |= {str(name): value.values.item() for name, value in estimator(point).variables.items()}
    return row


def _or_null(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _csv_cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r", "\n")):
        return "'" + value  # or a spreadsheet would run it as a formula
    return _or_null(value)


def _table(rows: list[Row], varied: list[str], headline: list[str]) -> Iterator[str]:
    fixed = {name: row[name] for name in headline for row in rows if name in row and name not in varied}
    if fixed:
        yield " ".join(f"{name}={setting_text(value)}" for name, value in fixed.items())
    lines = [[*varied, "replicas", "censored", "τ", "median", "P(A)", "⟨Z⟩"]]
    lines += [[*(setting_text(row.get(name, "")) for name in varied), *_cells(row)] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        yield "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip()


def _cells(row: Row) -> list[str]:
    def estimate(name: str) -> str:
        bound, doubtful = row.get(f"{name}_is_bound", False), row.get(f"{name}_is_rough", False)
        return "≥ " * bound + with_error(row[name], row[f"{name}_error"]) + " †" * doubtful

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
    if any(row["tau_is_rough"] or row["Z_is_rough"] for row in begun):
        yield f"† {rough('this estimate')}"
    doubts: dict[str, list[str]] = {}
    for number, row in enumerate(rows, 1):
        if row["computed"] and not row["settled"] and not row["two_states"]:
            doubts.setdefault(row["Z_note"].replace(rough("Z"), "").strip(), []).append(str(number))
    for doubt, numbers in doubts.items():
        yield "* " + f"Row{'s' * (len(numbers) > 1)} {', '.join(numbers)}: " * (len(doubts) > 1) + doubt
    for number, row in enumerate(rows, 1):
        where = f"Row {number}: " * (len(rows) > 1)
        if row["two_states"]:
            yield (
                f"** {where}Z has two states, near {row['Z_sparse']:.2g} and {row['Z_dense']:.2g}, and "
                f"spends {row['dense_share']:.0%} of the time in the second. Its mean describes neither."
            )
        if row["extinct"] > 0:
            yield f"{where}both species died out in {100 * row['extinct']:.3g}% of replicas. ⟨Z⟩ leaves the dead out."
    if any(row["missing"] for row in rows):
        yield _unfinished(rows)


def _unfinished(rows: list[Row]) -> str:
    return (
        f"Unfinished: {sum(row['missing'] for row in rows):,} replicas are missing, in "
        f"{sum(row['missing'] > 0 for row in rows)} of {len(rows)} points, and are left out. Such a point is "
        "biased toward replicas that fix early. Repeat the run's command to finish it."
    )
