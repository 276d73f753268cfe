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
from pgjax.ensemble import passes, programs
from pgjax.ensemble.batch import Batch
from pgjax.ensemble.segment import Orders
from pgjax.ensemble.table import Layout
from pgjax.ensemble.tile import Timing
from pgjax.numerics.backend import GPU, PORTABLE, tracing_for
from pgjax.numerics.custom_kernels import allowing
from pgjax.numerics.leaves import as_traced
from pgjax.settings.request import Request

FLOW = pgjax.Sine(F=0.2)


def run(capacity="auto", **keys):
    model = pgjax.Particles(N=50, D=4e-3, s=0.3, capacity=capacity)
    return pgjax.simulate(model, FLOW, **{"replicas": 300, "t_max": 30, **keys})


@pytest.fixture(scope="module")
def usual():
    return run()


@pytest.mark.parametrize(
    "keys",
    [
        {"replicas": 7},
        {"batch": 5, "replicas": 40},
        {"capacity": 3000},
        {"devices": 1},
        {"devices": 4},
        {"snapshots": 9},
    ],
    ids=str,
)
def test_a_replica_is_the_same_however_it_is_run(usual, keys):
    other = run(**keys).isel(snapshot=slice(4)).drop_vars(["replicas", "contents"])
    xr.testing.assert_equal(other, usual.sel(replica=other.replica).drop_vars(["replicas", "contents"]))


def test_records_and_snapshots_leave_the_trajectory_alone(usual):
    every_step = run(record_every=float(usual.time_step), replicas=40, snapshots=40)
    for name in ("fixation_time", "Z", "density"):
        common = every_step[name].sel(time=usual.time) if "time" in usual[name].dims else every_step[name]
        np.testing.assert_allclose(common[: len(usual[name])], usual[name][:40], rtol=1e-12)


def test_replicas_that_wait_for_a_row_or_change_capacity_are_the_same(usual, schedule, calls):
    schedule(batch_rows=(48, 48), batch_slots=2048, widest_tile=8, slot_steps_a_second=1e9)
    xr.testing.assert_equal(run(capacity=8, batch=300), usual)
    assert len({len(call.replicas.step) for call in calls}) > 1 and any(call.fault.any() for call in calls)


def test_the_schedule_of_a_gpu_on_four_devices_gives_the_same_replicas(usual, tmp_path):
    script = (
        "import dataclasses, jax, sys; jax.config.update('jax_num_cpu_devices', 4)\n"
        "from pgjax.numerics import backend, compile_cache; compile_cache.use_disk_cache()\n"
        "backend.CPU = dataclasses.replace(backend.CPU, schedule=backend.GPU.schedule)\n"
        "from pgjax.ensemble.batch import Batch; used, advance = set(), Batch.advance\n"
        "Batch.advance = lambda self, *rest: used.update(self._stored.table.devices()) or advance(self, *rest)\n"
        "from tests.engine.test_ensemble import run\n"
        "run(out=sys.argv[1], capacity=160, batch=256)\n"
        "assert len(used) == 4, used"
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


def test_fixed_replicas_stop_costing(calls):
    runs = run(t_max=2000)
    needed = float(runs.fixation_time.sum() / runs.time_step)
    assert needed < sum((call.after - call.orders.since).sum() for call in calls) < 1.2 * needed


def test_states_stay_on_the_device(monkeypatch):
    monkeypatch.setattr(Batch, "copy", None)
    runs = pgjax.simulate(
        pgjax.Particles(N=50, D=4e-3, s=0.3, capacity=160), FLOW, replicas=100, t_max=20, devices=1
    )
    assert runs.density.notnull().any()


def test_a_sweep_of_parameters_compiles_nothing_new(usual, monkeypatch):
    def sweep(*values):
        for F in values:
            model = pgjax.Particles(N=50, D=4e-3, s=F, capacity=160)
            pgjax.simulate(
                model, pgjax.Sine(F=F), replicas=100, t_max=5, dt=float(usual.time_step), devices=1
            )

    sweep(0.2)
    monkeypatch.setattr(programs, "compiled", None)
    sweep(0.15, 0.18, 0.22)


@pytest.mark.parametrize("kind", [jax.errors.JaxRuntimeError, ValueError])
def test_a_device_that_runs_out_of_memory_gets_narrower_tiles(usual, monkeypatch, kind):
    original, refused = Batch.advance, []

    def cramped(self, orders, timing, lanes, frames):
        if lanes > 32:
            refused.append(lanes)
            raise kind("RESOURCE_EXHAUSTED: Out of memory")
        return original(self, orders, timing, lanes, frames)

    monkeypatch.setattr(Batch, "advance", cramped)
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
    (pgjax.Particles(), pgjax.Eddies(), GPU),
    (pgjax.Particles(neighbours="cell"), pgjax.Cellular(), PORTABLE),
    (pgjax.Particles(dimensions=2, neighbours="window", start="disc", radius=0.1), pgjax.Sink(), PORTABLE),
    *((pgjax.Particles(dimensions=2), flow, PORTABLE) for flow in (pgjax.Still(), pgjax.Sine())),
]


def custom_calls(system, backend):
    """In the whole program that advances a batch."""
    one = programs.replica_shapes(system)
    layout = Layout.of(one)
    batch = layout.tabled(jax.tree.map(lambda leaf: np.zeros((8, *leaf.shape[1:]), leaf.dtype), one))
    timing = Timing(*np.ones(3, np.int32), np.True_)
    leaves, structure = jax.tree.flatten(
        (as_traced(system), batch, np.zeros((len(Orders._fields), 8), np.int32), timing)
    )
    advance = functools.partial(passes.advance, layout=layout, lanes=8, frames=2)
    flat = jax.jit(lambda *leaves: jax.tree.leaves(advance(*structure.unflatten(leaves))))
    # Pallas asks which GPU it lowers for.
    h100 = jax.sharding.AbstractMesh(
        (), (), abstract_device=jax.sharding.AbstractDevice("NVIDIA H100", None, "cuda")
    )
    with (
        jax.sharding.use_abstract_mesh(h100),
        tracing_for(backend),
        allowing(lambda kernel: backend.custom_kernels),
    ):
        text = flat.trace(*leaves).lower(lowering_platforms=("cuda",)).as_text()
    return set(re.findall(r'custom_call @"?([\w$.]+)', text))


@pytest.mark.parametrize(("model", "flow", "backend"), PAIRS, ids=lambda part: getattr(part, "name", ""))
def test_every_step_lowers_for_cuda_with_no_host_callback(model, flow, backend):
    calls = custom_calls(Point.of(model, flow, Request(snapshots=0)).system, backend)
    assert ["triton" in name for name in calls] == [True] * (backend is GPU)


def test_a_host_callback_would_be_noticed():
    def on_the_host(x, t):
        return jax.pure_callback(np.sin, x, x, vmap_method="sequential")

    with pytest.raises((NotImplementedError, ValueError), match=r"callback|lowering platform"):
        custom_calls(Point.of(pgjax.Particles(), pgjax.Custom(on_the_host), Request()).system, PORTABLE)
