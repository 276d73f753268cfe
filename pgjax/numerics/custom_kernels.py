"""Hand-written GPU kernels, each with a plain twin. A kernel runs only on a device where it matched its twin."""

import concurrent.futures
import contextlib
import contextvars
import dataclasses
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from pgjax.numerics.backend import PORTABLE, Device, tracing_for


@dataclasses.dataclass(frozen=True)
class CustomKernel:
    """Called like `plain`. It runs `custom` instead where the program being compiled allows that."""

    name: str
    plain: Callable[..., Any]
    load_custom: Callable[[], Callable[..., Any]]
    """Imports it. Pallas is slow to import, and a later JAX may not have the backend."""
    example: Callable[[], tuple[tuple[Any, ...], dict[str, Any]]]
    """The arrays and the static keywords that the twins are compared on."""
    tolerance: float = 0.0
    compile_seconds: float = 0.0

    def __call__(self, *arrays: Any, **static: Any) -> Any:
        allowed = _allowed.get()
        return (self.load_custom() if allowed and allowed(self) else self.plain)(*arrays, **static)

    def fault_on(self, device: Device) -> str | None:
        """Why the custom kernel must not run there, if it must not. The check is made once, and warns."""
        with _checking:
            if (self, device) not in _faults:
                # In a thread of its own, which is outside the trace that asked.
                with concurrent.futures.ThreadPoolExecutor(1) as thread:
                    fault = thread.submit(self._compared, device).result()
                self.note(device, fault)
        return _faults[self, device]

    def note(self, device: Device, fault: str | None) -> None:
        _faults[self, device] = fault
        if fault:
            warnings.warn(
                f"the custom kernel for {self.name} {fault} on {device.device_kind}, so its plain twin runs "
                "instead, more slowly; please report what `pgjax doctor` prints",
                stacklevel=2,
            )

    def _compared(self, device: Device) -> str | None:
        arrays, static = self.example()

        def results(kernel: Callable[..., Any]) -> list[np.ndarray]:
            with tracing_for(PORTABLE), jax.default_device(device), jax.enable_x64(False):
                program = jax.jit(lambda *arrays: kernel(*arrays, **static)).lower(*arrays).compile()
                return [np.asarray(leaf) for leaf in jax.tree.leaves(program(*arrays))]

        expected = results(self.plain)
        try:
            found = results(self.load_custom())
        except Exception as error:  # any part of an untried toolchain may fail, in its own way
            return failure(error)
        same = len(found) == len(expected) and all(
            ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=0, atol=self.tolerance)
            for ours, theirs in zip(found, expected, strict=True)
        )
        return None if same else "gives other results"


def failure(error: Exception) -> str:
    cause = str(error).partition("\n")[0][:200]
    return f"does not compile or run ({type(error).__name__}: {cause})"


@contextlib.contextmanager
def allowing(allowed: Callable[[CustomKernel], bool] | None) -> Iterator[None]:
    """While tracing, `allowed` says of each kernel whether to take the custom one."""
    token = _allowed.set(allowed)
    try:
        yield
    finally:
        _allowed.reset(token)


def quieten_triton() -> None:
    """JAX deprecates Pallas's Triton backend. Users cannot act on that, and the twins cover its removal."""
    warnings.filterwarnings("ignore", "The Pallas Triton backend is deprecated", DeprecationWarning)


_allowed: contextvars.ContextVar[Callable[[CustomKernel], bool] | None] = contextvars.ContextVar(
    "pgjax_custom_kernels", default=None
)
_faults: dict[tuple[CustomKernel, Device], str | None] = {}
_checking = threading.Lock()
