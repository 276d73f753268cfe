"""One current gives one result, however it is saved."""

import re

import numpy as np
import pytest

import pgjax
from tests.ocean import products, seas
from tests.ocean.probes import domain, east_and_north, in_open_water, point
from tests.ocean.seas import REGION, clean, saved

CLOSE = 0.004  # m/s, or 2% of the mean speed


def error(flow, day=1.5, shift=0):
    lon, lat = in_open_water()
    return np.abs(east_and_north(flow, lon + shift, lat, day) - seas.current(lon, lat, day)).max()


def tables(flow):
    return np.asarray(flow.field(0.1, 0).tables)


def test_the_current_on_the_map_is_the_files(sea):
    assert max(error(sea, day) for day in (0, 1.5, 3)) < CLOSE
    lon, lat = in_open_water()
    assert np.abs(east_and_north(sea, lon, lat, 1.5) - seas.current(lon, lat, 1)).max() > 4 * CLOSE


def test_the_map_keeps_areas(path):
    water = domain(pgjax.Ocean(path, region=[12, 14, 58.5, 61.5])).unit_size
    assert water == pytest.approx(6371**2 * np.radians(2) * np.ptp(np.sin(np.radians([58.5, 61.5]))), 2e-3)


@pytest.mark.parametrize("product", products.ON_THE_SAME_GRID)
def test_a_file_with_the_same_numbers_gives_the_same_bits_and_the_same_point(product, sea, tmp_path):
    flow = pgjax.Ocean(product(tmp_path), region=REGION)
    assert domain(flow) == domain(sea)
    np.testing.assert_array_equal(tables(flow), tables(sea))
    assert point(flow).name == point(sea).name


@pytest.mark.parametrize("product", products.ON_OTHER_GRIDS)
def test_another_grid_gives_the_same_current_and_the_same_island(product, tmp_path):
    flow = pgjax.Ocean(product(tmp_path), region=REGION)
    assert error(flow) < CLOSE
    lon, lat = np.meshgrid(np.linspace(9.1, 12.9, 80), np.linspace(59.05, 60.95, 80))
    wet, km = domain(flow).is_wet(*domain(flow).sea.to_map(lon, lat)), seas.from_the_island(lon, lat)
    assert wet[km > 24].all() and not wet[km < 12].any()


@pytest.mark.parametrize("quarters", [0, 1, 2, 3])
def test_a_roms_grid_along_the_meridians_may_have_rows_that_run_any_way(quarters, tmp_path, monkeypatch):
    def turned(right, up, shape=(65, 65)):
        x, y = np.meshgrid(np.arange(shape[1]) - 32 + right, np.arange(shape[0]) - 32 + up)
        place = (x + 1j * y) * 1j**quarters / 16
        return seas.ISLAND[0] + 2 * place.real, seas.ISLAND[1] + place.imag

    monkeypatch.setattr(products, "_turned", turned)
    assert error(pgjax.Ocean(products.whole_roms(tmp_path), region=REGION)) < CLOSE


@pytest.mark.parametrize("product", products.ON_OTHER_GRIDS)
def test_another_grid_runs_whole(product, tmp_path):
    flow = pgjax.Ocean(product(tmp_path))
    assert error(flow) < CLOSE
    assert domain(flow).unit_size == pytest.approx((64 * 7) ** 2 - np.pi * 18**2, rel=0.04)


@pytest.mark.parametrize(
    ("shift", "west", "region"),
    [
        (169, -180, [178, -178, 59, 61]),
        (169, 0, [178, 182, 59, 61]),
        (-11, 0, [-2, 2, 59, 61]),
        (-11, -180, [358, 2, 59, 61]),
        (-80, 0, [-71, -67, 59, 61]),
    ],
)
@pytest.mark.parametrize("whole_globe", [False, True])
def test_a_region_may_cross_any_seam(shift, west, region, whole_globe, sea, tmp_path):
    data = clean([0], lon=np.arange(-169, 191, 0.125) if whole_globe else seas.LON)
    data["lon"] = data.lon.copy(data=(data.lon.values + shift - west) % 360 + west)
    flow = pgjax.Ocean(saved(data.sortby("lon"), tmp_path), region=region)
    assert flow.steady and error(flow, 0, shift) < CLOSE
    np.testing.assert_allclose(tables(flow)[0], tables(sea)[0], atol=1e-3)


@pytest.mark.parametrize(
    ("calendar", "last"),
    [("standard", "03-01"), ("noleap", "03-02"), ("360_day", "02-30"), ("julian", "03-01")],
)
def test_dates_are_those_of_the_files_calendar(calendar, last, sea, tmp_path):
    data = clean()
    data["time"].attrs["calendar"] = calendar
    flow = pgjax.Ocean(saved(data, tmp_path), region=REGION, start="2020-02-28T12:00")
    assert f"from 2020-02-27 to 2020-{last}" in flow.describe()
    assert point(flow).request.t_max == 1.5
    places = in_open_water()
    np.testing.assert_allclose(east_and_north(flow, *places, 1), east_and_north(sea, *places, 2.5), atol=1e-6)


def test_a_file_without_a_time_is_steady(tmp_path):
    flow = pgjax.Ocean(saved(clean().isel(time=0, drop=True), tmp_path), region=REGION)
    places = in_open_water()
    np.testing.assert_allclose(east_and_north(flow, *places, 500), seas.current(*places, 0), atol=CLOSE)
    assert point(flow, t_max=500).clock.t_max == 500


def test_keys_settle_what_a_file_leaves_open(sea, tmp_path):
    data = (clean().astype(float) * 100).drop_attrs(deep=False).rename(uo="first", vo="second")
    data["first"].attrs = data["second"].attrs = {}
    flow = pgjax.Ocean(saved(data, tmp_path), region=REGION, u="first", v="second", units="cm/s")
    assert point(flow).name == point(sea).name


def test_it_says_what_it_understood(tmp_path):
    text = pgjax.Ocean(products.polar_stereographic(tmp_path), region=REGION).describe()
    for words in (
        "u and v, in meter second-1, along the grid's axes",
        "depth = 0 meters, level 1 of 3",
        "4 times from 2020-02-27 to 2020-03-01",
        "longitude 9 to 13, latitude 59 to 61",
    ):
        assert words in text
    island = 100 * np.pi * 18**2 / (2 * seas.KM_A_DEGREE) ** 2
    assert float(re.search(r"Land: ([\d.]+)%", text)[1]) == pytest.approx(island, rel=0.1)


@pytest.mark.parametrize("kappa", [0, 0.3, 1])
def test_it_reports_the_compressibility(kappa, tmp_path):
    def cellular(lon, lat, day):
        x, y = np.sin(2 * np.pi * (lon - 9) / 4), np.sin(2 * np.pi * (lat - 59) / 2)
        return kappa**0.5 * x + (1 - kappa) ** 0.5 * y, kappa**0.5 * y + (1 - kappa) ** 0.5 * x

    flow = pgjax.Ocean(saved(clean([0], velocity=cellular, land=seas.nowhere), tmp_path), region=REGION)
    assert float(re.search(r"κ = ([\d.]+\d)", flow.describe())[1]) == pytest.approx(kappa, abs=0.02)
