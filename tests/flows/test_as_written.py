"""A user's function is run as written, and only inside its domain."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import pgjax
from pgjax.geometry.domain import Axis, Domain
from tests.flows.test_identity import X, digest, velocity

AWKWARD = np.float32([-1e-9, -0.0, 0, 1, 1 + 1e-7, 1 - 6e-8, -0.25, 2.25, -3])


def defined_inside(x, left, right):
    return jnp.where((left < x) & (x < right), x, jnp.nan)


def test_a_periodic_flow_is_asked_only_inside():
    class Ring(pgjax.Flow):
        def velocity(self, x, t):
            return defined_inside(x, 0, 1)

    for flow in (Ring(), pgjax.Custom(lambda x, t: defined_inside(x, 0, 1))):
        np.testing.assert_allclose(velocity(flow, AWKWARD), [1, 0, 0, 0, 0, 1, 0.75, 0.25, 0], atol=2e-7)


@pytest.mark.parametrize(("edges", "beyond"), [("walls", [0.1, 0.7]), ("periodic", [0.6, 0.3])])
def test_so_is_one_with_a_domain_of_its_own(edges, beyond):
    class Channel(pgjax.Flow):
        def domain(self, spread):
            return Domain((Axis(0.1, 0.6, edges, (0.1, 0.6)),))

        def velocity(self, x, t):
            return jnp.sqrt(x - 0.1) ** 2 + 0.1 + 0 * jnp.sqrt(0.7 - x)

    np.testing.assert_allclose(velocity(Channel(), [0, 0.9]), beyond, atol=1e-6)
    assert np.isfinite(velocity(Channel(), [0.1, 0.7, 0.1 - 1e-8, 0.7 + 1e-7])).all()


def modes(x, t, n=2, F=1.0):
    return F * sum(x**k for k in range(n))


def branch(x, t, F=1.0, scale=1.0, flip=False):
    return scale * (-1 if flip else 1) * (math.sqrt(F) * x if F > 0 else 0.0)


def chosen(x, t, which=0, shape=jnp.square):
    return jnp.array([1.0, 3.0])[which] * shape(x)


class Modes(pgjax.Flow):
    n: int = 2
    F: float = 1
    kind: str = "powers"
    shape: object = jnp.abs

    def velocity(self, x, t):
        return modes(self.shape(x), t, self.n, self.F) if self.kind == "powers" else x


@pytest.mark.parametrize(
    ("flow", "expected", "traced"),
    [
        (pgjax.Custom(modes), 1 + X, ["F"]),
        (pgjax.Custom(modes, n=3.0, F=2), 2 * (1 + X + X**2), ["F"]),
        (pgjax.Custom(branch, F=4, flip=True), -2 * X, ["scale"]),
        (pgjax.Custom(branch, F=-1), 0 * X, ["scale"]),
        (pgjax.Custom(chosen, which=1), 3 * X**2, []),
        (pgjax.Custom(lambda x, t, n: (x - 1) ** n, n=3), (X - 1) ** 3, ["n"]),
        (pgjax.Custom(lambda x, t: jnp.cos(x[:, None] * jnp.arange(2)).sum(1)), 1 + np.cos(X), []),
        (pgjax.Custom(lambda x, t, k=(2,), word="7": k[0] * len(word) * x), 2 * X, []),
        (Modes(n=3), 1 + X + X**2, ["F"]),
        (Modes(kind="plain"), X, ["F", "n"]),
    ],
)
def test_python_gets_the_values_that_it_needs(flow, expected, traced):
    np.testing.assert_allclose(velocity(flow), expected, rtol=1e-6)
    assert sorted(flow.field(0.1, np.inf).parameters) == traced
    assert flow.steady and flow.scales(Domain(), 1.0).frequency == 0 and digest(flow)


def test_a_fixed_seed_makes_one_flow():
    def rough(x, t, seed=0):
        return jax.random.uniform(jax.random.key(seed)) * x

    first, second = (velocity(pgjax.Custom(rough, seed=seed)) for seed in (1, 2))
    np.testing.assert_allclose(first, jax.random.uniform(jax.random.key(1)) * X, rtol=1e-6)
    assert not np.allclose(first, second)


class Unsteady(pgjax.Flow):
    steady = True

    def velocity(self, x, t):
        return jnp.sin(t)


@pytest.mark.parametrize(
    ("flow", "cause"),
    [
        (pgjax.Custom(lambda x, t: x - x.mean()), "depends on the other values"),
        (pgjax.Custom(lambda x, t: (x, x, x)), r"returns float32 of shape \(3, 1\)"),
        (pgjax.Custom(lambda x, t: jnp.exp(1j * x)), "returns complex64"),
        (pgjax.Custom(lambda x, t: x if t > 1 else -x), "must be a JAX function"),
        (pgjax.Custom(lambda x, t: jnp.where(abs(t - 77.7) < 0.1, jnp.nan, 0.05)), "v is nan at .* t = 77"),
        (Unsteady(), "says steady = True"),
    ],
)
def test_what_cannot_be_run_as_written_is_refused(flow, cause):
    with pytest.raises(pgjax.SettingError, match=cause):
        flow.scales(Domain(), 100.0)


def test_a_function_is_not_asked_about_times_after_the_run():
    assert pgjax.Custom(lambda x, t: jnp.sqrt(10 - t)).scales(Domain(), 10.0).speed == pytest.approx(10**0.5)
