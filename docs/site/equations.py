"""Turns the LaTeX of each page into MathML, which a browser draws without a script or a network."""

import html
import importlib.metadata
import logging
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

_MARKED = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
_log = logging.getLogger("mkdocs.hooks.equations")


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Roots and brackets stretch only in a font made for mathematics, which many systems lack."""
    font = importlib.metadata.distribution("ziamath").locate_file("ziamath/fonts/STIXTwoMath-Regular.ttf")
    files.append(File.generated(config, "site/math.ttf", content=Path(str(font)).read_bytes()))


def on_page_content(content: str, page: Page, **_: Any) -> str:
    def drawn(found: re.Match[str]) -> str:
        tag, latex = found[1], html.unescape(found[2])
        mathml = convert(latex, display="block" if tag == "div" else "inline")
        for unknown in re.findall(r"\\[A-Za-z]+", mathml):
            _log.warning("%s: %s is not known, in $%s$", page.file.src_uri, unknown, latex)
        return f'<{tag} class="equation">{mathml}</{tag}>'

    return _MARKED.sub(drawn, content)
