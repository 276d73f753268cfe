"""Compiles the real steps for an H100, on a machine that needs no GPU. Its figures are a model, not a measurement."""

import argparse
import functools
import json
import math
import os
import sys
from pathlib import Path
from typing import Any

os.environ["JAX_PLATFORMS"] = "cpu"

import jax
import numpy as np
from jax.experimental import topologies

from benchmarks.gpu_cases import cases
from benchmarks.hlo import step_kernels
from pgjax.drivers.point import Point
from pgjax.ensemble.passes import advance
from pgjax.ensemble.programs import replica_shapes
from pgjax.ensemble.segment import Orders
from pgjax.ensemble.table import Layout
from pgjax.ensemble.tile import Timing
from pgjax.numerics.backend import GPU, tracing_for
from pgjax.numerics.custom_kernels import allowing
from pgjax.numerics.leaves import as_traced
from pgjax.settings.request import Request

MOST_KERNELS, MOST_BYTES = (
    12,
    {0: math.inf, 1: 64, 2: 96},
)  # by dimensions; without space a replica is one slot
LANES = 4096
BANDWIDTH = 3_352_320_000_000
H100 = {
    "cuda_compute_capability": "{ major: 9 }",
    "core_count": 132,
    "fpus_per_core": 128,
    "clock_rate_ghz": 1.98,
    "memory_bandwidth": BANDWIDTH,
    "device_memory_size": 84_929_347_584,
    "l2_cache_size": 50 * 2**20,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 227 * 2**10,
    "shared_memory_per_core": 228 * 2**10,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
}


def absent_gpu() -> Any:
    info = " ".join(f"{key}: {value}" for key, value in H100.items())
    target = (
        'platform_name: "CUDA" device_description_str: "NVIDIA H100 80GB HBM3" '
        f"runtime_version {{ major: 12 minor: 9 }} dnn_version_info {{ major: 9 minor: 7 }} gpu_device_info {{ {info} }}"
    )
    return topologies.get_topology_desc(platform="cuda", target_config=target, topology="1x1x1").devices[0]


def report(model: Any, flow: Any, gpu: Any, dump: Path | None) -> dict[str, Any]:
    system = Point.of(model, flow, Request(dt=0.01, t_max=2)).system
    one = replica_shapes(system)
    layout = Layout.of(one)
    batch = layout.tabled(jax.tree.map(lambda leaf: np.zeros((LANES, *leaf.shape[1:]), leaf.dtype), one))
    arguments = (
        as_traced(system),
        batch,
        np.zeros((len(Orders._fields), LANES), np.int32),
        Timing(*np.ones(3, np.int32), np.True_),
    )
    there = jax.sharding.SingleDeviceSharding(gpu)
    shapes = jax.tree.map(
        lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=there), arguments
    )
    # Past `compiled`, whose check of the custom kernels needs a device that can run them.
    with tracing_for(GPU), allowing(lambda kernel: True):
        program = (
            jax.jit(functools.partial(advance, layout=layout, lanes=LANES, frames=2)).lower(*shapes).compile()
        )
    if dump:
        dump.write_text(program.as_text())
    kernels, memory = step_kernels(program.as_text()), program.memory_analysis()
    traffic = sum(kernel.traffic for kernel in kernels) / (LANES * system.capacity())
    held = memory.argument_size_in_bytes + memory.output_size_in_bytes + memory.temp_size_in_bytes
    return {
        "kernels": len(kernels),
        "met": len(kernels) <= MOST_KERNELS and traffic <= MOST_BYTES[len(system.centres())],
        "bytes_a_slot_step": traffic,
        "memory_a_replica": held / LANES,
        "slot_steps_a_second": BANDWIDTH / traffic,
        "by_kernel": {name: size / (LANES * system.capacity()) for name, size in kernels},
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="run the cases whose names contain this")
    parser.add_argument("--kernels", action="store_true", help="list each kernel's bytes a slot-step")
    parser.add_argument("--hlo", type=Path, help="write the last case's optimised program here")
    parser.add_argument("--out", type=Path, default=Path("results/gpu.json"))
    options = parser.parse_args()
    gpu, rows = absent_gpu(), {}
    print(f"Modelled for an H100 at {LANES} replicas and dt = 0.01. Nothing here was run on a GPU.")
    print(f"{'step':<40}{'kernels':>8}{'B/slot-step':>13}{'kB/replica':>12}{'bandwidth bound':>18}")
    for name, case in cases().items():
        if options.only in name:
            row = rows[name] = report(*case, gpu, options.hlo)
            print(
                f"{name:<40}{row['kernels']:>8}{row['bytes_a_slot_step']:>13.1f}{row['memory_a_replica'] / 1e3:>12.1f}"
                f"{row['slot_steps_a_second']:>16.2g}/s{'' if row['met'] else '  MISSED'}"
            )
            for kernel, size in row["by_kernel"].items() if options.kernels else ():
                print(f"    {size:8.2f}  {kernel}")
    options.out.parent.mkdir(parents=True, exist_ok=True)
    options.out.write_text(json.dumps({"measured": False, "cases": rows}, indent=1))
    return 0 if all(row["met"] for row in rows.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
