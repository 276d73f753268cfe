import jax
import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from pgjax.flows.bilinear import Bilinear
from pgjax.geometry.domain import Axis
from pgjax.numerics.leaves import as_traced

AXES = (Axis(-2.0, 3.0, "periodic"), Axis(5.0, 0.5, "walls"))
TIMES = np.array([0.0, 0.5, 2.0, 2.25])
MAPS = np.random.default_rng(0).normal(size=(4, 2, 5, 8))
MAPS[..., -1] = MAPS[..., 0]
look_up = jax.jit(lambda table, x, y, t: table((x, y), t))


@pytest.mark.parametrize("t", [-1.0, 0.0, 0.3, 2.0, 2.1, 9.0])
def test_it_interpolates_wraps_and_holds_its_last_value(t):
    x, y = (
        np.linspace(-6, 5, 41, dtype=np.float32)[None],
        np.linspace(4.9, 5.6, 23, dtype=np.float32)[:, None],
    )
    nodes = TIMES, np.linspace(5, 5.5, 5), np.linspace(-2, 1, 8)
    inside = np.clip(t, 0, 2.25), y.clip(5, 5.5), (x + 2) % 3 - 2
    expected = [RegularGridInterpolator(nodes, MAPS[:, i])(inside) for i in (0, 1)]
    found = look_up(as_traced(Bilinear.of(MAPS, TIMES, AXES)), x, y, np.float32(t))
    np.testing.assert_allclose(found, expected, atol=2e-5)


def test_parts_of_a_record_give_the_same_bits_where_they_meet():
    x, y = np.linspace(-2, 1, 99, dtype=np.float32), np.linspace(5, 5.5, 99, dtype=np.float32)
    parts = (as_traced(Bilinear.of(MAPS[part], TIMES[part], AXES)) for part in (slice(2), slice(1, 3)))
    np.testing.assert_array_equal(*(look_up(part, x, y, np.float32(0.5)) for part in parts))
