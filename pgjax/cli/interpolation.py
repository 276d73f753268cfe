"""Lets OmegaConf resolve ${...} against a point's keys and their defaults."""

import copy
import os
import re
from collections.abc import Callable
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import MISSING, DictConfig, OmegaConf
from omegaconf.errors import InterpolationToMissingValueError, OmegaConfBaseException

from pgjax.cli.composition import Composed
from pgjax.cli.groups import Config
from pgjax.cli.overrides import Literal, written
from pgjax.errors import SettingError


def refers(value: Any) -> bool:
    if type(value) is str:
        return "${" in value
    return isinstance(value, list) and any(map(refers, value))


def escaped(value: Any) -> Any:
    """In the plain types that OmegaConf holds."""
    if isinstance(value, list | tuple):
        return [escaped(each) for each in value]
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", str(value)) if isinstance(value, Literal) else value


class Tree:
    """A composed config that takes one point's values after another, since making one takes 10 ms."""

    def __init__(self, composed: Composed, hydra_keys: Config, earlier: "Tree | None" = None) -> None:
        self.config: DictConfig = OmegaConf.masked_copy(copy.deepcopy(composed.config), "hydra")
        self._held: Config = {}
        if earlier:
            OmegaConf.copy_cache(earlier.config, self.config)  # so that ${now:...} is one moment
        for key, value in hydra_keys.items():
            try:
                OmegaConf.update(self.config, key, value)
            except OmegaConfBaseException as error:
                raise _refusal(key, value, error) from None
        self.config.hydra.runtime.output_dir = os.path.join(os.getcwd(), "${hydra.run.dir}")
        HydraConfig.instance().set_config(self.config)
        self._for_hydra = HydraConfig.instance().cfg

    def holding(self, values: Config) -> DictConfig:
        HydraConfig.instance().cfg = self._for_hydra
        for key, value in values.items():
            if key not in self._held or self._held[key] is not value:
                try:
                    OmegaConf.update(self.config, key, escaped(value), merge=False, force_add=True)
                except (OmegaConfBaseException, ValueError, TypeError, IndexError) as error:
                    raise _refusal(key, value, error) from None
        self._held |= values
        return self.config

    def resolved(self, values: Config, context: Config, implied: Callable[[Config], Config]) -> Config:
        """`context` holds MISSING for each default that depends on the point. `implied` works those out."""
        self.holding(context)
        found, waiting = dict(values), []
        for key in (key for key, value in values.items() if refers(value)):
            try:
                found[key] = self.value(key, values[key])
            except SettingError as error:
                if not isinstance(error.__context__, InterpolationToMissingValueError):
                    raise
                waiting.append(key)
        if waiting:
            known = implied({key: value for key, value in found.items() if key not in waiting})
            self.holding({key: known[key] for key in known if context.get(key) == MISSING})
        return found | {key: self.value(key, values[key]) for key in waiting}

    def value(self, key: str, shown: Any) -> Any:
        try:
            found = OmegaConf.select(self.config, key, throw_on_missing=True)
            found = OmegaConf.to_object(found) if OmegaConf.is_config(found) else found
        except (OmegaConfBaseException, RecursionError) as error:
            raise _refusal(key, shown, error) from None
        return Literal(found) if isinstance(found, str) else found


def _refusal(key: str, value: Any, error: BaseException) -> SettingError:
    cause = str(error).partition("\n")[0].rpartition("while resolving interpolation: ")[2]
    return SettingError(f"{key}={written(value)[:80]}: {cause}")
