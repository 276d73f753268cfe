"""The built-in steady flows in two dimensions."""

import jax.numpy as jnp
import numpy as np
import pytest

import pgjax
from tests.flows.calculus import PLANE, divergence, gradient, largest_rates, on_grid

LINE = PLANE._replace(dimensions=1)


def sin(x):
    return np.sin(2 * np.pi * x)


@pytest.mark.parametrize(
    ("flow", "expected"),
    [
        (pgjax.Still(), lambda x, y: (0, 0)),
        (pgjax.Sine(-0.3), lambda x, y: (-0.3 * sin(x), 0)),
        (pgjax.Sink(0.25), lambda x, y: (-0.25 * x, -0.25 * y)),
        (pgjax.Cellular(2, 0.36), lambda x, y: (1.2 * sin(x) + 1.6 * sin(y), 1.2 * sin(y) + 1.6 * sin(x))),
    ],
)
@pytest.mark.parametrize("shapes", [((7,), (7,)), ((1, 5), (3, 1))])
def test_velocity_at_points_and_on_a_grid(flow, expected, shapes):
    rng = np.random.default_rng(0)
    x, y = (rng.uniform(-1, 2, shape).astype(np.float32) for shape in shapes)
    found = flow.field(0.1, 64).velocity((), (jnp.asarray(x), jnp.asarray(y)), jnp.float32(0))
    for component, right in zip(found, expected(x, y), strict=True):
        assert component.shape == np.broadcast_shapes(*shapes) and component.dtype == np.float32
        np.testing.assert_allclose(component - right, 0, atol=3e-5)


@pytest.mark.parametrize("kappa", [0, 0.1, 0.5, 0.75, 1])
@pytest.mark.parametrize("F", [0.3, -2])
def test_cellular_has_its_compressibility_and_its_scales(F, kappa):
    flow = pgjax.Cellular(F, kappa)
    v = on_grid(flow.field(0.1, 64))
    slopes, scales = gradient(v), flow.scales(flow.domain(PLANE), 1)
    assert np.sum(divergence(slopes) ** 2) / np.sum(slopes**2) == pytest.approx(kappa, abs=1e-5)
    measured = np.abs(v).max(), *largest_rates(slopes)
    assert (scales.speed, scales.strain, scales.compression) == pytest.approx(measured, abs=2e-3)


@pytest.mark.parametrize("flow", [pgjax.Still(), pgjax.Sine(0.2), pgjax.Sink(0.25), pgjax.Sink(0)])
def test_a_flow_of_the_line_has_the_same_axes_and_scales_in_the_plane(flow):
    line, plane = flow.domain(LINE), flow.domain(PLANE)
    assert flow.dimensions() == (1, 2) and plane.axes == 2 * line.axes
    scales = flow.scales(plane, 100)
    assert scales == flow.scales(line, 100) and scales.compression == scales.strain


@pytest.mark.parametrize(
    ("flow", "spread", "message"),
    [
        (pgjax.Shell(), PLANE, "dimensions=2: flow=shell needs dimensions=1, because .* along a line"),
        (pgjax.Cellular(), LINE, "dimensions=1: flow=cellular needs dimensions=2, because .* x and y"),
        (pgjax.Custom(lambda x, t: x), PLANE, "flow=custom needs dimensions=1, because"),
        (pgjax.Sink(), PLANE._replace(dimensions=3), "flow=sink needs dimensions=1 or 2$"),
    ],
)
def test_a_flow_is_refused_where_it_has_no_meaning(flow, spread, message):
    with pytest.raises(pgjax.SettingError, match=message):
        flow.domain(spread)
