"""A tile costs the same however few its replicas, so the scheduler must keep them together."""

import pgjax
from pgjax.ensemble import pacing, scheduler
from pgjax.ensemble.segment import SEGMENT

KEYS = {"dt": 0.05, "stop_at_fixation": False, "devices": 1}


def test_replicas_keep_pace_with_those_that_take_snapshots(monkeypatch, calls):
    monkeypatch.setattr(pacing, "_FRAME_BYTES", 2**16)
    model = pgjax.Particles(N=50, D=4e-3, capacity=160)
    runs = pgjax.simulate(model, pgjax.Still(), replicas=16, t_max=100, **KEYS)
    assert runs.density.notnull().all() and len(calls) > 12
    assert [len(call.rows) for call in calls] == [16] * len(calls)


def test_a_few_that_overflow_take_short_calls(monkeypatch, calls):
    monkeypatch.setattr(scheduler, "_PATIENCE", 1)
    model = pgjax.Particles(N=50, D=4e-3, capacity=80)
    pgjax.simulate(model, pgjax.Still(), replicas=512, t_max=200, snapshots=0, **KEYS)
    last_busy = max(number for number, call in enumerate(calls) if len(call.rows) > 256)
    apart = [call for call in calls[:last_busy] if len(call.rows) < 64]
    assert any(call.orders.since.min() > 4 * SEGMENT for call in apart)
    assert max((call.after - call.orders.since).max() for call in apart) == SEGMENT
