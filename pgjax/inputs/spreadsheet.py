"""Reads columns of numbers from a CSV file, as spreadsheets save it."""

import csv
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pgjax.inputs.text import plain, read_text
from pgjax.settings import limits

_DELIMITERS = ";\t,| "
_TITLE_LINES = 200
_HEADING = re.compile(r"[#%\s\"']*(\w+)\s*(?:[(\[](.*)[)\]]|/(.+?))?[\s\"']*")  # a unit may follow
_SYNONYMS = {"time": "t", "position": "x", "velocity": "v"}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([^{mark}\d]\d*)?") for mark in ".,"}


class Unusable(Exception):
    """What is wrong with a file, without its name."""


class Table(NamedTuple):
    columns: dict[str, np.ndarray]
    units: dict[str, str]
    """Of the columns that state one."""
    headings: list[str]
    """Of all the file's columns."""


def read_columns(
    path: str, required: Sequence[str], optional: Sequence[str] = (), **kinds: Sequence[str]
) -> dict[str, np.ndarray]:
    return read_table(path, required, optional, **kinds).columns


def read_table(
    path: str,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    gaps_in: Sequence[str] = (),
    words_in: Sequence[str] = (),
) -> Table:
    """The columns with these lower-case headings.

    Only those of `gaps_in` may have empty or NaN cells. Those of `words_in` come back as text.
    """
    lines = plain(read_text(path, limits.TABLE_BYTES // 4)).split("\n")  # a cell outgrows its text
    start, delimiter, headings, units = _header(lines, required, optional)
    columns = {name: headings.index(name) for name in (*required, *optional) if name in headings}
    line_numbers, cells = [], {name: list[str]() for name in columns}
    for line, row in _rows(lines, start + 1, delimiter):
        if any(row[len(headings) :]):
            advice = "; with decimal commas, separate the columns by semicolons" * (delimiter == ",")
            raise Unusable(f"line {line} has {len(row)} cells under {len(headings)} headings{advice}")
        if line == start + 2 and not re.search(r"(^| )[-+.,]*\d|nan|inf", " ".join(row), re.IGNORECASE):
            units = [cell.strip("()[]") for cell in row]
            continue
        line_numbers.append(line)
        for name, column in columns.items():
            cells[name].append(row[column] if column < len(row) else "")
    if not line_numbers:
        raise Unusable("has no rows under its headings")
    words = {name: np.array(cells.pop(name)) for name in words_in if name in cells}
    grouping = _thousands_mark(cells, line_numbers)

    def number(name: str, text: str, line: int) -> float:
        absent = name in gaps_in and text.lower() in ("", "nan", "na", "#n/a")
        return math.nan if absent else _number(name, text, line, grouping)

    numbers = {
        name: np.array([number(name, text, line) for text, line in zip(texts, line_numbers, strict=True)])
        for name, texts in cells.items()
    }
    stated = {name: unit for name, unit in zip(headings, units, strict=False) if unit and name in columns}
    return Table(words | numbers, stated, headings)


def _header(
    lines: list[str], required: Sequence[str], optional: Sequence[str]
) -> tuple[int, str, list[str], list[str]]:
    """The line that names the columns, the delimiter, and each column's name and unit."""
    for index, delimiter in itertools.product(range(min(len(lines), _TITLE_LINES)), _DELIMITERS):
        for _, row in _rows([lines[index].lstrip("#% ")], 0, delimiter):
            matches = [_HEADING.fullmatch(cell) for cell in row]
            names = [match[1].lower() if match else "" for match in matches]
            names = [name if _SYNONYMS.get(name) in names else _SYNONYMS.get(name, name) for name in names]
            # A title such as "v against x" is not followed by numbers.
            if set(required) <= set(names) and (delimiter != " " or _numbers_follow(lines, index)):
                if repeated := [name for name in (*required, *optional) if names.count(name) > 1]:
                    raise Unusable(f"line {index + 1} has two columns named {repeated[0]}")
                return (
                    index,
                    delimiter,
                    names,
                    [(match and (match[2] or match[3])) or "" for match in matches],
                )
    first = next((line.strip()[:60] for line in lines if line.strip()), None)
    found = "is empty" if first is None else f"starts with {first!r}"
    raise Unusable(f"needs a row that names the columns {' and '.join(required)}, and {found}")


def _numbers_follow(lines: list[str], index: int) -> bool:
    row = next(_rows(lines, index + 1, " "), (0, []))[1]
    return len(row) > 1 and all(_NUMBER.fullmatch(cell.replace(",", ".")) for cell in row[:2])


def _rows(lines: list[str], start: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is neither blank nor a comment, with its line number."""
    body = itertools.islice(lines, start, None)
    trimmed = (" ".join(line.split()) for line in body) if delimiter == " " else body
    reader = csv.reader(trimmed, delimiter=delimiter, skipinitialspace=delimiter != " ")
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells) and not re.match(r"#(?![A-Z/0]+[!?]?$)", cells[0]):  # #N/A is a cell
                yield start + reader.line_num, cells
    except csv.Error as error:
        raise Unusable(f"line {start + reader.line_num} cannot be split into cells: {error}") from None


def _thousands_mark(cells: dict[str, list[str]], line_numbers: list[int]) -> str:
    """Whichever of point and comma is not the file's decimal mark."""
    decimal: dict[str, str] = {}
    unsure: dict[str, str] = {}
    for texts in cells.values():
        for text, line in zip(texts, line_numbers, strict=True):
            for mark in ".,":
                if mark in text and mark not in decimal and text[-1].isdigit():
                    evidence = unsure if _GROUPED[mark].fullmatch(text) else decimal
                    evidence.setdefault(mark, f"{text} on line {line}")
    marks = decimal or unsure
    if len(marks) > 1:
        raise Unusable(f"mixes decimal points and commas: {marks['.']}, and {marks[',']}")
    if not decimal and "," in unsure:
        raise Unusable(f"{unsure[',']} may have a decimal comma or a thousands mark; write it with a point")
    return "." if "," in marks else ","


def _number(name: str, text: str, line: int, grouping: str) -> float:
    if not text:
        raise Unusable(f"line {line} has a gap: {name} is empty")
    digits = re.sub(r"(?<=\d)[ '](?=\d{3})|^'", "", text).replace(grouping, "").replace(",", ".")
    if not _NUMBER.fullmatch(digits) or not math.isfinite(value := float(digits)):
        raise Unusable(f"line {line}: {name} is {text[:40]!r}, not a finite number")
    return value
