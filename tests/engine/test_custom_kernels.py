"""A custom kernel runs only where it matches its plain twin."""

import dataclasses
import functools
import importlib
import warnings

import jax
import numpy as np
import pytest
import xarray as xr

import pgjax
from pgjax.flows.sabra import ADVANCE
from pgjax.models.particles.births import LAY_OUT
from pgjax.numerics import backend
from pgjax.numerics.compiling import compiled
from pgjax.numerics.custom_kernels import CustomKernel

TRYING = dataclasses.replace(backend.CPU, custom_kernels=True)


def doubled_by(load_custom, values=3):
    kernel = CustomKernel("doubling", lambda x: 2 * x, load_custom, lambda: ((np.arange(4.0),), {}))
    x = np.arange(values, dtype=np.float32)
    program = compiled(lambda x: kernel(x), [x], backend=TRYING)
    return np.asarray(program(x)).tolist(), bool(program.custom_kernels)


def only_for_four(x):
    return x.reshape(4) + x


def test_a_kernel_that_matches_is_used():
    assert doubled_by(lambda: lambda x: x + x) == ([0, 2, 4], True)


@pytest.mark.parametrize(
    ("load_custom", "cause"),
    [
        (lambda: lambda x: x * x, "gives other results"),
        (lambda: lambda x: x * np.nan, "gives other results"),
        (lambda: importlib.import_module("jax.experimental.pallas.removed"), "ModuleNotFoundError"),
        (lambda: only_for_four, "does not compile"),
    ],
)
def test_any_other_gives_way_to_its_twin_with_a_warning(load_custom, cause):
    with pytest.warns(UserWarning, match=cause):
        assert doubled_by(load_custom) == ([0, 2, 4], False)


@pytest.mark.parametrize("kernel", [LAY_OUT, ADVANCE], ids=lambda kernel: kernel.name)
def test_the_real_kernels_pass_their_checks_in_the_interpreter(kernel):
    interpreted = functools.partial(kernel.load_custom(), interpret=True)
    assert dataclasses.replace(kernel, load_custom=lambda: interpreted).fault_on(jax.devices()[0]) is None


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="Triton compiles here")
def test_a_run_falls_back_where_triton_does_not_compile(monkeypatch):
    run = functools.partial(pgjax.simulate, pgjax.Particles(N=50, D=4e-3, s=0.3), replicas=8, t_max=5)
    expected = run()
    monkeypatch.setattr(backend, "CPU", TRYING)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        xr.testing.assert_equal(run(), expected)
    (warning,) = (str(each.message) for each in said if each.category is UserWarning)
    assert "births does not compile" in warning
