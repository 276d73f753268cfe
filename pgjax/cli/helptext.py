"""Lists keys with their defaults and meanings, straight from the classes that declare them."""

import dataclasses
import shutil
import textwrap
from collections.abc import Mapping
from typing import Any

from pgjax.cli import groups, targets
from pgjax.cli.overrides import written

_INDENT = 30


def row(entry: str, meaning: str) -> str:
    width = max(shutil.get_terminal_size((110, 0)).columns, 60)
    start = f"  {entry}  ".ljust(_INDENT)
    return textwrap.fill(meaning, width, initial_indent=start, subsequent_indent=" " * _INDENT)


def section(title: str, declared: Mapping[str, dataclasses.Field[Any]]) -> str:
    rows = [
        row(f"{key}={written(field.default)}", field.metadata["meaning"]) for key, field in declared.items()
    ]
    return "\n".join([f"\n{title}:", *rows])


def models_and_flows() -> str:
    lines = ["\nchoices:"]
    lines += [
        row(f"{part}={groups.DEFAULTS[part]}", ", ".join(groups.options(part))) for part in groups.PARTS
    ]
    lines.append(
        row(
            "flow._target_=MODULE.NAME",
            "your own function v(x, t) or v(x, y, t), with flow.NAME for its parameters",
        )
    )
    for part in groups.PARTS:
        catalogue = targets.catalogue(part)
        owners: dict[tuple[str, str, str], list[str]] = {}
        for name, declared in catalogue.items():
            for key, field in declared.items():
                owners.setdefault((key, written(field.default), field.metadata["meaning"]), []).append(name)
        sections: dict[str, dict[str, dataclasses.Field[Any]]] = {}
        for (key, *_), names in owners.items():
            title = f"every {part}" if len(names) == len(catalogue) else f"{part}={','.join(names)}"
            sections.setdefault(title, {})[key] = catalogue[names[0]][key]
        lines += [section(title, declared) for title, declared in sections.items()]
    return "\n".join(lines)
