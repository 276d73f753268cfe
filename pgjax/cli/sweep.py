"""Expands words, config files and Hydra's composition into points."""

import contextlib
import dataclasses
import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from hydra.core.override_parser.types import Glob

from pgjax.cli import groups, layers, targets
from pgjax.cli.composition import Composed, Composer, Place
from pgjax.cli.config_file import axes_of
from pgjax.cli.grammar import too_many
from pgjax.cli.groups import GROUPS, PARTS, Config
from pgjax.cli.interpolation import Tree, refers
from pgjax.cli.overrides import DELETED, Axes, written
from pgjax.cli.unused import Unused
from pgjax.cli.yaml_file import SWEPT
from pgjax.errors import SettingError
from pgjax.settings import limits

_RENAMED = {"model.name": "model", "flow.name": "flow"}  # as a store has them


class Entry(NamedTuple):
    """A point before its ${...} are resolved."""

    config: Config
    helpers: Config
    """The user's own keys, which only ${...} reads."""
    composed: Composed


class Sweep:
    """The points that some words ask for.

    `typed` wins over each of `saved`, which wins over what Hydra composes. A key of a model or flow is
    left out of the points that lack it, and is an error if all of them do. `spare` keys are passed over
    in files.
    """

    def __init__(
        self,
        typed: Axes,
        saved: Sequence[Axes],
        own_keys: Iterable[str],
        place: Place,
        spare: Iterable[str] = (),
    ) -> None:
        self.own_keys: Mapping[str, dataclasses.Field[Any] | None] = (
            own_keys if isinstance(own_keys, Mapping) else dict.fromkeys(own_keys)
        )
        first = {key: values[0] for key, values in ((saved[0] if saved else {}) | typed).items()}
        self.composer = Composer(place, first.get("defaults"), first.get("hydra.searchpath"))
        self._ours = {*self.own_keys, *targets.bare_keys(), *spare}
        self._is_group = functools.cache(self._names_a_group)
        self._unused = Unused(self.own_keys, set(spare) - set(typed))
        self._size = 0
        self.hydra_keys: Config = {}
        typed = self._canonical(typed)
        plans = [plan for layer in saved or [{}] for plan in self._plans(self._canonical(layer), typed)]
        self.entries = [entry for plan in plans for entry in self._expand(plan)]
        self._unused.refuse(self.entries[-1].config)

    def settings_of_hydra(self) -> Config:
        """The launcher reads its own keys."""
        return {key: each for key, each in self.hydra_keys.items() if not key.startswith("hydra.launcher.")}

    def _plans(self, saved: Axes, typed: Axes) -> Iterator[Axes]:
        """One for each experiment or other preset, since each may bring a sweep of its own."""
        given = saved | typed
        presets = [
            key for key in given if self._is_group(key) and key.partition("/")[0] not in (*PARTS, "hydra")
        ]
        for options in itertools.product(*(given[key] for key in presets)):
            chosen = {key: [option] for key, option in zip(presets, options, strict=True)}
            first = {key: values[0] for key, values in (given | chosen).items()}
            composed = self._compose(first)
            axes, optional = layers.layered([self._sweeper_params(composed, first), saved, typed | chosen])
            for layer in (saved, typed):
                self._unused.see_references(layer.values())
            axes = self._spread(axes, composed)
            for key, values in axes.items():
                if len(values) > 1 and (key.startswith("hydra") or key == "out"):
                    raise SettingError(
                        f"{key}={','.join(map(written, values))}: cannot be swept; quote a comma"
                    )
            self.hydra_keys |= {key: values[0] for key, values in axes.items() if key.startswith("hydra.")}
            self._count(axes, math.prod(map(len, axes.values())))
            self._unused.expect(
                {key: axes[key] for key in axes if key not in optional and not self._is_group(key)}
            )
            yield axes

    def _sweeper_params(self, composed: Composed, first: Config) -> Axes:
        params = groups.flattened(composed.sweeper_params, SWEPT)
        self._unused.see_references([params.values()])
        for key, text in params.items():
            with contextlib.suppress(SettingError):  # it may refer to a default, or to another swept key
                if refers(text):
                    tree = Tree(composed, {})
                    given = {
                        name: first[name] for name in first if not (self._is_group(name) or "hydra" in name)
                    }
                    tree.holding(composed.values | given | {"_swept_": text})
                    params[key] = written(tree.value("_swept_", text))
        return self._canonical(axes_of(params))

    def _expand(self, axes: Axes) -> Iterator[Entry]:
        group_keys = [key for key in axes if self._is_group(key)]
        below_by_choice: dict[str, tuple[Composed, list[Config]]] = {}
        for values in itertools.product(*axes.values()):
            given = dict(zip(axes, values, strict=True))
            if (choice := repr([given[key] for key in group_keys])) not in below_by_choice:
                composed = self._compose(given)
                below_by_choice[choice] = composed, self._below(composed, axes)
            composed, belows = below_by_choice[choice]
            self._count(axes, len(belows) - 1)
            for below in belows:
                config = {key: value for key, value in (below | given).items() if value is not DELETED}
                for part in PARTS:
                    self._name(part, config, given, axes, composed)
                fitting = [key for part in PARTS for key in targets.parameters_given(part, config)]
                self._unused.accept(fitting)
                wanted = {*fitting, *self.own_keys, *targets.BOOKKEEPING}
                rest = [key for key in config if key not in wanted and key not in group_keys]
                helpers = {key: config[key] for key in rest if not key.startswith("hydra.")}
                yield Entry({key: value for key, value in config.items() if key in wanted}, helpers, composed)

    def _below(self, composed: Composed, above: Axes) -> list[Config]:
        self._unused.see_references([composed.values.values(), composed.hydra_texts])
        # A model's file may give N and D beside its `_target_`, as Hydra's `instantiate` takes them.
        bare = {f"model.{key}": key for key in targets.bare_keys() if f"model.{key}" in composed.values}
        values = {key: composed.values[inner] for inner, key in bare.items()} | composed.values
        left = {key: each for key, each in values.items() if not (key in above or key in _RENAMED | bare)}
        axes = self._spread(axes_of(left), composed)
        expected = dict(axes)
        for part in PARTS:
            if (retargeted := f"{part}._target_" in above) or part in above:
                kept = {} if retargeted else self.composer.own_values(part, composed.chosen.get(part))
                expected = {
                    key: each
                    for key, each in expected.items()
                    if key in kept or not layers.belongs_to(part, key)
                }
        self._unused.expect(expected, lenient=True)
        self._count(axes, more := math.prod(map(len, axes.values())) - 1)  # before making them all
        self._size -= more
        names = {part: composed.chosen.get(part) for part in PARTS}
        names |= {inner: f"${{{key}}}" for inner, key in bare.items()}
        return [names | dict(zip(axes, each, strict=True)) for each in itertools.product(*axes.values())]

    def _name(self, part: str, config: Config, given: Config, axes: Axes, composed: Composed) -> None:
        """Settles the part's `_target_`, and the name that goes with it."""
        key = f"{part}._target_"
        own = self.composer.own_values(part, composed.chosen.get(part))
        if own.get(key) and part in given and (key not in given or "custom" in axes[part]):
            config[key] = own[key]
        if config.setdefault(key, None) != own.get(key, config[key]):
            config[part] = targets.built_in(part).get(str(config[key]), "custom")

    def _spread(self, axes: Axes, composed: Composed) -> Axes:
        target = axes.get("flow._target_", [composed.values.get("flow._target_")])[0]
        ours = [key for key in axes if key in self._ours or key.partition(".")[0] in PARTS]
        return axes | {key: layers.spread(key, axes[key], target) for key in ours}

    def _count(self, axes: Axes, more: int) -> None:
        self._size += more
        if self._size > limits.SWEEP_POINTS:
            swept = " × ".join(key for key, values in axes.items() if len(values) > 1)
            raise SettingError(f"{swept or 'the sweep'}: {too_many(self._size)}")

    def _compose(self, given: Config) -> Composed:
        return self.composer.compose({key: given[key] for key in given if self._is_group(key)})

    def _names_a_group(self, key: str) -> bool:
        group = key.partition("@")[0]
        if key in self._ours or "." in group or group in ("", "hydra") or group.startswith("/"):
            return False
        return key in GROUPS or bool(self.composer.options(group))

    def _canonical(self, layer: Axes) -> Axes:
        # Any list sweeps, and a run writes nothing but its store.
        needless = ("defaults", "hydra.searchpath", "hydra.mode", "hydra.output_subdir")
        axes = {_RENAMED.get(key, key): values for key, values in layer.items() if key not in needless}
        for key, values in axes.items():
            if self._is_group(key):
                axes[key] = [option for value in values for option in self._options(key, value)]
            elif isinstance(values[0], Glob):
                self._options(key, values[0])
        return axes

    def _options(self, key: str, value: Any) -> list[Any]:
        group = key.partition("@")[0]
        if isinstance(value, Glob):
            if not (matches := value.filter(self.composer.options(group) if self._is_group(key) else [])):
                raise SettingError(f"{key}=glob(...): matches no model, flow or other choice")
            return matches
        if (value is None or value is DELETED) and group not in PARTS:
            return [None]
        if isinstance(value, list) and group not in GROUPS:
            return [[self.composer.option(group, each) for each in value]]
        return [self.composer.option(group, value)]
