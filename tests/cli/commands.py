"""`pgjax` as a process of its own."""

import subprocess
import sys

PGJAX = (sys.executable, "-m", "pgjax")
SMALL = ("N=50", "replicas=12", "t_max=20", "devices=1")
"""One size for every test, so that they share their compiled programs."""


def start(*words, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True} | options
    return subprocess.Popen([*PGJAX, *map(str, words)], **options)


def finish(process):
    output = process.communicate(timeout=600)[0]
    assert process.returncode == 0, output
    return output
