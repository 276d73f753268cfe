import functools
import re
import subprocess
import sys

import jax
import numpy as np
import pytest
import xarray as xr

import pgjax
from pgjax.drivers.point import Point
from pgjax.ensemble import kernels, tiling
from pgjax.numerics.backend import GPU, PORTABLE, tracing_for
from pgjax.numerics.leaves import as_traced
from pgjax.settings.request import Request

FLOW = pgjax.Sine(F=0.2)


def run(capacity="auto", **keys):
    model = pgjax.Particles(N=50, D=4e-3, s=0.3, capacity=capacity)
    return pgjax.simulate(model, FLOW, **{"replicas": 300, "t_max": 30, **keys})


@pytest.fixture(scope="module")
def usual():
    return run()


@pytest.fixture
def legs(monkeypatch):
    """The replicas and steps of every call to a kernel."""
    seen, original = [], kernels.Kernels.run

    def spy(self, device, cohort, lanes, steps):
        seen.append((cohort.size, steps))
        return original(self, device, cohort, lanes, steps)

    monkeypatch.setattr(kernels.Kernels, "run", spy)
    return seen


@pytest.mark.parametrize(
    "keys",
    [
        {"replicas": 7},
        {"batch": 5, "replicas": 40},
        {"capacity": 8},
        {"capacity": 3000},
        {"devices": 1},
        {"devices": 4},
        {"snapshots": 9},
    ],
    ids=str,
)
def test_a_replica_is_the_same_however_it_is_run(usual, keys):
    other = run(**keys).isel(snapshot=slice(4)).drop_vars("replicas")
    xr.testing.assert_equal(other, usual.sel(replica=other.replica).drop_vars("replicas"))


def test_separate_jax_devices_give_the_same_replicas(usual, tmp_path):
    script = (
        "import jax, sys; jax.config.update('jax_num_cpu_devices', 4)\n"
        "from tests.test_ensemble import run, kernels\n"
        "run(out=sys.argv[1], batch=128)\n"
        "assert len({tile[0] for tiles in kernels._programs.values() for tile in tiles}) > 1"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "four.zarr"], check=True)
    xr.testing.assert_equal(pgjax.load(tmp_path / "four.zarr"), usual)


def test_seeds_share_no_replica(usual):
    early = np.concatenate([run(seed=seed, stop_at_fixation=False).Z for seed in (1, 2, 2**32 + 1)])
    assert len(np.unique(early, axis=0)) == len(early)


def test_results_mean_what_the_docs_say(usual):
    fixed = usual.outcome > 0
    assert 0 < fixed.sum() < fixed.size
    assert (usual.fixation_time.notnull() == fixed).all()
    over = usual.time > usual.fixation_time
    assert (usual.Z.isnull() == over).all() and ((usual.heterozygosity == 0) == over).all()
    assert (usual.Z.sel(time=0) == 1).all() and (usual.heterozygosity.sel(time=0) == 0.5).all()
    np.testing.assert_allclose(
        usual.density.sum(["species", "x"], skipna=False) / 256, usual.Z[:4], rtol=1e-5
    )


def test_a_loss_after_t_max_is_censored():
    runs = pgjax.simulate(pgjax.WellMixed(N=50), replicas=500, t_max=25, record_every=20)
    assert 20 < runs.fixation_time.max() <= 25 and runs.time.values.tolist() == [0, 20]


def test_fixed_replicas_stop_costing(legs):
    runs = run(t_max=2000)
    needed = float(runs.fixation_time.sum() / runs.time_step)
    assert needed < sum(size * steps for size, steps in legs) < 1.5 * needed


def test_a_sweep_of_parameters_compiles_nothing_new(usual):
    tiling._waste.clear()
    before = kernels.programs_compiled()
    for F in (0.15, 0.18, 0.22):
        pgjax.simulate(
            pgjax.Particles(N=50, D=4e-3, s=F),
            pgjax.Sine(F=F),
            replicas=300,
            t_max=5,
            dt=float(usual.time_step),
        )
    assert kernels.programs_compiled() == before


