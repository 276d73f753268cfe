"""Forks, platforms that cannot start, a damaged compile cache, and `pgjax doctor`."""

import os
import subprocess
import sys
import zlib

import jax.numpy as jnp
import pytest

import pgjax
from pgjax.cli.main import main
from pgjax.drivers import doctor
from pgjax.numerics import compile_cache, compiling


def python(script, **variables):
    command = [sys.executable, "-W", "ignore", "-c", script]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | variables, timeout=120)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="nothing forks here")
def test_a_forked_worker_says_why_it_cannot_run():
    done = python(
        "import multiprocessing, jax, pgjax\n"
        "jax.numpy.ones(3).sum()\n"
        "def run(): pgjax.simulate(pgjax.WellMixed(N=50), replicas=4)\n"
        "with multiprocessing.get_context('fork').Pool(1) as pool: pool.apply_async(run).get(60)"
    )
    assert "SimulationError" in done.stderr and "get_context('spawn')" in done.stderr


def test_the_cpu_serves_when_another_platform_cannot_start():
    done = python(
        "import jax.extend.backend, pgjax\n"
        "from pgjax.ensemble.devices import for_threads\n"
        "def broken(): raise RuntimeError('no driver')\n"
        "jax.extend.backend.register_backend_factory('broken', broken, priority=500, fail_quietly=False)\n"
        "try: for_threads('auto')\n"
        "except pgjax.SettingError as error: print(error)\n"
        "jax.extend.backend.clear_backends()\n"
        "print(for_threads('cpu')[0].platform, jax.numpy.ones(3).sum())",
        JAX_PLATFORMS="",
    )
    assert "no driver" in done.stdout and "devices=cpu" in done.stdout and done.stdout.endswith("cpu 3.0\n")


def test_a_truncated_entry_of_the_compile_cache_is_removed(tmp_path):
    whole = zlib.compress(os.urandom(1000))
    entries = {
        "jit_pgjax_a-cache": whole,
        "jit_pgjax_b-cache": whole[:500],
        "jit_pgjax_c-cache": b"",
        "jit_theirs-cache": b"",
    }
    for name, content in entries.items():
        (tmp_path / name).write_bytes(content)
    compile_cache._remove_truncated(tmp_path, f"jit_{compiling.PREFIX}*-cache")
    assert {path.name for path in tmp_path.glob("*-cache")} == {"jit_pgjax_a-cache", "jit_theirs-cache"}


def test_a_users_function_keeps_xlas_own_vector_width(monkeypatch):
    seen = []

    def spy(*arguments, user_code, **keys):
        seen.append(user_code)
        raise StopIteration

    monkeypatch.setattr("pgjax.ensemble.programs.compiled", spy)
    for flow in (pgjax.Sine(), pgjax.Custom(lambda x, t: 0.05 * jnp.arctan(x))):
        with pytest.raises(RuntimeError):
            pgjax.simulate(pgjax.Particles(N=77), flow, replicas=1)
    assert seen == [False, True]


def test_doctor_passes_here_and_fails_on_a_wrong_model(monkeypatch, capsys):
    assert main(["doctor", "devices=1"]) == 0
    said = capsys.readouterr().out
    assert (
        all(word in said for word in ("jaxlib", "cpu", "⟨Z⟩", "particle-steps a second"))
        and "FAULT" not in said
    )

    monkeypatch.setattr(doctor, "Sine", lambda: pgjax.Sine(F=0.04))
    monkeypatch.setattr(jnp, "arctan", jnp.tanh)
    assert main(["doctor", "devices=1"]) == 1
    faults = [line for line in capsys.readouterr().out.splitlines() if line.startswith("FAULT")]
    assert len(faults) == 2 and "arctan" in faults[0] and "⟨Z⟩" in faults[1]


def test_doctor_reports_a_missing_device(capsys):
    assert main(["doctor", "devices=gpu"]) == 1
    assert "FAULT devices" in capsys.readouterr().out
