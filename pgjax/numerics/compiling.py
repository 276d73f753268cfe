"""Compiles a function for one device, with the choices of its backend."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax

from pgjax.numerics import forks
from pgjax.numerics.backend import Backend, Device, backend_for, tracing_for
from pgjax.numerics.custom_kernels import CustomKernel, allowing, failure

PREFIX = "pgjax_"
"""Of each program's name, in profiles and in the cache on disk."""

_USUAL_SECONDS = 4


class Program(NamedTuple):
    executable: Any
    custom_kernels: Sequence[CustomKernel]

    def __call__(self, *arguments: Any) -> Any:
        return self.executable(*arguments)

    @property
    def compile_seconds(self) -> float:
        """An estimate rather than a timing, so that a second run decides to compile what the first did."""
        return _USUAL_SECONDS + sum(kernel.compile_seconds for kernel in self.custom_kernels)


def compiled(
    function: Callable[..., Any],
    arguments: Sequence[Any],
    device: Device | None = None,
    *,
    backend: Backend | None = None,
    donated: Sequence[int] = (),
    user_code: bool = False,
) -> Program:
    """Compiles for arguments like these, in single precision.

    A program with `user_code` keeps XLA's own vector width. With a wider one, JAX 0.10.2 gets `arctan`
    wrong on AVX-512; pgjax's own steps use no such function.
    """
    forks.require_usable_jax()
    device = device or jax.local_devices()[0]
    chosen = backend or backend_for(device)
    options = dict(chosen.compiler_options)
    if user_code:
        options.pop("xla_cpu_prefer_vector_width", None)
    taken: dict[CustomKernel, bool] = {}

    def if_sound(kernel: CustomKernel) -> bool:
        return kernel.fault_on(device) is None and taken.setdefault(kernel, True)

    def build(allowed: Callable[[CustomKernel], bool] | None) -> Any:
        # A new function each time, because JAX's cache of traces does not know of the backend.
        def program(*arguments: Any) -> Any:
            return function(*arguments)

        program.__name__ = PREFIX + getattr(function, "func", function).__name__
        with tracing_for(chosen), allowing(allowed), jax.enable_x64(False), jax.default_device(device):
            return jax.jit(program, donate_argnums=tuple(donated)).lower(*arguments).compile(options)

    try:
        return Program(build(if_sound if chosen.custom_kernels else None), list(taken))
    except Exception as error:
        if not taken or is_out_of_memory(error):
            raise
        # A kernel that passed its check may still fail at the run's own sizes.
        plain = Program(build(None), [])
        for kernel in taken:
            kernel.note(device, failure(error))
        return plain


def is_out_of_memory(error: BaseException) -> bool:
    """XLA reports it as a JaxRuntimeError or as a ValueError."""
    return isinstance(error, MemoryError) or "RESOURCE_EXHAUSTED" in str(error)
