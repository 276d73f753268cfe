"""The particle model as the paper states it: doubles, normal kicks, small Euler steps, every pair compared."""

import numpy as np


def final_counts(rng, velocity, *, N, D, s, t_max, periodic, dimensions=1, dt=0.01, count_self=False):
    """n_A and n_B at `t_max`, from N individuals of which half are A. `velocity` takes a row for each axis."""
    x = rng.random((dimensions, N)) - (0 if periodic else 0.5)
    is_A = np.arange(N) < N // 2
    for _ in range(round(t_max / dt)):
        x = x + velocity(x) * dt + np.sqrt(2 * D * dt) * rng.standard_normal(x.shape)

        apart = x[:, :, None] - x[:, None]
        if periodic:
            apart -= np.round(apart)
        near = np.all(np.abs(apart) <= 0.5 * N ** (-1 / dimensions), axis=0)
        neighbours = np.count_nonzero(near, axis=1) - (not count_self)

        lot, birth = rng.random(len(is_A)), (1 + s * is_A) * dt
        copies = np.where(lot < birth, 2, np.where(lot < birth + neighbours * dt, 0, 1))
        x, is_A = np.repeat(x, copies, axis=1), np.repeat(is_A, copies)
    return is_A.sum(), (~is_A).sum()
