"""`pgjax summary`: a table of a store, with a row for each point."""

import argparse
import csv
import json
import math
import sys
from collections.abc import Iterator
from typing import Any

from pgjax import analysis
from pgjax.analysis.coalescence import has_lineages
from pgjax.analysis.point import Point
from pgjax.analysis.sweeps import apart, ordered_points, varying
from pgjax.analysis.wording import rough, setting_text, with_error

Row = dict[str, Any]

_COLUMNS = ("replicas", "censored", "τ", "median", "P(A)", "A's peak", "reached at", "growth", "⟨Z⟩", "N_e")


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="pgjax summary",
        description="Prints each point's mean fixation time τ, the chance P(A) that A fixes, and ⟨Z⟩. "
        "With open edges, it prints how long A lasts and how far it grows.",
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
    measured = [*dict.fromkeys(name for found in results for name in found)]
    column = {name: apart(name, measured, given) for name in given}
    settings = [{column[name]: value for name, value in point.settings.items()} for point in points]
    rows = [{**own, **found} for own, found in zip(settings, results, strict=True)]
    if options.json:
        print(json.dumps([{name: _or_null(x) for name, x in row.items()} for row in rows], indent=1))
    elif options.csv:
        columns = dict.fromkeys(name for part in (*settings, measured) for name in part)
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
    row |= {f"{quantity}_unit": unit for quantity, unit in (point.facts.units or {}).items()}
    estimators = [analysis.fixation_time, analysis.fixation_probability, analysis.carrying_capacity]
    estimators += [analysis.effective_size] * has_lineages(point)
    for estimator in (*estimators, *[analysis.growth] * point.facts.domain.is_open):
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
    cells = [_cells(row) for row in rows]
    columns = [name for name in _COLUMNS if any(name in each for each in cells)]
    lines = [[*varied, *(_heading(name, rows) for name in columns)]]
    lines += [
        [*(setting_text(row.get(name, "")) for name in varied), *(own.get(name, "–") for name in columns)]
        for row, own in zip(rows, cells, strict=True)
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        yield "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip()


def _heading(column: str, rows: list[Row]) -> str:
    units = {row.get("time_unit") for row in rows}
    name = "A lasts, τ" if column == "τ" and all("peak" in row for row in rows) else column
    timed = column in ("τ", "median", "reached at") and len(units) == 1 and None not in units
    return f"{name} ({units.pop()}s)" if timed else name


def _cells(row: Row) -> dict[str, str]:
    """By column. Those that have no meaning for this row are left out."""

    def estimate(name: str, marks: str = "") -> str:
        bound, doubtful = (row.get(f"{marks or name}_is_{mark}", False) for mark in ("bound", "rough"))
        return "≥ " * bound + with_error(row[name], row[f"{name}_error"]) + " †" * doubtful

    median = f"{row['median']:.4g}" if row["median"] < 1e4 else f"{row['median']:.0f}"
    contest = {"τ": estimate("tau"), "median": "≥ " * row["median_is_bound"] + median}
    if "peak" in row:
        names = {"A's peak": "peak", "reached at": "peak_time", "growth": "growth"}
        contest |= {column: estimate(name, "peak") for column, name in names.items()}
    else:
        contest["P(A)"] = estimate("P_A")
    if row["tau"] == 0:  # one species from the start
        contest = dict.fromkeys(contest, "–")
    Z = estimate("Z") + (" **" if row["two_states"] else "" if row["settled"] else " *")
    cells = {"censored": str(row["censored"]), **contest, "⟨Z⟩": Z}
    if math.isfinite(row.get("N_e", math.nan)):
        cells["N_e"] = estimate("N_e")
    replicas = f"{row['computed']} of {row['replicas']}" if row["missing"] else str(row["computed"])
    return {"replicas": replicas} | (cells if row["computed"] else dict.fromkeys(cells, "–"))


def _notes(rows: list[Row]) -> Iterator[str]:
    begun = [row for row in rows if row["computed"]]
    yield "\n± is one standard error."
    if any(row["censored"] or row.get("peak_is_bound") for row in begun):
        yield "≥ marks a lower bound: censored replicas still coexist at t_max."
    if any("peak" in row for row in rows):
        yield (
            "With open edges water brings in B, so τ is how long A lasts. Its peak is its largest n_A/N, which is "
            "`growth` times its start; ≥ there means that it may grow on."
        )
    if any(row["tau_is_rough"] or row["Z_is_rough"] or row.get("peak_is_rough") for row in begun):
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
        if row["computed"] and row.get("N_e_note") and math.isfinite(row["N_e"]):
            yield where + row["N_e_note"]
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
