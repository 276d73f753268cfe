"""Gives each example a page with its code, and a place in the gallery."""

import ast
import re
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

_EXAMPLES = sorted((Path(__file__).parents[2] / "examples").glob("*.py"))


def on_files(files: Files, config: MkDocsConfig) -> None:
    for path in _EXAMPLES:
        text = f"# examples/{path.name}\n\n````python\n{path.read_text('utf-8')}````\n"
        files.append(File.generated(config, f"examples/{path.stem}.md", content=text))


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    if page.file.src_uri == "gallery.md":
        markdown += "".join(_entry(path) for path in _EXAMPLES if f"examples/{path.name}" not in markdown)
    return re.sub(r"\]\(\.\./(examples/\w+)\.py\)", r"](\1.md)", markdown)


def _entry(path: Path) -> str:
    """For an example that gallery.md does not describe."""
    summary = (ast.get_docstring(ast.parse(path.read_text("utf-8"))) or "").partition("\n\n")[0]
    return (
        f"\n## {path.stem.replace('_', ' ').capitalize()}\n\n![](figures/{path.stem}.png)\n\n"
        f"{summary} [examples/{path.name}](../examples/{path.name})\n"
    )
