"""Hydra's options of `pgjax run`: where its configs are, and printing them instead of running."""

import argparse
import math
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from pgjax.cli import groups
from pgjax.cli.groups import PARTS, Config
from pgjax.cli.interpolation import escaped
from pgjax.cli.launch.options import read_options
from pgjax.cli.resolution import Resolver
from pgjax.cli.sweep import Sweep
from pgjax.errors import SettingError

_TOPICS = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "-c", "--cfg", choices=("job", "hydra", "all"), help="print the config with its defaults; run nothing"
    )
    add("--resolve", action="store_true", help="with --cfg, replace each ${...} by its value")
    add("-p", "--package", metavar="KEY", help="with --cfg, print only this part, such as flow")
    add("-i", "--info", nargs="?", const="all", choices=_TOPICS, help="print how Hydra composes the files")


def shown(sweep: Sweep, options: argparse.Namespace) -> bool:
    """Prints what the options ask for, if anything."""
    if options.info:
        sweep.composer.show_info(options.info, sweep.entries[0].composed)
    elif options.cfg:
        print("---\n".join(_as_yaml(each, options.package) for each in _documents(sweep, options)), end="")
    elif options.resolve or options.package:
        raise SettingError(f"--{'resolve' if options.resolve else 'package'}: needs --cfg, as in --cfg job")
    return bool(options.info or options.cfg)


def _documents(sweep: Sweep, options: argparse.Namespace) -> list[Config]:
    resolver = Resolver(sweep)
    of_hydra = {} if options.cfg == "job" else _hydras(sweep, resolver, options.resolve)
    if options.cfg == "hydra":
        return [of_hydra]
    jobs = []
    for entry in sweep.entries:
        own = {key: each for key, each in entry.helpers.items() if key.partition(".")[0] not in PARTS}
        given = resolver.resolved(entry, entry.config | own) if options.resolve else entry.config | own
        first = {f"{part}._target_": given[f"{part}._target_"] for part in PARTS}
        whole = first | resolver.defaults(given) | given
        jobs.append({key: escaped(value) for key, value in whole.items() if key not in PARTS})
    return [of_hydra | job for job in _folded(jobs, own)]


def _folded(jobs: list[Config], helpers: Config) -> list[Config]:
    """One document with a list for each swept key, which `--config` reads back, if that says the same."""
    distinct = list({repr(job): job for job in jobs}.values())
    if any(job.keys() != jobs[0].keys() for job in jobs):
        return distinct
    axes = {key: list({repr(job[key]): job[key] for job in jobs}.values()) for key in jobs[0]}
    swept = {key: values for key, values in axes.items() if len(values) > 1}
    is_ours = not swept.keys() & {*helpers, *(f"{part}._target_" for part in PARTS)}
    return [jobs[0] | swept] if is_ours and math.prod(map(len, swept.values())) == len(distinct) else distinct


def _hydras(sweep: Sweep, resolver: Resolver, resolve: bool) -> Config:
    try:
        node: Any = OmegaConf.to_container(OmegaConf.masked_copy(resolver.hydra_config(), "hydra"))
        for name in ("help", "hydra_help"):
            del node["hydra"][name]
        if resolve:
            live = resolver.hydra_config().hydra
            for name in node["hydra"]:
                each = live[name]
                node["hydra"][name] = (
                    OmegaConf.to_container(each, resolve=True) if OmegaConf.is_config(each) else each
                )
    except OmegaConfBaseException as error:
        raise SettingError(f"{error.full_key}: {str(error).splitlines()[0]}") from None
    if any(key.startswith("hydra.launcher.") for key in sweep.hydra_keys):
        node["hydra"]["launcher"] |= read_options(resolver.hydra_config(), sweep.hydra_keys, {})
    return node


def _as_yaml(config: Config, package: str | None) -> str:
    node: Any = groups.nested(config)
    if package in (None, "_global_"):
        return OmegaConf.to_yaml(node)
    for name in str(package).split("."):
        if not isinstance(node, dict) or name not in node:
            raise SettingError(f"--package {package}: is not in this config")
        node = node[name]
    return (
        f"# @package {package}\n{OmegaConf.to_yaml(node)}" if isinstance(node, dict | list) else f"{node}\n"
    )
