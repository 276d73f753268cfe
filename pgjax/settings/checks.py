"""What a value may be, and the message if it is not."""

import difflib
import math
import numbers
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from pgjax.errors import SettingError

Check = Callable[[Any], Any]
"""Returns the value in its canonical type, or raises ValueError with what is allowed."""


def real(low: float = -1e12, high: float = 1e12, *, above: bool = False) -> Check:
    allowed = f"a number {'above' if above else 'from'} {low:g}{', up' if above else ''} to {high:g}"

    def check(value: Any) -> float:
        value = _scalar(value)
        if not _is_number(value) or not low <= value <= high or (above and value == low):
            raise ValueError(allowed)
        # 0.1 + 0.2, a float32 0.3 and -0.0 must name the same points as 0.3 and 0.
        return float(f"{value:.14g}") + 0.0

    return check


def whole(low: int, high: int) -> Check:
    def check(value: Any) -> int:
        value = _scalar(value)
        if not _is_number(value) or not low <= value <= high or value != math.floor(value):
            raise ValueError(f"a whole number from {low:,} to {high:,}")
        return int(value)

    return check


def one_of(*words: str) -> Check:
    def check(value: Any) -> str:
        if not isinstance(value, str) or value.lower() not in words:
            raise ValueError("one of " + ", ".join(words))
        return value.lower()

    return check


def flag(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError("true or false")
    return bool(value)


def or_auto(check: Check) -> Check:
    return _or_word(check, "auto")


def or_none(check: Check) -> Check:
    return _or_word(check, None)


def _or_word(check: Check, word: str | None) -> Check:
    def either(value: Any) -> Any:
        if value is None or (isinstance(value, str) and value.lower() == word):
            return word
        try:
            return check(value)
        except SettingError:
            raise
        except ValueError as allowed:
            raise ValueError(f"{word or 'null'} or {allowed}") from None

    return either


def _scalar(value: Any) -> Any:
    if getattr(value, "shape", None) != ():
        return value
    array = np.asarray(value)
    return float(str(array)) if array.dtype == np.float32 else array.item()


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def checked(key: str, value: Any, check: Check) -> Any:
    try:
        return check(value)
    except SettingError:
        raise
    except ValueError as allowed:
        shown = " ".join(str(value).split())[:80]
        raise SettingError(f"{key}={shown}: must be {allowed}") from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about a misspelt `word`."""
    by_lower = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0.7)
    return f"did you mean {by_lower[close[0]]}?" if close else "choose from " + ", ".join(by_lower.values())
