"""A result answers only for the code and data that made it."""

import functools
import subprocess
import sys

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import pgjax
from pgjax.flows.base import Field, Spread
from pgjax.numerics.leaves import as_traced

X = np.float32([0.25, 0.5])
SPREAD = Spread(1e-4, 0.02, 100.0, 0.0)


@jax.jit
def cached(field, x, t):
    """Compiled once for each structure of field, as the engine's programs are."""
    return field.velocity(field.init(jnp.zeros(2, np.uint32)), (x,), t)[0]


def velocity(flow, x=X, t=0.0):
    return np.asarray(cached(as_traced(flow.field(0.1, np.inf)), np.float32(x), np.float32(t)))


def digest(flow):
    return flow.config()["flow.digest"]


def notebook(source):
    cells = {"jax": jax, "jnp": jnp, "np": np, "pgjax": pgjax, "functools": functools, "__name__": "cells"}
    exec(source, cells)
    return cells


CUSTOM = "\nflow = pgjax.Custom(v)"
DOUBLINGS = {
    "global": ("F = 1\ndef v(x, t): return F * x" + CUSTOM, "F = 2"),
    "closure": (
        "def make(box): return lambda x, t: box[0] * x\nbox = [1]\nv = make(box)" + CUSTOM,
        "box[0] = 2",
    ),
    "array": (
        "a = np.ones(5000, 'f4')\ndef v(x, t): return jnp.asarray(a)[2500] * x" + CUSTOM,
        "a[2500] = 2",
    ),
    "array that a jit has seen": (
        "a, b = np.ones(9), np.array(1.0)\ndef v(x, t): return jnp.interp(x, np.arange(9.0), a) * x * b\n"
        "seen = jax.jit(v); seen(1.0, 0)" + CUSTOM,
        "a[:] = 4; b[...] = 0.5",
    ),
    "settings in an object": (
        "class Keys:\n def __getattr__(self, key): return self.held[key]\n"
        "keys = Keys(); keys.held = {'a': np.ones(2)}\n"
        "@jax.jit\ndef v(x, t): return jnp.asarray(keys.a)[0] * x" + CUSTOM,
        "keys.a[0] = 2",
    ),
    "helper": ("def h(x): return x\ndef v(x, t): return h(x)" + CUSTOM, "def h(x): return 2 * x"),
    "jit": ("F = 1\n@jax.jit\ndef v(x, t): return F * x" + CUSTOM, "F = 2"),
    "array in a jit": (
        "a = np.ones(9)\n@jax.jit\ndef h(x): return jnp.asarray(a)[4] * x\ndef v(x, t): return h(x)" + CUSTOM,
        "a[4] = 2",
    ),
    "loop body": (
        "F = 1\ndef body(i, x): return F * x\ndef v(x, t): return jax.lax.fori_loop(0, 1, body, x)" + CUSTOM,
        "F = 2",
    ),
    "callable object": (
        "class V:\n F = 1\n __hash__ = None\n def __call__(self, x, t): return self.F * x\nv = V()" + CUSTOM,
        "v.F = 2",
    ),
    "partial": (
        "a = np.ones(1)\nv = functools.partial(lambda a, x, t: a[0] * x, a)" + CUSTOM,
        "a[0] = 2",
    ),
    "default": ("def v(x, t, F=1): return F * x" + CUSTOM, "v.__defaults__ = (2,)" + CUSTOM),
    "callback": (
        "F = 1\ndef h(x): return F * np.asarray(x)\n"
        "def v(x, t): return jax.pure_callback(h, x, x, vmap_method='expand_dims')" + CUSTOM,
        "F = 2",
    ),
    "table in a callback": (
        "import pandas\ntable = pandas.DataFrame({'F': np.ones(500)})\n"
        "def h(x): return np.float32(table['F'].iloc[250]) * np.asarray(x)\n"
        "def v(x, t): return jax.pure_callback(h, x, x, vmap_method='expand_dims')" + CUSTOM,
        "table.loc[250, 'F'] = 2",
    ),
    "distribution in a callback": (
        "import scipy.stats\nbump = scipy.stats.norm(1, 0.1)\n"
        "def h(x): return np.float32(bump.mean()) * np.asarray(x)\n"
        "def v(x, t): return jax.pure_callback(h, x, x, vmap_method='expand_dims')" + CUSTOM,
        "bump = scipy.stats.norm(2, 0.1)",
    ),
    "class attribute": (
        "class V(pgjax.Flow):\n F = 1\n def velocity(self, x, t): return self.F * x\nflow = V()",
        "V.F = 2",
    ),
    "named class": (
        "F = 1\nclass V(pgjax.Flow):\n name = 'mine'\n def velocity(self, x, t): return F * x\nflow = V()",
        "F = 2",
    ),
    **{
        f"subclass of {parent}": (
            f"F = 1\nclass V(pgjax.{parent}):\n def velocity(self, x, t): return F * x\nflow = V()",
            "F = 2",
        )
        for parent in ("Still", "Sine", "Sink", "Shell")
    },
}


