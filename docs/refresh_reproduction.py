"""Copies the figures and tables of a reproduction into docs/.

pgjax reproduce --size full --out DIR
python docs/refresh_reproduction.py DIR
"""

import re
import sys
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).parent
DRAWN_ELSEWHERE = {"founders.png", "genealogy.png"}  # by the code on the lineages page, and by its example
PAGES = [DOCS / "reproduction.md", DOCS / "lineages.md"]
TABLE = re.compile(r"<!-- (\w+\.md) -->.*?<!-- end -->", re.DOTALL)


def figures(text: str) -> list[str]:
    return sorted(set(re.findall(r"figures/(\w+\.png)", text)) - DRAWN_ELSEWHERE)


def missing(results: Path) -> list[str]:
    text = "".join(page.read_text("utf-8") for page in PAGES)
    return [name for name in figures(text) + TABLE.findall(text) if not (results / name).is_file()]


def refresh(page: Path, results: Path) -> None:
    text = page.read_text("utf-8")
    for name in figures(text):
        small = Image.open(results / name).convert("RGB").quantize(128, dither=Image.Dither.NONE)
        small.save(DOCS / "figures" / name, optimize=True)

    def filled(match: re.Match[str]) -> str:
        return f"<!-- {match[1]} -->\n{(results / match[1]).read_text('utf-8')}<!-- end -->"

    page.write_text(TABLE.sub(filled, text), "utf-8")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    results = Path(sys.argv[1])
    if lacking := missing(results):
        sys.exit(f"{results} lacks {', '.join(lacking)}; nothing was copied")
    for page in PAGES:
        refresh(page, results)
