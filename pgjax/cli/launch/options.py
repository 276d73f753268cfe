"""The `hydra.launcher.*` keys, which arrive as text, in the types that the launcher declares."""

import re
import typing
from typing import Any

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from pgjax.cli import grammar
from pgjax.cli.groups import Config, flattened
from pgjax.cli.interpolation import refers
from pgjax.cli.overrides import is_sbatch_option, written
from pgjax.errors import SettingError
from pgjax.settings.checks import checked, flag, or_none, real, suggestion, whole

Options = dict[str, Any]
"""By the names that follow `hydra.launcher.`."""

_PREFIX = "hydra.launcher."
_LEAST = {"gpus_per_node": 0, "gpus_per_task": 0, "max_num_timeout": 0, "signal_delay_s": 0, "verbose": 0}
_LEAST["n_jobs"] = -1024  # joblib counts back from the cores


def read_options(composed: DictConfig, given: Config, defaults: Options) -> Options:
    """`given` wins over the launcher's file. `defaults` replace the values that the plugin declares."""
    schema: Any = OmegaConf.get_type(composed.hydra.launcher)
    types = typing.get_type_hints(schema)
    del types["_target_"]
    given = {key: value for key, value in given.items() if key.startswith(_PREFIX)}
    known = [_PREFIX + name for name in types]
    for key, value in given.items():
        if key not in known and not (is_sbatch_option(key) and "additional_parameters" in types):
            raise SettingError(f"{key}={written(value)}: unknown key; {suggestion(key, known)}")
    own: Any = OmegaConf.to_container(composed.hydra.launcher)
    options = {name: own[name] for name in types}
    options |= {name: value for name, value in defaults.items() if own[name] == getattr(schema, name)}
    unresolved = {key: value for key, value in flattened(options, _PREFIX).items() if refers(value)}
    for key, value in (unresolved | given).items():
        name = key.removeprefix(_PREFIX)
        if name == "setup":
            options[name] = checked(key, value, lambda value: _commands(value, composed))
        elif name.startswith("additional_parameters"):
            for option, each in _sbatch_options(key, value).items():
                text = each if isinstance(each, bool | None) else _typed(key, each, str, composed)
                options["additional_parameters"][option] = text
        else:
            options[name] = _typed(key, value, types[name], composed)
    return options


def logs_folder(composed: DictConfig) -> str:
    return checked("hydra.sweep.dir", "${hydra.sweep.dir}", lambda value: _line(_expanded(value, composed)))


def _typed(key: str, value: Any, declared: Any, composed: DictConfig) -> Any:
    kinds = typing.get_args(declared) or (declared,)
    name = key.removeprefix(_PREFIX)
    count = real(0, 1e6) if name in ("mem_gb", "timeout") else whole(_LEAST.get(name, 1), 10**7)
    check = count if {int, float} & set(kinds) else flag if bool in kinds else _line
    check = or_none(check) if type(None) in kinds else check
    return checked(key, value, lambda value: check(_expanded(value, composed)))


def _line(value: Any) -> str:
    """SLURM writes a list with commas. A line break would end the job script's #SBATCH line."""
    parts = value if isinstance(value, list) else [value]
    text = ",".join(map(str, parts)).strip()
    if not text or None in parts or re.search(r"[\0-\x1f]", text):
        raise ValueError("one line of text")
    return text


def _expanded(value: Any, composed: DictConfig) -> Any:
    if not isinstance(value, str) or "${" not in value:
        return value
    try:
        return OmegaConf.create({"value": value}, parent=composed).value
    except OmegaConfBaseException as error:
        raise ValueError(f"a ${{...}} that Hydra can expand: {str(error).splitlines()[0]}") from None


def _commands(value: Any, composed: DictConfig) -> list[str]:
    if isinstance(value, str) and value.startswith("[") and value.endswith("]"):
        try:
            (value,) = grammar.values(value)
        except ValueError:
            raise ValueError("a list of quoted commands, such as ['module load cuda']") from None
    commands = []
    for command in [] if value is None else value if isinstance(value, list) else [value]:
        try:
            commands.append(written(_expanded(command, composed)))
        except ValueError:  # ${HOME} is the shell's to expand
            commands.append(command)
    return commands


def _sbatch_options(key: str, value: Any) -> dict[str, Any]:
    """From `additional_parameters.NAME=VALUE`, or from Hydra's `additional_parameters={NAME:VALUE}`."""
    found = {key.split(".", 3)[3]: value} if is_sbatch_option(key) else checked(key, value, _mapping)
    for name in found:
        if not re.fullmatch(r"[A-Za-z][\w-]*", name):
            raise SettingError(f"{key}: {name!r} is not the name of an option of sbatch, such as mail-type")
    return {name.replace("-", "_"): each for name, each in found.items()}  # as submitit names its own


def _mapping(text: Any) -> dict[str, Any]:
    allowed = "set an option at a time, as in hydra.launcher.additional_parameters.nice=5"
    try:
        (found,) = grammar.values(text) if text else [{}]
    except ValueError:
        raise ValueError(allowed) from None
    if not isinstance(found, dict):
        raise ValueError(allowed)
    numbers = [str(each) for each in found.values() if type(each) in (int, float)]
    if not set(numbers) <= set(re.split(r"[\s{}:,]", text or "")):  # Hydra reads 2024_01 as 202401
        raise ValueError(allowed)
    return {str(name): each for name, each in found.items()}