@pytest.mark.parametrize("kind", DOUBLINGS)
def test_an_edit_reaches_the_program_and_the_digest(kind):
    source, edit = DOUBLINGS[kind]
    cells = notebook(source)
    np.testing.assert_array_equal(velocity(cells["flow"]), X)
    before = digest(cells["flow"])
    assert digest(cells["flow"]) == digest(notebook(source)["flow"]) == before
    exec(edit, cells)
    np.testing.assert_array_equal(velocity(cells["flow"]), 2 * X)
    assert digest(cells["flow"]) != before


def test_a_field_keeps_what_it_was_made_of():
    table = np.ones(3, np.float32)
    field = pgjax.Custom(lambda x, t: 7 * jnp.asarray(table)[1] * x).field(0.1, np.inf)
    table[1] = 2
    np.testing.assert_array_equal(cached(as_traced(field), X, np.float32(0)), 7 * X)


def test_an_edit_counts_however_narrow_or_late():
    functions = [
        lambda x, t: x,
        lambda x, t: x * (1 + 1e-6),
        lambda x, t: x + (abs(x - 0.3) < 1e-6),
        lambda x, t: x + (t > 1e5),
        lambda x, t: x + (t > 2e5),
    ]
    assert len({digest(pgjax.Custom(each)) for each in functions}) == len(functions)


def test_a_harmless_edit_keeps_the_digest():
    def plain(x, t, F=0.1):
        return F * jnp.sin(x) * jnp.cos(t)

    @jax.jit
    def tidied(place, time, F=0.1):
        """With names, a docstring and a line that does nothing."""
        tide, _ = jnp.cos(time), jnp.exp(place)
        return F * jnp.sin(place) * tide

    assert digest(pgjax.Custom(plain)) == digest(pgjax.Custom(tidied, F=0.1))
    with jax.enable_x64(True):
        assert (
            digest(pgjax.Custom(plain)) == "traced-4c363cc4d1d70a0b"
        )  # or an upgrade of JAX would rename every point


def test_another_process_finds_the_same_digests():
    kinds = ("loop body", "array in a jit", "callback", "table in a callback", "distribution in a callback")
    sources = [DOUBLINGS[kind][0] for kind in kinds]
    sources.append("class V(pgjax.Shell): pass\nflow = V()")
    script = f"from {__name__} import *\nfor each in {sources!r}: print(digest(notebook(each)['flow']))"
    printed = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert printed.split() == [digest(notebook(each)["flow"]) for each in sources]


def test_a_sweep_shares_a_program_and_has_a_gradient():
    def wave(x, t, F, k=1):
        return F * jnp.sin(2 * jnp.pi * k * x)

    fields = [pgjax.Custom(wave, F=F, k=k).field(0.1, np.inf) for F, k in ((0, 1), (0.5, 2), (1, 1))]
    assert len({jax.tree.structure(field) for field in fields}) == 1
    with jax.enable_x64(True):
        field = pgjax.Custom(wave, F=0.5).field(0.1, np.inf)

        def at(k):
            varied = eqx.tree_at(lambda field: field.parameters["k"], field, k)
            return varied.velocity((), (jnp.array([0.1]),), jnp.zeros(()))[0][0]

        assert jax.grad(at)(1.0) == pytest.approx(0.1 * np.pi * np.cos(0.2 * np.pi), rel=1e-12)


