"""The bar of a command, whose updates also deliver a late interrupt."""

import contextlib
from collections.abc import Iterator

from pgjax.cli import interrupts
from pgjax.drivers.progress import Progress, bar


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    with bar(label) as draw:

        def update(done: float, total: float) -> None:
            interrupts.check()
            draw(done, total)

        yield update
