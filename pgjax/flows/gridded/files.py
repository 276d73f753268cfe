"""Reads a file by what it holds, whatever its name: a flow on a line, or one in the plane."""

import numpy as np

from pgjax.flows.gridded.arrays import reading_of
from pgjax.flows.gridded.maps import Maps, spans_a_plane
from pgjax.flows.gridded.plane_arrays import is_a_map, reading_of_maps
from pgjax.flows.gridded.reading import Reading
from pgjax.flows.gridded.samples import Samples
from pgjax.inputs.array_files import holds_arrays, opened_arrays
from pgjax.inputs.spreadsheet import Table, Unusable, read_table


def read(path: str, u: str | None, v: str | None) -> Reading:
    """`u` and `v` name the components, if the user has."""
    if holds_arrays(path):
        with opened_arrays(path) as data:
            return reading_of_maps(data, u, v) if v or is_a_map(data, u) else reading_of(data, u)
    plane = {"x": "x", "y": "y", "t": "t", "u": (u or "u").lower(), "v": (v or "v").lower()}
    if plane["u"] == plane["v"] and v:
        raise Unusable(f"{v} cannot be both components; flow.u and flow.v name them")
    if v:
        return _in_the_plane(_table(path, plane), plane)
    line = {"x": "x", "t": "t", "v": (u or "v").lower()}
    table = _table(path, line)
    if plane["u"] != plane["v"] and {"y", plane["u"], "v"} <= set(table.headings) and _repeats_an_x(table):
        both = _table(path, plane)
        if spans_a_plane(both.columns["x"], both.columns["y"], _times(both)):
            return _in_the_plane(both, plane)
    return _on_a_line(table, line, chosen=u is not None)


def _table(path: str, names: dict[str, str]) -> Table:
    return read_table(path, [name for role, name in names.items() if role != "t"], ("t",))


def _times(table: Table) -> np.ndarray:
    return table.columns.get("t", np.zeros_like(table.columns["x"]))


def _repeats_an_x(table: Table) -> bool:
    x = table.columns["x"]
    return spans_a_plane(x, np.arange(len(x)), _times(table))


def _units(table: Table, names: dict[str, str]) -> dict[str, str]:
    return {role: table.units[name] for role, name in names.items() if name in table.units}


def _on_a_line(table: Table, names: dict[str, str], *, chosen: bool) -> Reading:
    try:
        samples = Samples.of_rows(table.columns["x"], _times(table), table.columns[names["v"]])
    except Unusable as cause:
        if "y" in table.headings and _repeats_an_x(table):
            raise Unusable(f"{cause}; a flow in the plane needs the columns x, y, u and v") from None
        raise
    left_out = not chosen and "u" in table.headings
    doubt = "v is taken as the velocity along x, and u is left out" if left_out else None
    return Reading(samples, names, _units(table, names), doubt=doubt, units_in_sight=True)


def _in_the_plane(table: Table, names: dict[str, str]) -> Reading:
    x, y, u, v = (table.columns[names[role]] for role in "xyuv")
    return Reading(Maps.of_rows(x, y, _times(table), u, v), names, _units(table, names), units_in_sight=True)
