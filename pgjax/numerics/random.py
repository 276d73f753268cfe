"""Counter-based random numbers: each is a function of (seed, replica, step, counter) and nothing else.

Threefry derives a 64-bit key for each replica and step. Within a step, a keyed integer hash turns
each slot's counter into one 32-bit word.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float32, UInt32

from pgjax.numerics.fusion import materialise
from pgjax.numerics.indexing import numbers

Key = UInt32[Array, "2"]

_SCRAMBLE: Any = np.array([1, 2], np.uint32)
_NORMAL = (2.495534067, -1.515719594, 2.566208923)  # of t, t³ and t⁵


def threefry(key: tuple[Any, Any], counter: tuple[Any, Any]) -> tuple[Any, Any]:
    """Threefry-2x32 with 20 rounds, on NumPy or JAX arrays.

    JAX's own is a loop on the CPU, and costs a compilation on the host.
    """
    schedule = (key[0], key[1], key[0] ^ key[1] ^ np.uint32(0x1BD11BDA))
    a, b = counter[0] + schedule[0], counter[1] + schedule[1]
    for group in range(1, 6):
        for turn in (13, 15, 26, 6) if group % 2 else (17, 29, 16, 24):
            a = a + b
            b = (b << turn | b >> 32 - turn) ^ a
        a, b = a + schedule[group % 3], b + schedule[(group + 1) % 3] + group
    return a, b


def replica_keys(seed: int, replicas: np.ndarray) -> UInt32[np.ndarray, "replica 2"]:
    """All 64 bits of the seed and of each replica's number count."""
    low, high = np.array([[seed & 0xFFFFFFFF], [seed >> 32]], np.uint32)
    number = replicas.astype(np.uint64)
    return np.stack(threefry((low, high), (number.astype(np.uint32), (number >> 32).astype(np.uint32))), -1)


def step_key(replica_key: Any, step: UInt32[Array, ""], part: Any = 0) -> Key:
    """`part` tells apart the parts of a step that was shortened."""
    return jnp.stack(threefry((replica_key[0], replica_key[1]), (step, jnp.uint32(part))))


def words(key: Key, counter: UInt32[Array, "*shape"]) -> UInt32[Array, "*shape"]:
    """Three xorshift-multiply rounds, with the constants that Chris Wellons found for `triple32`."""
    x = counter + key[0]
    x = (x ^ x >> 17) * np.uint32(0xED5AD4BB) + key[1]
    x = (x ^ x >> 11) * np.uint32(0xAC4C1B51)
    x = (x ^ x >> 15) * np.uint32(0x31848BAB)
    return x ^ x >> 14


def slot_words(key: Key, slots: int, stream: int) -> UInt32[Array, "slots"]:
    """A word for each slot, whatever the number of slots. A key has 16 separate streams."""
    # The slots' numbers are scrambled once, outside the time loop. Two keyed rounds then suffice.
    scrambled = materialise(words(_SCRAMBLE, numbers(slots) + np.uint32(stream << 28)))
    x = (scrambled ^ key[0]) * np.uint32(0x21F0AAAD)
    x = ((x ^ x >> 16) + key[1]) * np.uint32(0x735A2D97)
    return x ^ x >> 15


def uniform(word: UInt32[Array, "*shape"]) -> Float32[Array, "*shape"]:
    """Uniform on (0, 1]. Near 0, where rare events are decided, it resolves 2⁻³¹."""
    return ((word >> 1).astype(np.int32).astype(np.float32) + 0.5) * 2.0**-31


def kick(word: UInt32[Array, "*shape"]) -> Float32[Array, "*shape"]:
    """Nearly normal: its first seven moments are exact, and it ends at ±3.55.

    It is a rising polynomial of the difference t of two uniforms, which are the halves of the word.
    """
    t = ((word >> 16).astype(np.int32) - (word & 0xFFFF).astype(np.int32)).astype(np.float32)
    first, third, fifth = (
        each * 2.0 ** (-16 * power) for each, power in zip(_NORMAL, (1, 3, 5), strict=True)
    )
    square = t * t
    return t * (first + square * (third + square * fifth))
