import jax.numpy as jnp

import pgjax


def travelling(x, t, F=0.05, speed=0.01):
    return F * jnp.sin(2 * jnp.pi * (x - speed * t))


class Cells(pgjax.Flow):
    steady = True
    F: float = 0.05

    def velocity(self, x, t):
        return self.F * jnp.sin(4 * jnp.pi * x)
