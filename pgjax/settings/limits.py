"""Ceilings on a request, set above any real use so that a slip of the keyboard fails at once.

Each counts things or bytes. A length, a time or a rate is bounded only by MAGNITUDE, whatever its unit.
"""

MAGNITUDE = 1e30  # float32 ends at 3e38
PARTICLES = 10**7
SLOTS = 2**27  # below the 2²⁸ counters of a random stream
CELLS = 2**26
REPLICAS = 10**8
STEPS = 2**31 - 2**12  # the step counter has 32 bits, and a leg may overshoot
RECORDS = 10**7
SNAPSHOT_BYTES = 2**30
OUTPUT_BYTES = 10**13
SWEEP_POINTS = 10**4
JOBS = 10**4
DEVICES = 1024
CONFIG_BYTES = 2**20
CONFIG_DEPTH = 16
CONFIG_NODES = 10**5
TABLE_BYTES = 2**30


def size_text(n_bytes: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if n_bytes < 999.5:
            return f"{n_bytes:.3g} {unit}"
        n_bytes /= 1000
    return f"{n_bytes:.3g} PB"
