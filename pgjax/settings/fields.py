"""Declares a setting once: its default, what it may be, and what it means."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import equinox as eqx

from pgjax.errors import SettingError
from pgjax.settings import units
from pgjax.settings.checks import Check, checked, suggestion
from pgjax.settings.module import Module


def setting(
    default: Any,
    check: Check,
    meaning: str,
    *,
    static: bool = False,
    shared: bool = False,
    later: bool = False,
    unit: str | None = None,
) -> Any:
    """A field of `Settings`. A `shared` one has a top-level key, as N has, and no prefix.

    A `later` one is given by keyword only, so that the released arguments keep their places. One with a
    `unit` also takes a value such as `36h`, and converts it to that unit.
    """
    if unit:
        check = units.with_unit(check, unit)
    if isinstance(default, units.Unset):
        check = units.unless_unset(check, default)
    metadata = {"check": check, "meaning": meaning, "shared": shared}
    return eqx.field(default=default, static=static, metadata=metadata, kw_only=later)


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
            if (value := getattr(self, field.name)) is not field.default or not _default_is_final(field):
                setattr(self, field.name, checked(key, value, field.metadata["check"]))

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
        return dict(_declared(cls))

    def config(self) -> dict[str, Any]:
        """The values that make this object again, by their keys."""
        return {key: units.bare(getattr(self, field.name)) for key, field in self.declared().items()}


@functools.lru_cache(maxsize=256)
def _declared(cls: type[Settings]) -> dict[str, dataclasses.Field[Any]]:
    return {
        ("" if field.metadata["shared"] else cls.prefix) + field.name: field
        for field in dataclasses.fields(cls)
        if "check" in field.metadata
    }


@functools.lru_cache(maxsize=1024)
def _default_is_final(field: dataclasses.Field[Any]) -> bool:
    """Whether its check leaves it as it is, so that a sweep need not ask again for each point."""
    try:
        final = checked(field.name, field.default, field.metadata["check"])
    except SettingError:
        return False
    return type(final) is type(field.default) and repr(final) == repr(field.default)
