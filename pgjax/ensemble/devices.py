"""Turns the `devices` key into a device for each thread."""

import os
import platform

import jax
import psutil

from pgjax.errors import SettingError
from pgjax.numerics import forks
from pgjax.numerics.backend import Device, backend_for


def for_threads(devices: int | str) -> list[Device]:
    """Threads that share the CPU device each keep one core busy."""
    found = _local(devices)
    if found[0].platform == "cpu":
        count = devices if isinstance(devices, int) else max(cores(), len(found))
        return [found[i % len(found)] for i in range(count)]
    if isinstance(devices, int):
        if devices > len(found):
            raise SettingError(f"devices={devices}: this machine has {len(found)} {found[0].device_kind}")
        found = found[:devices]
    return found * backend_for(found[0]).schedule.threads_a_device


def cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    granted = os.environ.get("SLURM_CPUS_PER_TASK", "")  # a cluster need not bind its jobs
    return min(allowed, int(granted)) if granted.isdigit() and int(granted) else allowed


def description(device: Device) -> str:
    return f"cpu ({platform.machine()})" if device.platform == "cpu" else device.device_kind


def free_bytes(device: Device) -> int:
    if device.platform != "cpu" and (stats := device.memory_stats()):
        return stats["bytes_limit"] - stats["bytes_in_use"]
    return psutil.virtual_memory().available


def start_jax(devices: int | str) -> None:
    """JAX starts every platform that it has, and fails if one does, even one that nobody asked for."""
    forks.require_usable_jax()
    try:
        jax.local_devices()
    except RuntimeError as error:
        if devices != "cpu":
            cause = str(error).partition("\n")[0]
            raise SettingError(
                f"devices={devices}: JAX cannot start: {cause}; devices=cpu does without a GPU"
            ) from None
        jax.config.update("jax_platforms", "cpu")  # with the setting as it was, JAX could run nothing


def _local(devices: int | str) -> list[Device]:
    start_jax(devices)
    try:
        return jax.local_devices(backend=devices if devices in ("cpu", "gpu") else None)
    except RuntimeError:
        raise SettingError(
            f"devices={devices}: JAX finds none. A GPU needs an NVIDIA driver and pgjax's `cuda` extra"
        ) from None
