"""A user's velocity(x, y, t), as a function and as a class."""

import functools

import jax.numpy as jnp
import numpy as np
import pytest

import pgjax
from pgjax.geometry.domain import Axis, Domain
from tests.flows.calculus import PLANE, on_grid


def sin(x):
    return jnp.sin(2 * jnp.pi * x)


def cells(x, y, t, F=0.1, kappa=0.36):
    along, across = F * kappa**0.5, F * (1 - kappa) ** 0.5
    return along * sin(x) + across * sin(y), along * sin(y) + across * sin(x)


class Cells(pgjax.Flow):
    F: float = 0.1

    def velocity(self, x, y, t):
        return jnp.stack(cells(x, y, t, self.F))


class Channel(pgjax.Flow):
    def velocity(self, x, y, t):
        return jnp.sqrt((y - 1) * (3 - y)), 0.25

    def domain(self, spread):
        return Domain((Axis(), Axis(1.0, 2.0, "walls", (1.0, 2.0))))


def scales_of(flow, t_max=100.0):
    return flow.scales(flow.domain(PLANE), t_max)


@pytest.mark.parametrize("flow", [pgjax.Custom(cells), Cells()], ids=["function", "class"])
def test_it_is_the_built_in_flow_that_it_spells_out(flow):
    built_in = pgjax.Cellular(0.1, 0.36)
    assert flow.dimensions() == (2,) and flow.steady
    np.testing.assert_allclose(on_grid(flow.field(0.1, 32)), on_grid(built_in.field(0.1, 32)), atol=1e-6)
    for name in ("speed", "strain", "compression"):
        assert getattr(scales_of(flow), name) == pytest.approx(getattr(scales_of(built_in), name), rel=2e-3)


def test_an_incompressible_flow_is_measured_as_one():
    assert scales_of(pgjax.Custom(cells, kappa=0)).compression == 0


def test_the_frequency_is_measured():
    flow = pgjax.Custom(lambda x, y, t: (0.1 * sin(y) * jnp.cos(3 * t), 0))
    assert not flow.steady and scales_of(flow).frequency == pytest.approx(3, rel=0.1)


def test_each_axis_keeps_it_within_its_own_ends():
    field = Channel().field(0.1, 32)
    u, v = field.velocity((), (jnp.array([-3.0, 0.5, 7.0]), jnp.array([0.5, 2.0, 3.5])), jnp.float32(0))
    np.testing.assert_allclose([u, v], [[0, 1, 0], [0.25] * 3], atol=1e-3)
    assert scales_of(Channel()).into_walls == 0.25


@pytest.mark.parametrize(
    ("function", "dimensions"),
    [
        (lambda x, t, y=0.5: x * y, 1),
        (lambda x, time, F=1.0: x * F, 1),
        (lambda a, b, F=1.0: a * F, 1),
        (lambda lon, lat, time: (lon, lat), 2),
        (lambda x, y, _: (x, y), 2),
        (functools.partial(cells, F=0.3), 2),
    ],
)
def test_the_names_of_the_arguments_give_the_dimensions(function, dimensions):
    assert pgjax.Custom(function).dimensions() == (dimensions,)


def test_the_digest_follows_each_component_and_each_axis():
    functions = [
        lambda x, y, t: (sin(x), sin(y)),
        lambda x, y, t: (sin(y), sin(x)),
        lambda x, y, t: (sin(x), 1.001 * sin(y)),
        lambda x, t: sin(x),
    ]
    digests = [pgjax.Custom(each).config()["flow.digest"] for each in functions]
    assert len(set(digests)) == len(functions)
    assert pgjax.Custom(lambda a, b, t: [sin(a), sin(b)]).config()["flow.digest"] == digests[0]


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x, y, t: x + y, r"must return the pair \(u, v\), and returns one array"),
        (lambda x, y, t: (x, y, t), "returns a tuple of 3"),
        (lambda x, t: (x, x), "returns two values; a flow in the plane names"),
        (lambda a, b, c: (a, b), "missing .* a flow in the plane names"),
        (lambda x, y, t: (np.sin(x), y), "must be a JAX function of arrays x and y"),
        (lambda x, y, t: (x, jnp.log(y - 0.5)), "v is nan at x = .*, y = "),
        (lambda x, y, t: (x, y - y.mean()), "depends on the other values"),
    ],
)
def test_an_unusable_function_is_refused(function, cause):
    with pytest.raises(pgjax.SettingError, match=cause):
        flow = pgjax.Custom(function)
        flow.scales(flow.domain(PLANE._replace(dimensions=flow.dimensions()[0])), 1.0)
