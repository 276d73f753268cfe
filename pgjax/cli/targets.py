"""Makes the model and the flow that a flat config names."""

import contextlib
import dataclasses
import functools
import inspect
import os
import pkgutil
import sys
from collections.abc import Iterator
from typing import Any

import hydra.utils
from hydra.errors import HydraException

from pgjax.cli import groups, source
from pgjax.cli.groups import PARTS, Config
from pgjax.cli.messages import one_line
from pgjax.cli.overrides import Literal
from pgjax.errors import PgjaxError, SettingError
from pgjax.flows.base import Flow
from pgjax.flows.custom import Custom
from pgjax.flows.ocean import Ocean
from pgjax.flows.sampled import AsRecorded
from pgjax.flows.signature import parameters_of
from pgjax.models.base import Model
from pgjax.settings.fields import Settings
from pgjax.settings.units import Unset

BOOKKEEPING = ("model", "model._target_", "flow", "flow._target_", "flow.digest")
UNSET = Literal("auto")
"""Stands for a default that depends on the flow."""


@functools.cache
def locate(part: str, target: str | None) -> Any:
    shown = f"{part}._target_={target}"
    if not target:
        raise SettingError(f"{part}._target_: must name your function or class, as in my_module.my_{part}")
    try:
        with _importing_from_here():
            found = pkgutil.resolve_name(target)
    except Exception as error:  # the user's module may raise anything
        raise SettingError(f"{shown}: cannot be imported from this folder: {one_line(error)}") from error
    if part == "model" and not (inspect.isclass(found) and issubclass(found, Model)):
        raise SettingError(f"{shown}: must be a subclass of Model")
    if part == "flow" and not (issubclass(found, Flow) if inspect.isclass(found) else callable(found)):
        raise SettingError(f"{shown}: must be a function v(x, t) or velocity(x, y, t), or a subclass of Flow")
    return found


@functools.cache
def parameters(part: str, target: str | None) -> dict[str, str]:
    """The arguments of a target, by their keys."""
    found = locate(part, target)
    if isinstance(found, type) and issubclass(found, Settings):
        declared = {field.name: key for key, field in found.declared().items()}
        names = [field.name for field in dataclasses.fields(found) if field.init]
        return {declared.get(name, f"{part}.{name}"): name for name in names}
    named = [
        each.name for each in parameters_of(found) if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
    ]
    return {f"{part}.{name}": name for name in named}


def parameters_given(part: str, config: Config) -> dict[str, str]:
    """`parameters`, and those of `config` too if the target takes any keyword or has targets inside it."""
    target = config[f"{part}._target_"]
    target = target if target is None else str(target)
    own = parameters(part, target)
    if str(target).startswith("pgjax.") and locate(part, target) is not Custom:
        return own
    found = locate(part, target)
    takes_any = found is Custom or (not inspect.isclass(found) and inspect.getfullargspec(found).varkw)
    extra = [key for key in config if key.startswith(f"{part}.") and key not in BOOKKEEPING]
    return {
        key: key.partition(".")[2] for key in extra if takes_any or ".".join(key.split(".")[:2]) in own
    } | own


def defaults(part: str, config: Config) -> Config:
    """Of the target's arguments, as far as a config file can hold them."""
    found = locate(part, str(config[f"{part}._target_"]))
    if dataclasses.is_dataclass(found):
        by_name = {field.name: default_of(field, config) for field in dataclasses.fields(found)}
    else:
        by_name = {name: each.default for name, each in inspect.signature(found).parameters.items()}
    values = {key: by_name[name] for key, name in parameters(part, str(config[f"{part}._target_"])).items()}
    return {key: value for key, value in values.items() if _is_plain(value)}


def default_of(field: dataclasses.Field[Any], config: Config | None = None) -> Any:
    """UNSET for a default that the flow may replace, which is declared as a number of a class of its own."""
    if isinstance(field.default, Unset):
        in_the_ocean = config and locate("flow", str(config["flow._target_"])) is Ocean
        return UNSET if in_the_ocean else float(field.default)
    marked = isinstance(field.default, int | float) and type(field.default) not in (int, float, bool)
    return UNSET if marked and "check" in field.metadata else field.default


def make_model(config: Config) -> Model:
    return _make("model", config)


def make_flow(config: Config) -> Flow:
    keys = {key: value for key, value in config.items() if key.startswith("flow.")}
    flow = _make("flow", keys)
    recorded = keys.get("flow.digest")
    if recorded is None or _has_digest(flow, str(recorded)):
        return flow
    if as_recorded := AsRecorded.matching(flow, keys):
        return as_recorded
    origin = keys.get("flow.path", keys["flow._target_"])
    upgrade = ", or another version of JAX traces it differently" * str(recorded).startswith("traced")
    raise SettingError(
        f"flow.digest={recorded}: {origin} has changed since this was recorded{upgrade}; "
        "add flow.digest=null to run it as it is now"
    )


def _has_digest(flow: Flow, digest: str) -> bool:
    """An ocean's stands only for the times that its run used."""
    return flow.has_digest(digest) if isinstance(flow, Ocean) else flow.config().get("flow.digest") == digest


def values_for(settings: type[Settings], config: Config) -> dict[str, Any]:
    return {field.name: _plain(config[key]) for key, field in settings.declared().items() if key in config}


@functools.cache
def built_in(part: str) -> dict[str, str]:
    """The names of pgjax's own models or flows, by their targets."""
    files = {name: source.read(groups.directory(), f"{part}/{name}") for name in groups.options(part)}
    return {target: name for name, file in files.items() if (target := file.values[f"{part}._target_"])}


def catalogue(part: str) -> dict[str, dict[str, dataclasses.Field[Any]]]:
    """The declared keys of every model, or of every flow."""
    names = built_in(part) if part in PARTS else {}
    return {name: locate(part, target).declared() for target, name in names.items()}


@functools.cache
def bare_keys() -> set[str]:
    """The models' keys that are written without `model.`, as N is."""
    return {key for keys in catalogue("model").values() for key in keys if "." not in key}


def _make(part: str, config: Config) -> Any:
    target = config[f"{part}._target_"]
    found = locate(part, target)
    given = {key: name for key, name in parameters_given(part, config).items() if key in config}
    declared = found.declared() if hasattr(found, "declared") else {}
    arguments = values_for(found, config) if declared else {}
    own = groups.nested({name: _plain(config[key]) for key, name in given.items() if key not in declared})
    try:
        with _importing_from_here():
            arguments |= {name: _instantiated(value) for name, value in own.items()}
        return found(**arguments) if inspect.isclass(found) else Custom(found, **arguments)
    except PgjaxError:
        raise
    except (TypeError, ValueError, HydraException) as error:
        raise SettingError(f"{part}._target_={target}: {error}") from error


def _instantiated(value: Any) -> Any:
    return hydra.utils.instantiate(value, _convert_="all") if isinstance(value, dict) else value


def _is_plain(value: Any) -> bool:
    if isinstance(value, tuple | list):
        return all(map(_is_plain, value))
    return value is None or value is UNSET or type(value) in (int, float, bool, str)


def _plain(value: Any) -> Any:
    """Without the marks that reading has left on it."""
    return list(value) if isinstance(value, list) else str(value) if isinstance(value, str) else value


@contextlib.contextmanager
def _importing_from_here() -> Iterator[None]:
    sys.path.insert(0, here := os.getcwd())
    try:
        yield
    finally:
        sys.path.remove(here)
