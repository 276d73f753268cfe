"""Reads a command's keys from its words and config files."""

import argparse
from collections.abc import Iterable, Sequence

from pgjax.cli.composition import Place
from pgjax.cli.groups import Config
from pgjax.cli.overrides import Axes, parse_words, written
from pgjax.cli.resolution import Resolver
from pgjax.cli.sweep import Sweep
from pgjax.errors import SettingError
from pgjax.settings.request import Request


def add_place_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-cd", "--config-dir", metavar="DIR", help="a folder of your own flows, experiments and other groups")
    add("-cn", "--config-name", metavar="NAME", help="a file there for Hydra to start from")
    add("-cp", "--config-path", metavar="DIR", help="the same as --config-dir DIR --config-name config")


def place_of(options: argparse.Namespace | None) -> Place:
    return Place(*(getattr(options, name, None) for name in Place._fields))


def one_config(
    command: str,
    words: Iterable[str],
    saved: Sequence[Axes],
    own_keys: Iterable[str],
    options: argparse.Namespace | None = None,
) -> Config:
    """For a command that takes no sweep. Its files may be a run's, so a run's keys are passed over there."""
    typed = parse_words(words)
    if key := next((key for key in typed if key.startswith("hydra") and key != "hydra.searchpath"), None):
        raise SettingError(f"{key}: `pgjax {command}` runs in this process, without a launcher")
    of_a_run = set(Request.declared()) - set(own_keys)
    saved = [{key: values for key, values in layer.items() if key not in of_a_run} for layer in saved]
    configs = Resolver(Sweep(typed, saved, own_keys, place_of(options), of_a_run)).configs()
    if swept := varying(configs):
        raise SettingError(f"{swept[0]}: `pgjax {command}` takes one value for each key, not a sweep")
    return configs[0]


def varying(configs: Sequence[Config]) -> list[str]:
    """The keys that tell the points apart."""
    keys = dict.fromkeys(key for config in configs for key in config)
    objects = {key: {id(config.get(key, ...)): config.get(key, ...) for config in configs} for key in keys}
    return [key for key in keys if len(set(map(written, objects[key].values()))) > 1]
