"""Makes the model and the flow that a flat config names, and explains a key that fits nowhere."""

import dataclasses
import functools
import inspect
import json
import os
import pkgutil
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pgjax.cli import groups
from pgjax.cli.groups import Config
from pgjax.cli.messages import one_line
from pgjax.errors import PgjaxError, SettingError
from pgjax.flows.base import Flow
from pgjax.flows.custom import Custom
from pgjax.flows.sampled import AsRecorded
from pgjax.flows.signature import parameters_of
from pgjax.inputs.containers import is_zarr
from pgjax.models.base import Model
from pgjax.settings.checks import suggestion
from pgjax.settings.fields import Settings

PARTS = ("model", "flow")
BOOKKEEPING = ("model", "model._target_", "flow", "flow._target_", "flow.digest")


@functools.cache
def locate(part: str, target: str | None) -> Any:
    shown = f"{part}._target_={target}"
    if not target:
        raise SettingError(f"{part}._target_: must name your function or class, as in my_module.my_{part}")
    here = os.getcwd()
    sys.path.insert(0, here)
    try:
        found = pkgutil.resolve_name(target)
    except Exception as error:  # the user's module may raise anything
        raise SettingError(f"{shown}: cannot be imported from this folder: {one_line(error)}") from error
    finally:
        sys.path.remove(here)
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
    """`parameters`, and for a function that takes any keyword, those of `config` too."""
    target = config[f"{part}._target_"]
    target = target if target is None else str(target)
    found = locate(part, target)
    if inspect.isclass(found) or not inspect.getfullargspec(found).varkw:
        return parameters(part, target)
    extra = [key for key in config if key.startswith(f"{part}.") and key not in BOOKKEEPING]
    return {key: key.partition(".")[2] for key in extra} | parameters(part, target)


def make_model(config: Config) -> Model:
    return _make("model", config)


def make_flow(config: Config) -> Flow:
    keys = {key: value for key, value in config.items() if key.startswith("flow.")}
    flow = flow_of(json.dumps(keys), _state_of(keys.get("flow.path")))
    recorded = keys.get("flow.digest")
    if recorded is None or flow.config().get("flow.digest") == str(recorded):
        return flow
    if as_recorded := AsRecorded.matching(flow, keys):
        return as_recorded
    source = keys.get("flow.path", keys["flow._target_"])
    upgrade = ", or another version of JAX traces it differently" * str(recorded).startswith("traced")
    raise SettingError(
        f"flow.digest={recorded}: {source} has changed since this was recorded{upgrade}; "
        "add flow.digest=null to run it as it is now"
    )


def values_for(settings: type[Settings], config: Config) -> dict[str, Any]:
    return {field.name: config[key] for key, field in settings.declared().items() if key in config}


def unknown_key(key: str, shown: str, known: Iterable[str], chosen: Config) -> SettingError:
    known = [name for name in known if name not in BOOKKEEPING or name in PARTS]
    part, _, last = key.rpartition(".")
    owners = [f"{part}={name}" for name, keys in catalogue(part).items() if key in keys]
    if owners and part in chosen:
        return SettingError(f"{shown}: {part}={chosen[part]} has no such key; it needs {' or '.join(owners)}")
    namesakes = [name for name in known if name.rpartition(".")[2] == last]
    elsewhere = [
        f"{other}={name} {other}.{key}"
        for other in PARTS
        for name, keys in catalogue(other).items()
        if other in chosen and f"{other}.{key}" in keys
    ]
    if meant := namesakes or elsewhere:
        return SettingError(f"{shown}: unknown key; did you mean {meant[0]}?")
    return SettingError(f"{shown}: unknown key; {suggestion(key, known)}")


def catalogue(part: str) -> dict[str, dict[str, dataclasses.Field[Any]]]:
    """The declared keys of every model, or of every flow."""
    targets = {name: groups.target_of(part, name) for name in groups.options(part)} if part in PARTS else {}
    return {name: locate(part, target).declared() for name, target in targets.items() if target}


@functools.lru_cache(maxsize=16)
def flow_of(keys: str, state_of_file: tuple[Any, ...]) -> Flow:
    """Points with the same flow share it, so that a sweep reads a file once, unless the file changes."""
    return _make("flow", json.loads(keys))


def _state_of(path: Any) -> tuple[Any, ...]:
    """Of a file, or of every file in a folder."""
    if not isinstance(path, str):
        return ()
    try:
        top = Path(path).expanduser()
        found = [each.stat() for each in (top, *(top.rglob("*") if is_zarr(str(top)) else ()))]
    except (OSError, ValueError, RuntimeError):  # the flow itself says what is wrong
        return ()
    return tuple((each.st_ino, each.st_size, each.st_mtime_ns, each.st_ctime_ns) for each in found)


def _make(part: str, config: Config) -> Any:
    target = config[f"{part}._target_"]
    arguments = {name: config[key] for key, name in parameters_given(part, config).items() if key in config}
    found = locate(part, target)
    try:
        return found(**arguments) if inspect.isclass(found) else Custom(found, **arguments)
    except PgjaxError:
        raise
    except (TypeError, ValueError) as error:
        raise SettingError(f"{part}._target_={target}: {error}") from error
