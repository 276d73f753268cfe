"""Notices a process that was forked after JAX had started. It lacks JAX's threads, and would wait for ever.

Importing this imports no JAX, so the package can watch for forks from its first import.
"""

import os
import sys

from pgjax.errors import SimulationError

_forked_with_jax = False


def require_usable_jax() -> None:
    if _forked_with_jax:
        raise SimulationError(
            "this process was forked after JAX had started, and JAX cannot run in it; make the pool with "
            "multiprocessing.get_context('spawn'), or call pgjax once, since it uses every core itself"
        )


def _after_fork() -> None:
    global _forked_with_jax
    # JAX has no public way to ask this that would not start it.
    _forked_with_jax = bool(getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
