"""Turns a sweep's entries into final configs: resolves ${...}, and decides the lists that were in doubt."""

from omegaconf import MISSING, DictConfig

from pgjax.cli import layers, targets
from pgjax.cli.groups import PARTS, Config
from pgjax.cli.interpolation import Tree, refers
from pgjax.cli.jobs import Maker
from pgjax.cli.sweep import Entry, Sweep
from pgjax.errors import SettingError


class Resolver:
    def __init__(self, sweep: Sweep) -> None:
        self.maker = Maker()
        self._sweep = sweep
        self._trees: dict[tuple[object, ...], tuple[Tree, Config]] = {}
        self._last: Tree | None = None

    def configs(self) -> list[Config]:
        found: list[Config] = []
        for entry in self._sweep.entries:
            if missing := [key for key, value in entry.config.items() if value == MISSING]:
                raise SettingError(f"{missing[0]}: is ??? in the config, so it needs a value")
            config = self.resolved(entry, entry.config)
            found += (
                layers.on_a_line(config)
                if layers.is_undecided(config) and self._is_a_line(config)
                else [config]
            )
        return found

    def resolved(self, entry: Entry, values: Config) -> Config:
        if not any(map(refers, values.values())):
            return values
        tree, context = self._tree(entry)
        return tree.resolved(values, context, lambda known: self._point_config(entry, known))

    def hydra_config(self) -> DictConfig:
        """With the first point's keys beside `hydra`, for a launcher's ${...}."""
        tree, context = self._tree(self._sweep.entries[0])
        return tree.holding(context)

    def defaults(self, config: Config) -> Config:
        """Of every key that this point takes. One that depends on the flow is `auto`."""
        own = {key: targets.default_of(field, config) for key, field in self._sweep.own_keys.items() if field}
        return targets.defaults("model", config) | targets.defaults("flow", config) | own

    def _tree(self, entry: Entry) -> tuple[Tree, Config]:
        config = entry.config
        kind = id(entry.composed), *(config[f"{part}._target_"] for part in PARTS), *config, *entry.helpers
        if kind not in self._trees:
            self._last = Tree(entry.composed, self._sweep.settings_of_hydra(), self._last)
            self._trees[kind] = self._last, self.defaults(config)
        tree, defaults = self._trees[kind]
        context = defaults | entry.helpers | config
        unset = {
            key: MISSING for key, each in defaults.items() if each is targets.UNSET and context[key] == each
        }
        names = {f"{part}.name": context.pop(part) for part in PARTS}
        return tree, context | unset | names

    def _point_config(self, entry: Entry, known: Config) -> Config:
        return self.maker.point({key: known[key] for key in entry.config if key in known}).config

    def _is_a_line(self, config: Config) -> bool:
        asked = str(config.get("dimensions")).strip()
        return asked.startswith("1") or (
            not asked.startswith("2") and self.maker.flow(config).dimensions()[0] == 1
        )
