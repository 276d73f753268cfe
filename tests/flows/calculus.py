"""A field's values and derivatives on a grid over the periodic unit square."""

import jax.numpy as jnp
import numpy as np

from pgjax.flows.base import Spread

PLANE = Spread(1e-4, 0.02, 100.0, 0.0, dimensions=2)


def on_grid(field, state=(), t=0.0, cells=32):
    """Indexed by component, y and x."""
    nodes = jnp.arange(cells, dtype=np.float32) / cells
    return np.array(field.velocity(state, (nodes[None, :], nodes[:, None]), jnp.float32(t)), float)


def gradient(v):
    """∂v_i/∂x_j in the last two indices, by Fourier transform."""
    k = 2j * np.pi * np.fft.fftfreq(v.shape[-1], 1 / v.shape[-1])
    slopes = np.stack([np.fft.ifft2(np.fft.fft2(v) * along).real for along in (k, k[:, None])], -1)
    return np.moveaxis(slopes, -4, -2)


def divergence(slopes):
    return np.trace(slopes, axis1=-2, axis2=-1)


def largest_rates(slopes):
    """Of strain, and of compression, as `Scales` defines them."""
    principal = np.linalg.eigvalsh((slopes + np.swapaxes(slopes, -1, -2)) / 2)
    return np.abs(principal).max(), np.minimum(-principal[..., 0], -divergence(slopes)).max()
