"""Imports a library that only one of pgjax's extras installs."""

import importlib
from typing import Any

from pgjax.errors import SettingError


def library(name: str, extra: str, needed_by: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise SettingError(
            f"{needed_by} needs {name}, which is not installed; run: pip install 'pgjax[{extra}]'"
        ) from None
