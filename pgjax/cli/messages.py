"""An error or a warning as the one line that the command line prints."""

from pgjax.errors import PgjaxError


def one_line(error: BaseException) -> str:
    kind = "" if isinstance(error, PgjaxError | OSError | Warning) else f"{type(error).__name__}: "
    return kind + " ".join(line.strip() for line in str(error).splitlines())
