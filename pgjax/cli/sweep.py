"""Lays the command line over config files and conf/, and expands the result into points."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from omegaconf import DictConfig, OmegaConf

from pgjax.cli import groups, targets
from pgjax.cli.grammar import too_many
from pgjax.cli.groups import GROUPS, Config
from pgjax.cli.overrides import Axes, parse_values, written
from pgjax.errors import SettingError
from pgjax.settings import limits
from pgjax.settings.checks import suggestion

# Hydra's users type these by habit. Any list sweeps, and a run writes nothing but its store.
_NEEDLESS = ("hydra.mode", "hydra.run.dir", "hydra.output_subdir")


class Sweep:
    """The points that some words ask for. Needs `groups.initialised`.

    `typed` wins over each of `saved`, which wins over the experiment and the groups. A key of a
    model or flow is left out of the points that lack it, and is an error if all of them do.
    """

    def __init__(self, typed: Axes, saved: Sequence[Axes], own_keys: Iterable[str]) -> None:
        self._own_keys = list(own_keys)
        self._composed: dict[tuple[tuple[str, str], ...], tuple[DictConfig, Config]] = {}
        typed = _canonical(typed)
        plans = [self._plan(_canonical(layer), typed) for layer in saved or [{}]]
        swept = dict.fromkeys(key for axes, _ in plans for key, values in axes.items() if len(values) > 1)
        size = sum(math.prod(map(len, axes.values())) for axes, _ in plans)
        if size > limits.SWEEP_POINTS:
            raise SettingError(f"{' × '.join(swept) or 'the sweep'}: {too_many(size)}")
        self.configs = [config for axes, optional in plans for config in self._expand(axes, optional)]
        first = {key: values[0] for key, values in plans[0][0].items()}
        self.hydra_keys = {key: value for key, value in first.items() if key.startswith("hydra.")}
        self.hydra_config = self._compose(first)[0]

    def _plan(self, saved: Axes, typed: Axes) -> tuple[Axes, set[str]]:
        given = saved | typed
        experiment: Axes = {}
        if "experiment" in given:
            composed, keys = self._compose({"experiment": given["experiment"][0]})
            swept = groups.flattened(composed.hydra.sweeper.params or {})
            experiment = {key: [value] for key, value in keys.items() if key not in targets.BOOKKEEPING}
            experiment |= _canonical({key: parse_values(key, str(text)) for key, text in swept.items()})
        axes, optional = experiment, set[str]()
        for layer in (saved, typed):
            for part in targets.PARTS:
                keys_of_part = [key for key in layer if key.partition(".")[0] == part]
                if any(layer[key] != axes.get(key) for key in keys_of_part):
                    axes.pop(f"{part}.digest", None)  # it described other settings
                if part in layer and layer[part] != axes.get(part):
                    axes.pop(f"{part}._target_", None)
                if part in layer or f"{part}._target_" in layer:
                    optional |= {key for key in axes if key.startswith(f"{part}.")}
            axes, optional = axes | layer, optional - set(layer)
        for key, values in axes.items():
            if len(values) > 1 and (key.startswith("hydra") or key in ("experiment", "out")):
                raise SettingError(f"{key}={','.join(map(written, values))}: cannot be swept; quote a comma")
        return axes, optional

    def _expand(self, axes: Axes, optional: set[str]) -> Iterator[Config]:
        known = dict.fromkeys([*self._own_keys, *targets.BOOKKEEPING])
        for values in itertools.product(*axes.values()):
            given = dict(zip(axes, values, strict=True))
            below = self._compose(given)[1]
            config = below | given
            if "flow._target_" in given and "flow" not in given:
                config["flow"] = "custom"
            elif below["flow._target_"] and "custom" in axes.get("flow", ()):
                config["flow._target_"] = below["flow._target_"]
            fitting = [key for part in targets.PARTS for key in targets.parameters_given(part, config)]
            known |= dict.fromkeys(fitting)
            wanted = {*fitting, *self._own_keys, *targets.BOOKKEEPING}
            yield {key: value for key, value in config.items() if key in wanted}
        for key, values_given in axes.items():
            if key not in (*known, *optional, *GROUPS) and not key.startswith("hydra."):
                shown = f"{key}={','.join(map(written, values_given))[:80]}"
                raise targets.unknown_key(key, shown, [*known, "experiment", "hydra/launcher"], config)

    def _compose(self, given: Config) -> tuple[DictConfig, Config]:
        choices = tuple((group, given[group]) for group in GROUPS if group in given)
        if choices not in self._composed:
            composed = groups.compose(dict(choices))
            task = OmegaConf.masked_copy(composed, [str(key) for key in composed if key != "hydra"])
            nested: Any = OmegaConf.to_container(task, resolve=True)
            names = {part: composed.hydra.runtime.choices[part] for part in targets.PARTS}
            self._composed[choices] = composed, names | groups.flattened(nested)
        return self._composed[choices]


def varying(configs: Sequence[Config]) -> list[str]:
    """The keys that tell the points apart."""
    keys = dict.fromkeys(key for config in configs for key in config)
    return [key for key in keys if len({written(config.get(key, ...)) for config in configs}) > 1]


def _canonical(axes: Axes) -> Axes:
    """A store says `flow.name` for `flow`, and people write a name in any case."""
    renamed = {{"model.name": "model", "flow.name": "flow"}.get(key, key): each for key, each in axes.items()}
    renamed = {key: each for key, each in renamed.items() if key not in _NEEDLESS}
    if renamed.get("experiment") == [None]:
        del renamed["experiment"]
    return {
        key: [_option(key, value) for value in values] if key in GROUPS else values
        for key, values in renamed.items()
    }


def _option(group: str, value: Any) -> str:
    options = {name.lower(): name for name in groups.options(group)}
    name = str(value).lower().replace("-", "_").replace(" ", "_")
    if name not in options:
        raise SettingError(f"{group}={written(value)[:80]}: unknown; {suggestion(name, options.values())}")
    return options[name]
