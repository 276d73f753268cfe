"""The random eddies against their definition."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import pgjax
from pgjax.numerics.compiling import compiled
from pgjax.numerics.leaves import as_traced
from pgjax.numerics.random import replica_keys
from tests.flows.calculus import PLANE, divergence, gradient

CELLS = 12
NODES = np.arange(CELLS, dtype=np.float32) / CELLS
REPLICAS = 2000
ERRORS = 4.5  # standard errors, for some hundreds of comparisons


def history(field, keys, x, y, steps):
    """v at the start, and after so many steps."""

    def one(key):
        first = field.init(key)
        last = jax.lax.fori_loop(0, steps, lambda _, state: field.advance(state), first)
        return jnp.array([field.velocity(state, (x, y), 0.0) for state in (first, last)])

    return jax.vmap(one, out_axes=1)(keys)


on_the_grid = jax.jit(history)


def sampled(flow, dt, steps):
    """Indexed by time, replica, component, y and x."""
    field, keys = as_traced(flow.field(dt, 64)), replica_keys(1, np.arange(REPLICAS))
    return np.array(on_the_grid(field, keys, NODES[None, :], NODES[:, None], steps), float)


def assert_mean(samples, expected):
    error = samples.std(axis=0) / np.sqrt(len(samples))
    assert np.all(np.abs(samples.mean(axis=0) - expected) <= ERRORS * error + 1e-5 * np.abs(expected).max())


@pytest.mark.parametrize(
    ("F", "kappa", "k_max", "dt", "steps"),
    [(0.05, 0.5, 4, 0.1, 15), (3, 0, 4, 0.03, 1), (1e-3, 1, 4, 1, 100), (0.4, 0.2, 2.3, 0.05, 5)],
)
def test_each_wave_has_its_variance_direction_and_correlation_time(F, kappa, k_max, dt, steps):
    v = sampled(pgjax.Eddies(F, kappa, k_max), dt, steps) / F
    kx, ky = np.meshgrid(*2 * [np.fft.fftfreq(CELLS, 1 / CELLS)])
    present = (np.hypot(kx, ky) > 0) & (np.hypot(kx, ky) <= k_max)
    modes = np.fft.fft2(v, norm="forward")
    assert np.abs(modes[..., ~present]).max() < 1e-4
    half = present & ((kx > 0) | (kx == 0) & (ky > 0))
    kx, ky, (u_k, v_k) = kx[half], ky[half], np.moveaxis(modes[..., half], 2, 0)
    k = np.hypot(kx, ky)
    a = k ** (-4 / 3) / np.linalg.norm(k ** (-4 / 3))
    # The real and imaginary parts of √κ α and of √(1−κ) β.
    along, across = 2 * (kx * u_k + ky * v_k) / (k * a), 2 * (kx * v_k - ky * u_k) / (k * a)
    first, last = np.concatenate([along.real, along.imag, across.real, across.imag], axis=-1)
    variance = np.repeat([kappa, kappa, 1 - kappa, 1 - kappa], len(k))
    kept = np.tile(np.exp(-2 * np.pi * F * k ** (2 / 3) * dt * steps), 4)
    for parts in (first, last):
        assert_mean(parts**2, variance)
    assert_mean(first * last, variance * kept)

    live = variance > 0
    scores = np.hstack([first, (last - kept * first) / np.sqrt(1 - kept**2)])[:, np.tile(live, 2)]
    scores /= np.sqrt(np.tile(variance[live], 2))
    assert_mean(scores, np.zeros(1))
    assert_mean((scores**2).mean(axis=1), 1.0)
    assert_mean((scores**4).mean(axis=1), 3.0)
    assert_mean((scores[::2] * scores[1::2]).mean(axis=1), 0.0)
    assert np.abs(np.triu(np.corrcoef(scores.T), 1)).max() < 5.5 / np.sqrt(REPLICAS)  # of 18,000 pairs


@pytest.mark.parametrize("kappa", [0, 0.1, 0.5, 1])
def test_the_rms_speed_the_compressibility_and_the_scales_are_those_stated(kappa):
    flow = pgjax.Eddies(0.3, kappa)
    v = sampled(flow, 0.01, 300)[1]
    assert_mean((v**2).sum(axis=1).mean(axis=(1, 2)), 0.3**2)
    slopes, scales = gradient(v), flow.scales(flow.domain(PLANE), 1)
    squares = (slopes**2).sum(axis=(-2, -1)).mean(axis=(1, 2))
    excess = ((divergence(slopes) ** 2).mean(axis=(1, 2)) - kappa * squares) / squares.mean()
    assert_mean(1 + excess, 1.0)
    assert scales.speed == pytest.approx(4 * v.std(), rel=0.03)
    along_x_and_the_diagonal = np.array([slopes[..., 0, 0], slopes.sum(axis=(-2, -1)) / 2])
    assert scales.strain == pytest.approx(3 * along_x_and_the_diagonal.std(), rel=0.03)
    assert scales.compression == pytest.approx(min(scales.strain, 3 * divergence(slopes).std()), 0.03, 1e-3)
    assert scales.frequency == pytest.approx(2 * np.pi * 0.3 * 4 ** (2 / 3))


def test_eddies_without_speed_are_still():
    flow = pgjax.Eddies(F=0)
    assert not sampled(flow, 0.1, 3).any()
    assert flow.scales(flow.domain(PLANE), 1) == pgjax.Still().scales(flow.domain(PLANE), 1)


def test_a_replica_has_the_same_bits_in_any_tile_and_the_same_field_on_a_grid():
    field, keys = as_traced(pgjax.Eddies(0.3).field(0.05, np.inf)), replica_keys(1, np.arange(19))
    x, y = (np.resize(each, 203) for each in np.meshgrid(NODES - 1, NODES + 2))
    found = []
    for lanes, slots in ((19, 203), (1, 144), (3, 155)):
        arguments = field, keys[:lanes], x[:slots], y[:slots], np.int32(40)
        found.append(np.asarray(compiled(history, arguments)(*arguments)))
        np.testing.assert_array_equal(found[-1], found[0][:, :lanes, :, :slots])
    on_grid = sampled(pgjax.Eddies(0.3), 0.05, 40)[:, :1]
    np.testing.assert_allclose(found[1].reshape(on_grid.shape), on_grid, atol=3e-5)


def test_bad_settings_are_named():
    with pytest.raises(pgjax.SettingError, match="flow=eddies needs dimensions=2, because"):
        pgjax.Eddies().domain(PLANE._replace(dimensions=1))
    for key, value in (("k_max", 0.5), ("k_max", 100), ("kappa", 1.1), ("F", -1)):
        with pytest.raises(pgjax.SettingError, match=f"flow.{key}="):
            pgjax.Eddies(**{key: value})
    with pytest.warns(UserWarning, match="cannot resolve the smallest eddies"):
        pgjax.Eddies(k_max=8).field(0.1, 16)
