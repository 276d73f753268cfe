"""Locks between processes, on any host, that a killed holder does not keep."""

import errno
import sys
from pathlib import Path

import filelock

_LEASE_SECONDS = 30.0
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP)


def lock(folder: Path, name: str) -> filelock.BaseFileLock:
    """Without `flock`, as on some Lustre and NFS mounts, a marker file that expires unless it is renewed.

    filelock's own fallback is a marker that stays for ever if its holder dies on another host.
    """
    if _has_flock(path := folder / f"{name}.lock"):
        return filelock.FileLock(path)
    return filelock.SoftFileLease(folder / f"{name}.lease", lease_duration=_LEASE_SECONDS)


def _has_flock(path: Path) -> bool:
    if sys.platform != "win32":
        import fcntl

        with path.open("ab") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                return error.errno not in _NO_FLOCK
    return True
