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


def refresh(page: Path, results: Path) -> None:
    text = page.read_text("utf-8")
    for name in sorted(set(re.findall(r"figures/(\w+\.png)", text)) - DRAWN_ELSEWHERE):
        small = Image.open(results / name).convert("RGB").quantize(128, dither=Image.Dither.NONE)
        small.save(DOCS / "figures" / name, optimize=True)

    def filled(match: re.Match[str]) -> str:
        return f"<!-- {match[1]} -->\n{(results / match[1]).read_text('utf-8')}<!-- end -->"

    page.write_text(re.sub(r"<!-- (\w+\.md) -->.*?<!-- end -->", filled, text, flags=re.DOTALL), "utf-8")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for name in ("reproduction.md", "lineages.md"):
        refresh(DOCS / name, Path(sys.argv[1]))
