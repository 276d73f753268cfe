"""The particle model as the paper states it: doubles, normal kicks, small Euler steps, every pair compared."""

import numpy as np


def final_counts(rng, velocity, *, N, D, s, t_max, periodic, dt=0.01, count_self=False):
    """n_A and n_B at `t_max`, from N individuals of which half are A."""
    x = rng.random(N) - (0 if periodic else 0.5)
    is_A = np.arange(N) < N // 2
    for _ in range(round(t_max / dt)):
        x = x + velocity(x) * dt + np.sqrt(2 * D * dt) * rng.standard_normal(len(x))

        apart = x[:, None] - x[None]
        if periodic:
            apart -= np.round(apart)
        neighbours = np.count_nonzero(np.abs(apart) <= 0.5 / N, axis=1) - (not count_self)

        lot, birth = rng.random(len(x)), (1 + s * is_A) * dt
        copies = np.where(lot < birth, 2, np.where(lot < birth + neighbours * dt, 0, 1))
        x, is_A = np.repeat(x, copies), np.repeat(is_A, copies)
    return is_A.sum(), (~is_A).sum()