def test_a_function_that_draws_anew_is_refused():
    with pytest.raises(pgjax.SettingError, match="another function each time"):
        velocity(pgjax.Custom(lambda x, t: jnp.sin(x + np.random.default_rng().uniform())))


@pytest.mark.parametrize("parent", [pgjax.Still, pgjax.Sine, pgjax.Sink, pgjax.Shell, pgjax.Gridded])
def test_a_subclass_is_not_described_by_its_parent(tmp_path, parent):
    class Tide(parent):
        def velocity(self, x, t):
            return -3 * jnp.sin(2 * jnp.pi * x) * jnp.cos(5 * t)

    (tmp_path / "v.csv").write_text("x,v\n0,0\n0.25,1\n0.5,0\n0.75,-1\n")
    flow = Tide(tmp_path / "v.csv") if parent is pgjax.Gridded else Tide()
    scales = flow.scales(pgjax.Still().domain(SPREAD), 10.0)
    assert (scales.speed, scales.strain, scales.frequency) == pytest.approx((3, 6 * np.pi, 5), rel=0.1)
    assert flow.domain(SPREAD).x.length >= 1
    assert not flow.steady and flow.field(0.1, np.inf).user_code and flow.convergence() is None
    assert flow.config()["flow.name"] == "custom" and digest(flow).startswith("traced")
    np.testing.assert_allclose(velocity(flow, [0.25]), -3)


def test_a_subclass_of_a_table_answers_for_the_table(tmp_path):
    class Doubled(pgjax.Gridded):
        def velocity(self, x, t):
            return 2 * super().velocity(x, t)

    digests = set()
    for right, top in ((1, 1), (1, 2), (2, 1)):
        (tmp_path / "v.csv").write_text(f"x,v\n0,0\n{right},{top}\n")
        digests.add(digest(flow := Doubled(tmp_path / "v.csv", boundary="walls")))
        np.testing.assert_allclose(velocity(flow), 2 * top * X / right)
    assert len(digests) == 3


def test_a_subclass_of_the_sink_gets_a_box_that_holds_it():
    class Weaker(pgjax.Sink):
        def velocity(self, x, t):
            return -self.k * x / 10

    assert Weaker(k=0.2).domain(SPREAD).x.length == pytest.approx(
        pgjax.Sink(k=0.02).domain(SPREAD).x.length, abs=0.25
    )


def test_a_class_with_a_field_of_its_own_is_told_from_its_edit():
    cells = notebook("F = 1\ndef v(x): return F * x")

    class Own(Field):
        def velocity(self, state, position, t):
            return (v(position[0]),)

    class Mine(pgjax.Flow):
        def field(self, dt, resolution):
            return Own()

    v, before = cells["v"], None
    for cells["F"] in (1, 2):
        np.testing.assert_array_equal(velocity(Mine()), cells["F"] * X)
        assert before != (before := digest(Mine()))


def test_a_store_does_not_answer_for_an_edit(tmp_path):
    cells = notebook("F = 0.05\ndef v(x, t): return F * jnp.sin(2 * jnp.pi * x)" + CUSTOM)
    model, keys = pgjax.SPDE(cells=32, scheme="none", D=1e-3), {"replicas": 1, "t_max": 5, "dt": 0.05}
    for cells["F"] in (0.05, 0.1):
        found = pgjax.simulate(model, cells["flow"], out=tmp_path / "a.zarr", **keys)
        np.testing.assert_allclose(
            found.Z, pgjax.simulate(model, pgjax.Sine(cells["F"]), **keys).Z, rtol=1e-4
        )
