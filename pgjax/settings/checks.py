"""What a value may be, and the message if it is not."""

import difflib
import os
from collections.abc import Callable, Iterable, Mapping, Set
from typing import Any

from pgjax.errors import SettingError
from pgjax.settings import limits, values

Check = Callable[[Any], Any]
"""Returns the value in its canonical type, or raises ValueError with what is allowed."""


def real(low: float = -limits.MAGNITUDE, high: float = limits.MAGNITUDE, *, above: bool = False) -> Check:
    """Leave `high` alone for a quantity that has a unit, since no unit is special."""
    allowed = f"a number {'above' if above else 'from'} {low:g}{', up' if above else ''} to {high:g}"

    def check(value: Any) -> float:
        value = _rounded(_number(value, allowed))
        if not low <= value <= high or (above and value == low):
            raise ValueError(allowed)
        return value

    return check


def whole(low: int, high: int) -> Check:
    allowed = f"a whole number from {low:,} to {high:,}"

    def check(value: Any) -> int:
        value = _number(value, allowed)
        if isinstance(value, float) and abs(value) < 1e12:
            value = _rounded(value)
        if not low <= value <= high or value % 1:
            raise ValueError(allowed)
        return int(value)

    return check


def one_of(*words: str) -> Check:
    def check(value: Any) -> str:
        word = values.word(value)
        if word is None or word not in words:
            raise ValueError("one of " + ", ".join(words))
        return word

    return check


def flag(value: Any) -> bool:
    if (word := values.word(value)) in values.TRUTH:
        return values.TRUTH[word]
    try:
        value = values.single(value)
        return value if isinstance(value, bool) else bool(whole(0, 1)(value))
    except ValueError:
        raise ValueError("true or false") from None


def path(value: Any) -> str:
    """Letter for letter."""
    try:
        text = os.fsdecode(values.single(value))
    except (TypeError, ValueError):
        text = ""
    if not text.strip() or "\0" in text:
        raise ValueError("a path")
    return text


def several(entry: Check) -> Check:
    """A list, tuple or array, as a tuple. `several(several(real()))` checks a table."""

    def check(value: Any) -> tuple[Any, ...]:
        if isinstance(value, str | bytes | Mapping | Set):  # these iterate, but not over values in order
            raise ValueError(
                f"a list, not {'text' if isinstance(value, str) else 'a ' + type(value).__name__}"
            )
        try:
            entries = list(value.to_numpy() if hasattr(value, "columns") else value)
        except TypeError:
            raise ValueError("a list") from None
        return tuple(entry(each) for each in entries)

    return check


def or_auto(check: Check) -> Check:
    return _or_word(check, "auto")


def or_none(check: Check) -> Check:
    return _or_word(check, None)


def _or_word(check: Check, word: str | None) -> Check:
    def either(value: Any) -> Any:
        if value is None or (word and values.word(value) == word):
            return word
        try:
            return check(value)
        except SettingError:
            raise
        except ValueError as allowed:
            if values.word(value) in ("none", "null"):  # only now, since a file may be called None
                return word
            raise ValueError(f"{word or 'null'} or {allowed}") from None

    return either


def _number(value: Any, allowed: str) -> int | float:
    try:
        return values.number(value)
    except values.WrongKind as kind:
        raise ValueError(f"{allowed}, not {kind}") from None


def _rounded(value: float) -> float:
    """0.1 + 0.2 and -0.0 must name the same points as 0.3 and 0."""
    return float(f"{value:.14g}") + 0.0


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
