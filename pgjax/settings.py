"""Declares a setting once: its default, what it may be, and what it means."""

import dataclasses
import difflib
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, Self

import equinox as eqx
import numpy as np

from pgjax.errors import SettingError
from pgjax.numerics.module import Module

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


def setting(default: Any, check: Check, meaning: str, *, static: bool = False, shared: bool = False) -> Any:
    """A field of `Settings`. A `shared` one has a top-level key, as N has, and no prefix."""
    metadata = {"check": check, "meaning": meaning, "shared": shared}
    return eqx.field(default=default, static=static, metadata=metadata)


def setting_of(owner: type["Settings"], key: str) -> Any:
    """A field that is declared as another class's is."""
    field = owner.declared()[key]
    return setting(field.default, field.metadata["check"], field.metadata["meaning"])


class Settings(Module):
    """A module whose fields are checked as it is made."""

    prefix: ClassVar[str] = ""

    def __init_subclass__(cls) -> None:
        # Only where there are fields: equinox warns of a __post_init__ in any flow with its own __init__.
        super().__init_subclass__()
        has_fields = any(isinstance(value, dataclasses.Field) for value in vars(cls).values())
        if has_fields and not {"__init__", "__post_init__"} & vars(cls).keys():
            cls.__post_init__ = cls._check_fields  # type: ignore[attr-defined]

    def _check_fields(self) -> None:
        for key, field in self.declared().items():
            setattr(self, field.name, checked(key, getattr(self, field.name), field.metadata["check"]))

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> Self:
        """Like the constructor, with a hint for a misspelt key."""
        known = [field.name for field in dataclasses.fields(cls)]
        for key in keys.keys() - known:
            raise SettingError(f"{key}: unknown key; {suggestion(key, known)}")
        return cls(**keys)

    @classmethod
    def declared(cls) -> dict[str, dataclasses.Field[Any]]:
        """The fields, by their keys on the command line."""
        return {
            ("" if field.metadata["shared"] else cls.prefix) + field.name: field
            for field in dataclasses.fields(cls)
            if "check" in field.metadata
        }

    def config(self) -> dict[str, Any]:
        """The values that make this object again, by their keys."""
        return {key: getattr(self, field.name) for key, field in self.declared().items()}
