"""Runs the code blocks of a page in order, in the working folder: `python tests/manual.py PAGE [--full]`."""

import re
import shlex
import sys
from pathlib import Path

SMALL = {"N": 50, "replicas": 12, "t_max": 20}
"""The sizes of the command line's other tests, whose compiled programs these then share."""


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", Path(page).read_text("utf-8"), re.MULTILINE | re.DOTALL)


def installs(code):
    """Such a block is run by the tests of installing."""
    return bool(re.search(r"^(pip|make) ", code, re.MULTILINE))


def shrunk(code):
    return re.sub(
        rf"\b({'|'.join(SMALL)})(=|: )[\d.e]+", lambda key: f"{key[1]}{key[2]}{SMALL[key[1]]}", code
    )


def run(page, resized=shrunk):
    """Returns the names that its Python leaves. A block that starts with a file's name is saved as that file."""
    from pgjax.cli.main import main

    names = {}
    for language, code in blocks(page):
        if language == "text" or installs(code):
            continue
        code = resized(code)
        if file := re.match(r"# (\S+\.(?:py|yaml))\n", code):
            Path(file[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(file[1]).write_text(code, "utf-8")
        elif language == "python":
            exec(code, names)
        else:
            assert language == "sh", f"{page}: a block of {language!r} is neither run nor saved"
            for line in code.replace("\\\n", " ").splitlines():
                program, *words = shlex.split(line, comments=True)
                assert program == "pgjax" and main(words) == 0, line
    return names


if __name__ == "__main__":
    sys.path[0] = ""  # as in a notebook
    run(sys.argv[1], str if "--full" in sys.argv else shrunk)
