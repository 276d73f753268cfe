"""Hydra's grammar for the right side of KEY=VALUE, with ranges that are exact."""

import functools
import math
import random
import re
from decimal import Decimal
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import ChoiceSweep, QuotedString, RangeSweep, Sweep
from hydra.errors import HydraException

from pgjax.settings import limits

_HOW_TO_SWEEP = "a list a,b,c or range(start,stop,step)"
_QUANTITY = r"[\w.+-][\w.+\-/*^·⁻° ]*"  # Hydra's grammar has no place for 50m^2/s or 50m²/s
_QUANTITIES = re.compile(rf"{_QUANTITY}(, *{_QUANTITY})*")


def values(text: str) -> list[Any]:
    """The values that `text` sweeps over, or a ValueError with the cause. A glob is left to its group."""
    try:
        found = _parser().parse_override(f"key={text}").value()
    except (HydraException, RecursionError) as error:
        if _QUANTITIES.fullmatch(text):
            return [each.strip() for each in text.split(",")]
        cause = str(error.__cause__ or "").partition("\n")[0] if "while evaluating" in str(error) else ""
        raise ValueError(f"{cause}; " * bool(cause) + f"expected a value, {_HOW_TO_SWEEP}") from None
    if isinstance(found, RangeSweep | ChoiceSweep):
        points = _points(found) if isinstance(found, RangeSweep) else _unquoted(found.list)
        return random.sample(points, len(points)) if found.shuffle else points
    if isinstance(found, Sweep):
        raise ValueError(f"an interval has no list of points; sweep with {_HOW_TO_SWEEP}")
    return [found]


def is_call(text: str) -> bool:
    """Whether `text` starts with one of Hydra's functions, such as range or sort."""
    name = re.match(r"(\w+)\(", text)
    return bool(name and name[1] in _parser().functions.functions)


def too_many(points: int) -> str:
    count = f"{points:,}" if points < 10**15 else f"{Decimal(points):.1e}"
    return f"makes {count} points, and the limit is {limits.SWEEP_POINTS:,}"


@functools.cache
def _parser() -> OverridesParser:
    """Hydra turns a range round by moving its ends, which changes the points. So `sort` gets their list."""
    parser = OverridesParser.create()
    hydras_sort = parser.functions.functions["sort"]

    def listed(argument: Any) -> Any:
        return ChoiceSweep(list=_points(argument)) if isinstance(argument, RangeSweep) else argument

    def sort(*arguments: Any, **keywords: Any) -> Any:
        return hydras_sort(*map(listed, arguments), **{key: listed(each) for key, each in keywords.items()})

    parser.functions.functions["sort"] = sort
    return parser


def _points(sweep: RangeSweep) -> list[Any]:
    """In decimal arithmetic, so that the points are round and the stop is always left out."""
    numbers: tuple[Any, ...] = (sweep.start, sweep.stop, sweep.step)
    start, stop, step = (Decimal(str(number)) for number in numbers)
    if not all(number.is_finite() for number in (start, stop, step)) or (stop - start) * step <= 0:
        raise ValueError("the range has no points")
    if (count := math.ceil((stop - start) / step)) > limits.SWEEP_POINTS:
        raise ValueError(too_many(count))
    kind = int if all(isinstance(number, int) for number in numbers) else float
    return [kind(start + i * step) for i in range(count)]


def _unquoted(value: Any) -> Any:
    if isinstance(value, list):
        return [_unquoted(each) for each in value]
    return value.text if isinstance(value, QuotedString) else value
