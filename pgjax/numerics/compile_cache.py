"""Keeps compiled programs on disk between runs."""

import contextlib
import os
import zlib
from pathlib import Path

import jax

from pgjax.numerics.compiling import PREFIX

_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


def use_disk_cache() -> None:
    """This sets JAX's global configuration, so only the command line calls it."""
    if chosen := jax.config.values["jax_compilation_cache_dir"]:
        _remove_truncated(Path(chosen), f"jit_{PREFIX}*-cache")  # the rest are other programs'
    else:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pgjax"
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            return
        if not os.access(folder, os.W_OK):
            return
        _remove_truncated(folder, "*-cache")
        jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def _remove_truncated(folder: Path, pattern: str) -> None:
    """JAX writes an entry in place, and never replaces one that a kill or a full disk cut short."""
    stamp = folder / ".pgjax-checked"
    with contextlib.suppress(OSError):
        checked = stamp.stat().st_mtime if stamp.exists() else 0
        stamp.touch()
        for entry in folder.glob(pattern):
            with contextlib.suppress(OSError):
                if entry.stat().st_ctime >= checked and not _whole(entry.read_bytes()):
                    entry.unlink()


def _whole(entry: bytes) -> bool:
    from numcodecs import Zstd

    try:
        return bool(Zstd().decode(entry) if entry.startswith(_ZSTD_MAGIC) else zlib.decompress(entry))
    except (zlib.error, RuntimeError, ValueError):
        return False
