"""What a GPU's step computes once, outside its loop."""

import jax
import jax.numpy as jnp
import numpy as np

from pgjax.numerics.hoisting import hoisted

START = (np.arange(3, dtype=np.float32), np.float32(2))


def turns(prepare, rate, seen=None):
    def body(carry):
        x, scale = carry
        if seen is not None:
            jax.debug.callback(seen.append, rate)
        return x * jnp.exp(rate)[::-1] + jnp.sin(scale), scale * jnp.cos(rate).sum()

    step = prepare(body, START)
    return jax.lax.scan(lambda carry, _: (step(carry), None), START, length=4)[0]


def test_only_what_changes_is_left_in_the_loop():
    rate = jnp.array([0.1, -0.2, 0.3])
    np.testing.assert_allclose(turns(hoisted, rate)[0], turns(lambda body, _: body, rate)[0], rtol=1e-6)
    loop = jax.make_jaxpr(lambda rate: turns(hoisted, rate))(rate).eqns[-1].params["jaxpr"]
    left = {equation.primitive.name for equation in loop.eqns}
    assert "sin" in left
    assert not left & {"exp", "cos"}


def test_a_users_debugging_call_still_runs_in_every_turn():
    seen = []
    jax.block_until_ready(jax.jit(lambda rate: turns(hoisted, rate, seen))(jnp.ones(3)))
    jax.effects_barrier()
    assert len(seen) == 4
