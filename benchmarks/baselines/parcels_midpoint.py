"""Parcels 3's compiled midpoint rule, carrying tracers through a sea. It does nothing but advect.

    python parcels_midpoint.py SEA.nc STARTS.npy SECONDS_A_STEP STEPS

Prints the ns of a particle-step, and the mean degrees of longitude that a tracer has gained.
"""

import sys
import time

import numpy as np
import parcels

_SET_UP = 10  # steps of a run whose time is taken off, since it is nearly all compiling


def midpoint(particle, fieldset, time):
    half = particle.dt / 2
    east, north = fieldset.UV[particle]
    east, north = fieldset.UV[time + half, 0, particle.lat + half * north, particle.lon + half * east]
    particle_dlon += particle.dt * east  # noqa: F841
    particle_dlat += particle.dt * north  # noqa: F841


def carried(path, starts, dt, steps):
    axes = {name: name for name in ("lon", "lat", "time")}
    sea = parcels.FieldSet.from_netcdf(path, {"U": "uo", "V": "vo"}, axes, deferred_load=False)
    tracers = parcels.ParticleSet(sea, parcels.JITParticle, lon=starts[0], lat=starts[1])
    begun = time.perf_counter()
    tracers.execute(midpoint, runtime=steps * dt, dt=dt, verbose_progress=False)
    return time.perf_counter() - begun, np.mean(tracers.lon_nextloop - starts[0])


if __name__ == "__main__":
    path, starts, dt, steps = sys.argv[1], np.load(sys.argv[2]), float(sys.argv[3]), int(sys.argv[4])
    (short, _), (long, gained) = (carried(path, starts, dt, each) for each in (_SET_UP, steps))
    print((long - short) / (steps - _SET_UP) / starts.shape[1] * 1e9, gained)
