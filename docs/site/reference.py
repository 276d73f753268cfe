"""Writes the reference from the public names, their docstrings and their declared keys."""

import contextlib
import html
import inspect
import io
import json
import re
from collections.abc import Iterable
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import pgjax
from pgjax.cli import main, targets
from pgjax.drivers.genealogies.sampling import Sampling
from pgjax.drivers.rare_events.search import Search
from pgjax.models.base import Model
from pgjax.settings.fields import Settings
from pgjax.settings.request import Request

_KEYWORDS: dict[str, type[Settings]] = {"simulate": Request, "lifetime": Search, "genealogies": Sampling}
_METHODS = {"Flow": ["velocity"], "Shell": ["run"]}


def on_files(files: Files, config: MkDocsConfig) -> None:
    public = [getattr(pgjax, name) for name in pgjax.__all__]
    classes = [each for each in public if inspect.isclass(each)]
    pages = {
        "functions": _entries(sorted(filter(inspect.isfunction, public), key=_simulate_first)),
        "models": _entries(
            sorted((each for each in classes if issubclass(each, Model)), key=_particles_first)
        ),
        "flows": _entries(each for each in classes if issubclass(each, pgjax.Flow)),
        "commands": "".join(map(_command, main.COMMANDS)),
    }
    pages |= {name: _module(getattr(pgjax, name)) for name in ("analysis", "plots", "theory", "errors")}
    for name, text in pages.items():
        files.append(File.generated(config, f"reference/{name}.md", content=f"# {name.title()}\n\n{text}"))


def _simulate_first(function: Any) -> bool:
    return function not in (pgjax.simulate, pgjax.sweep)


def _particles_first(model: type) -> bool:
    return model not in (pgjax.Particles, pgjax.SPDE)


def _module(module: Any) -> str:
    own = [name for name, each in vars(module).items() if getattr(each, "__module__", "") == module.__name__]
    members = [getattr(module, name) for name in getattr(module, "__all__", own) if not name.startswith("_")]
    return f"{inspect.getdoc(module)}\n\n" + _entries(filter(callable, members), module.__name__)


def _entries(objects: Iterable[Any], module: str = "pgjax") -> str:
    text = ""
    for each in objects:
        name = each.__name__
        options = {"heading": f"{module}.{name}", "toc_label": name, "members": _METHODS.get(name, False)}
        text += f"::: {each.__module__}.{name}\n    options: {json.dumps(options)}\n\n"
        settings = each if inspect.isclass(each) and issubclass(each, Settings) else _KEYWORDS.get(name)
        text += _table(settings) if settings and settings.declared() else ""
    return text


def _table(settings: type[Settings]) -> str:
    rows = ["| argument | as a key | default | meaning |", "| --- | --- | --- | --- |"]
    for key, field in settings.declared().items():
        default = re.sub(r"\.0\b", "", repr(targets.default_of(field)))
        meaning = re.sub(r"[][|*]", r"\\\g<0>", html.escape(field.metadata["meaning"]))
        rows.append(f"| `{field.name}` | `{key}` | `{default}` | {meaning} |")
    return "\n".join(rows) + "\n\n"


def _command(name: str) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main.main([name, "--help"])
    return f"## pgjax {name}\n\n```text\n{text.getvalue()}```\n\n"