def test_a_device_that_runs_out_of_memory_gets_narrower_tiles(usual, monkeypatch):
    original, refused = kernels.Kernels.run, []

    def cramped(self, device, cohort, lanes, steps):
        if lanes > 130:
            refused.append(lanes)
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
        return original(self, device, cohort, lanes, steps)

    monkeypatch.setattr(kernels.Kernels, "run", cramped)
    xr.testing.assert_equal(run(), usual)
    assert refused


def test_precision_adds_replicas_until_tau_is_known():
    runs = run(t_max=2000, replicas=10**5, precision=0.025)
    tau = runs.fixation_time
    assert 0.018 < tau.std() / tau.mean() / np.sqrt(tau.size) <= 0.025


def test_precision_says_when_it_falls_short():
    with pytest.warns(UserWarning, match="censored"), pytest.warns(UserWarning, match="ceiling of 300"):
        run(precision=0.001)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"replica": 5}, "did you mean replicas"),
        ({"replicas": 10**9}, "replicas="),
        ({"replicas": 10**8, "t_max": 2000}, "TB of memory"),
        ({"t_max": 1e12, "record_every": 1e10}, "steps"),
        ({"record_every": 1e-9}, "records"),
        ({"t_max": 1e6}, "snapshots"),
        ({"dt": 0.9, "record_every": 1.5}, "dt=0.9: must be at most"),
    ],
)
def test_an_impossible_request_is_refused(keys, message):
    with pytest.raises(pgjax.SettingError, match=message):
        run(**keys)


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="there is a GPU")
def test_asking_for_an_absent_gpu_is_refused():
    with pytest.raises(pgjax.SettingError, match="devices=gpu"):
        run(devices="gpu")


def test_the_library_changes_no_global_setting():
    script = (
        "import os, jax; before = dict(jax.config.values), dict(os.environ)\n"
        "import pgjax; [getattr(pgjax, name) for name in pgjax.__all__]\n"
        "assert all(jax.config.values[key] == value for key, value in before[0].items()) and before[1] == os.environ"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


SPATIAL = [pgjax.Particles(), pgjax.Particles(neighbours="window"), pgjax.SPDE()]
PAIRS = [
    *(
        (model, flow, PORTABLE)
        for model in SPATIAL
        for flow in (pgjax.Still(), pgjax.Sine(), pgjax.Sink(), pgjax.Shell())
    ),
    *((model, None, PORTABLE) for model in (pgjax.FKPP(), pgjax.WellMixed(), pgjax.Langevin())),
    (pgjax.Particles(), pgjax.Shell(), GPU),
]


def custom_calls(system, backend):
    states = jax.tree.map(
        lambda leaf: np.zeros((8, *leaf.shape[1:]), leaf.dtype), kernels.state_shapes(system)
    )
    arguments = as_traced(system), np.zeros((8, 2), np.uint32), states, np.zeros(8, np.uint32), np.int32(1)
    leaves, structure = jax.tree.flatten(arguments)
    step = functools.partial(kernels.step_tile, most=4)
    flat_step = jax.jit(lambda *leaves: jax.tree.leaves(step(*structure.unflatten(leaves))))
    triton = jax.export.DisabledSafetyCheck.custom_call("__gpu$xla.gpu.triton")
    with tracing_for(backend):
        text = jax.export.export(flat_step, platforms=["cuda"], disabled_checks=[triton])(
            *leaves
        ).mlir_module()
    return set(re.findall(r'custom_call @"?([\w$.]+)', text))


@pytest.mark.parametrize(("model", "flow", "backend"), PAIRS, ids=lambda part: getattr(part, "name", ""))
def test_every_step_lowers_for_cuda_with_no_host_callback(model, flow, backend):
    calls = custom_calls(Point.of(model, flow, Request()).system, backend)
    assert calls == ({"__gpu$xla.gpu.triton"} if backend is GPU else set())


def test_a_host_callback_would_be_noticed():
    def on_the_host(x, t):
        return jax.pure_callback(np.sin, x, x, vmap_method="sequential")

    with pytest.raises((NotImplementedError, ValueError), match=r"callback|lowering platform"):
        custom_calls(Point.of(pgjax.Particles(), pgjax.Custom(on_the_host), Request()).system, PORTABLE)
