import concurrent.futures
import json
import tempfile
import tracemalloc
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import pgjax
from pgjax.errors import IncompleteWarning
from pgjax.store import structure
from pgjax.store.memory import InMemory
from tests.store import toy

FRAME_BYTES = 48


@given(st.data(), st.integers(1, 5), st.sampled_from([1, 2, 5, 17, 30]), st.integers(0, 3))
def test_any_order_of_parts_saves_and_kills_gives_the_same_point(data, stride, records_a_chunk, snapshots):
    plan = toy.plan(9, snapshots, stride)
    sizes = {"_FRAME_CHUNK_BYTES": FRAME_BYTES * records_a_chunk, "_LARGEST_BLOCK": 4}
    with tempfile.TemporaryDirectory() as folder, mock.patch.multiple(structure, **sizes):
        out, memory = Path(folder), InMemory()
        memory.reserve(plan)
        writer, sent, saved = toy.opened(out, plan), [0] * snapshots, [0] * snapshots
        films = [toy.frames(number, stride) for number in range(snapshots)]
        waiting = set(range(plan.replicas))

        def send(number, end):
            for sink in (writer, memory):
                for name, frames in films[number].items():
                    sink.add_frames(name, number, sent[number], frames[sent[number] : end])
            sent[number] = min(end, len(films[number]["film"]))

        def finish(numbers):
            for number in set(numbers) & set(range(snapshots)):
                send(number, toy.RECORDS)
            for sink in (writer, memory):
                sink.add(np.array(numbers, int), toy.columns(np.array(numbers, int)))
            waiting.difference_update(numbers)

        for action in data.draw(st.lists(st.sampled_from("ffffsskka"), min_size=10, max_size=25)):
            if action == "f":
                for number in waiting & set(range(snapshots)):
                    send(number, sent[number] + data.draw(st.integers(0, 6)))
            elif action == "s":
                writer.save({"sent": np.array(sent)})
                saved = list(sent)
            elif action == "k":
                writer, sent = toy.opened(out, plan), list(saved)
                waiting = set(np.flatnonzero(~writer.finished(plan)).tolist())
                assert all(writer.frames_on_disk(n) >= sent[n] for n in waiting if n < snapshots)
            else:
                finish(data.draw(st.permutations(sorted(waiting)))[:3])
        finish(sorted(waiting))
        writer.save({})

        toy.assert_whole(pgjax.load(out), plan)
        xr.testing.assert_identical(pgjax.load(out), memory.dataset(plan))
        toy.assert_whole(xr.open_zarr(out / plan.name, consolidated=False, chunks=None), plan)
        assert {path.suffix for path in (out / "toy/outcome/.work").iterdir()} <= {".lock"}


def test_writers_that_share_a_chunk_lose_nothing(tmp_path):
    def job(index):
        writer = toy.opened(tmp_path / "s", plan, f"job-{index}-of-4")
        for number in range(index, plan.replicas, 4):
            toy.fill(writer, plan, slice(number, number + 1))

    plan = toy.plan(24, 6)
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        list(pool.map(job, range(4)))
    toy.assert_whole(pgjax.load(tmp_path / "s"), plan)


def test_facts_come_with_each_point(tmp_path):
    toy.run(tmp_path, toy.plan(N=1))
    toy.run(tmp_path, toy.plan(name="other", N=2)._replace(facts={"lengths": [7]}))
    sweep = pgjax.load(tmp_path)
    assert json.loads(sweep.facts.sel(N=2).item()) == {"lengths": [7]}
    toy.assert_whole(sweep.sel(N=1), toy.plan())


def test_older_numerics_are_reused_and_finished_with_a_note(tmp_path):
    toy.run(tmp_path, toy.plan(5, numerics=1)._replace(facts={}))
    writer = toy.opened(tmp_path, plan := toy.plan(8)._replace(dt=0.5))
    assert toy.fill(writer, plan) == [5, 6, 7] and writer.reserve(plan) == 0.125
    assert len(writer.notes) == 1 and "older numerics" in writer.notes[0]
    assert pgjax.load(tmp_path).facts == ""
    assert not toy.opened(tmp_path, toy.plan(numerics=1)).notes


def test_a_point_on_another_grid_is_reused_but_not_added_to(tmp_path):
    toy.run(tmp_path, plan := toy.plan())
    finer = {"coordinates": plan.coordinates | {"x": np.arange(8) / 8}}
    assert toy.opened(tmp_path, plan._replace(**finer)).finished(plan._replace(**finer)).all()
    with pytest.raises(pgjax.StoreError, match="another shape"):
        toy.run(tmp_path, toy.plan(12)._replace(**finer))


def test_snapshots_asked_for_later_are_unfinished_and_not_lost(tmp_path):
    toy.run(tmp_path, toy.plan(snapshots=1))
    toy.opened(tmp_path, plan := toy.plan(snapshots=3))
    with pytest.warns(IncompleteWarning, match="2 snapshots"):
        found = pgjax.load(tmp_path)
    assert found.film[1:].isnull().all() and found.age.notnull().all()
    assert toy.run(tmp_path, plan) == [1, 2]
    toy.assert_whole(pgjax.load(tmp_path), plan)


def test_a_second_process_cannot_spoil_a_finished_snapshot(tmp_path):
    slow = toy.opened(tmp_path, plan := toy.plan(), "job-0-of-2")
    toy.run(tmp_path, plan)
    slow.add_frames("film", 0, 0, toy.frames(0)["film"][:3])
    slow.save({})
    toy.assert_whole(pgjax.load(tmp_path), plan)


def test_a_long_snapshot_is_written_and_read_in_parts(tmp_path, monkeypatch):
    monkeypatch.setattr(structure, "_FRAME_CHUNK_BYTES", 2**17)
    plan = toy.plan(1, 1)
    plan = plan._replace(
        coordinates=plan.coordinates | {"time": np.arange(1000.0), "x": np.arange(1000.0)},
        variables={name: toy.VARIABLES[name] for name in ("outcome", "film")},
    )
    writer = toy.opened(tmp_path, plan)
    tracemalloc.start()
    for first in range(0, 1000, 8):
        writer.add_frames("film", 0, first, np.full((8, 3, 1000), first, np.float32))
    writer.add(np.array([0]), {"outcome": np.array([0])})
    trace = writer.dataset(plan).film[0, :, 0, 0].values
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(trace, np.arange(1000) // 8 * 8)
    assert peak < 3e6  # of 12 MB
