"""The current that a step looks up: at coasts, and a few times at once."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import pgjax
from pgjax.drivers import simulation
from pgjax.errors import SimulationError
from pgjax.flows.ocean import field
from pgjax.flows.ocean.coasts import Coasts
from tests.ocean import seas
from tests.ocean.probes import domain, in_open_water, point
from tests.ocean.seas import REGION, clean, saved


def divergence(table):
    return table[..., 1] - table[..., 0] + table[..., 3] - table[..., 2]


@given(st.integers(0, 2**32), st.booleans())
def test_no_water_crosses_a_coast_and_none_is_lost_between_cells(seed, walls):
    random = np.random.default_rng(seed)
    wet = ndimage.gaussian_filter(random.normal(size=(24, 30)), 1.5) > -0.1
    table = Coasts(wet, ~wet, ndimage.binary_dilation(~wet), walls, 2.0).table(
        random.normal(size=(2, *wet.shape))
    )
    for faces, water in ((table[..., :2], wet), (table[..., 2:].swapaxes(0, 1), wet.T)):
        leaving, entering, behind, ahead = faces[:, :-1, 1], faces[:, 1:, 0], water[:, :-1], water[:, 1:]
        np.testing.assert_array_equal(leaving[behind & ahead], entering[behind & ahead])
        assert not leaving[behind & ~ahead].any() and not entering[ahead & ~behind].any()
        assert faces[water[:, 0], 0, 0].any() != walls or not water[:, 0].any()


def test_the_steps_of_a_slanting_coast_are_not_sinks():
    row, column = np.indices((60, 90))
    wet = row > 10 + 0.4 * column
    along = np.broadcast_to(np.array([1.0, 0.4])[:, None, None], (2, *wet.shape))
    table = Coasts(wet, ~wet, ~wet, False, 3.0).table(along)[:, 20:-20]
    assert np.abs(divergence(table)[wet[:, 20:-20]]).max() < 0.01  # closing the steps alone would give 1
    shore = (wet & ~np.roll(wet, 1, axis=0))[:, 20:-20]
    assert table[shore][:, :2].mean() > 0.6


@pytest.fixture(scope="module")
def uneven(tmp_path_factory):
    days = np.cumsum(np.random.default_rng(0).uniform(0.3, 0.9, 12)).round(2)
    return pgjax.Ocean(saved(clean(days), tmp_path_factory.mktemp("uneven")), region=REGION)


@pytest.mark.parametrize("dt", [0.07, 0.25, 1.3])
def test_every_window_serves_its_steps_as_the_whole_record_would(dt, uneven, monkeypatch):
    monkeypatch.setattr(field, "_WINDOW_BYTES", 2**30)
    whole = uneven.field(dt, 0)
    monkeypatch.setattr(field, "_WINDOW_BYTES", 0)
    first, place = uneven.field(dt, 0), domain(uneven).sea.to_map(*in_open_water())
    step, last = 0, int(uneven.duration / dt)
    assert len(first.times) < len(whole.times)
    while step < last:
        part, end = first.window(step)
        end = last if end is None else end
        assert end > step and np.shape(part.tables) == np.shape(first.tables)
        for t in np.float32([step, end]) * np.float32(dt):
            np.testing.assert_array_equal(part.velocity((), place, t), whole.velocity((), place, t))
        step = end


def test_runs_of_any_start_and_length_have_tables_of_one_shape(path):
    flows = [pgjax.Ocean(path, REGION, start).until(days) for start, days in ((None, 3), ("2020-02-29", 0.5))]
    whole, last = (np.asarray(each.field(0.1, 0).tables) for each in flows)
    np.testing.assert_array_equal(last, whole[[2, 3, 3, 3]])


def test_only_the_region_and_the_times_of_a_run_name_its_point(sea, tmp_path):
    def name(data, folder):
        return point(pgjax.Ocean(saved(data, tmp_path / folder), region=REGION), t_max=2).name

    def nudged(**where):
        data = clean()
        data["uo"].loc[where] += 0.01
        return data

    own = point(sea, t_max=2).name
    assert name(clean(np.arange(6.0)), "moved and longer") == own
    assert name(nudged(lon=8), "beyond the region") == name(nudged(time=3), "after the run") == own
    assert name(nudged(time=2, lon=10, lat=60), "changed") != own
    assert name(clean(seas.DAYS * 0.9).assign(clean().drop_vars("time")), "faster") != own
    assert name(nudged(time=2, lon=10, lat=60), "moved and longer") != own


def test_a_file_that_changes_during_a_run_stops_it(tmp_path):
    made = point(pgjax.Ocean(saved(clean(), tmp_path), region=REGION), out=tmp_path / "sea.zarr")
    saved(clean(velocity=lambda *_: (0.1, 0.2)), tmp_path)
    with pytest.raises(SimulationError, match="has changed during the run"):
        simulation.compute(made)
