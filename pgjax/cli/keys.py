"""Reads the keys of a command that takes one model, one flow and one value for each key."""

from collections.abc import Iterable, Sequence

from pgjax.cli import groups
from pgjax.cli.groups import Config
from pgjax.cli.overrides import Axes, parse_words
from pgjax.cli.sweep import Sweep, varying
from pgjax.errors import SettingError
from pgjax.settings.request import Request


def one_config(command: str, words: Iterable[str], saved: Sequence[Axes], own_keys: Iterable[str]) -> Config:
    """`saved` may be a run's configuration. Keys that only a run takes are left out of it."""
    typed, own_keys = parse_words(words), list(own_keys)
    if key := next((key for key in typed if key.startswith("hydra")), None):
        raise SettingError(f"{key}: `pgjax {command}` runs in this process, without a launcher")
    of_a_run = set(Request.declared()) - set(own_keys)
    saved = [{key: values for key, values in layer.items() if key not in of_a_run} for layer in saved]
    with groups.initialised():
        configs = Sweep(typed, saved, own_keys).configs
    if swept := varying(configs):
        raise SettingError(f"{swept[0]}: `pgjax {command}` takes one value for each key, not a sweep")
    return configs[0]
