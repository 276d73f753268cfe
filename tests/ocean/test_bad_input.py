"""Each fault gets one line that names its cause, before anything is written."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import pgjax
from pgjax.cli.main import main
from pgjax.errors import SettingError
from tests.ocean import products, seas
from tests.ocean.probes import point
from tests.ocean.seas import REGION, clean, daily, saved


@pytest.fixture
def refused(tmp_path):
    def check(cause, path, model=None, flow=None, **keys):
        with pytest.raises(SettingError, match=cause) as raised:
            ocean = pgjax.Ocean(path, **flow or {})
            pgjax.simulate(
                pgjax.Particles(**model or {}), ocean, replicas=1, out=tmp_path / "out.zarr", **keys
            )
        assert "\n" not in str(raised.value) and not (tmp_path / "out.zarr").exists()

    return check


@pytest.mark.parametrize(
    ("cause", "keys"),
    [
        ("is outside the data, which cover longitude 8 to 14", {"region": [59, 61, 9, 13]}),
        ("reaches outside the data", {"region": [9, 16, 59, 61]}),
        ("south below north", {"region": [9, 13, 61, 59]}),
        ("only land", {"region": [10.95, 11.05, 59.98, 60.02]}),
        ("is outside the data, which run from 2020-02-27 to 2020-03-01", {"start": "2021-01-01"}),
        ("leaves no time", {"start": "2020-03-01"}),
        ("has no such date", {"start": "2020-02-30"}),
        ("a date, as in", {"start": "01/02/2020"}),
        ("has no variable flow.u=u0", {"u": "u0"}),
        ("a unit of speed", {"units": "kg"}),
    ],
)
def test_keys_that_do_not_fit_the_data(cause, keys, path, refused):
    refused(cause, path, flow=keys)


@pytest.mark.parametrize(
    ("cause", "birthplace"),
    [
        ("on land", [11, 60]),
        ("middle of the region is on land", None),
        ("outside the region", [60, 11]),
        ("outside the region", [13.1, 60.95]),
    ],
)
def test_a_birthplace_that_is_not_at_sea(cause, birthplace, path, refused):
    refused(cause, path, {"start": "mutants", "birthplace": birthplace}, {"region": REGION})


def test_a_region_that_a_turned_grid_covers_in_part(tmp_path):
    path = products.whole_roms(tmp_path)
    with warnings.catch_warnings(action="error", category=UserWarning):
        pgjax.Ocean(path, REGION).until(None)
    with pytest.warns(UserWarning, match="flow.region: (3[6-9]|4[0-4])% of it is outside the grid"):
        pgjax.Ocean(path, [11, 16, 60, 62.7]).until(None)


def test_a_sweep_gives_a_warning_of_all_its_points_once(path, tmp_path, capsys):
    words = [
        "flow=ocean",
        f"flow.path={path}",
        "flow.start=2020-02-27,2020-02-28,2020-02-29",
        "t_max=1",
        "N=100",
    ]
    with warnings.catch_warnings(action="always"):
        assert main(["run", *words, f"out={tmp_path / 'out.zarr'}", "--dry-run"]) == 0
    assert capsys.readouterr().err.count("makes patterns by itself") == 1


def test_a_run_past_the_last_time(path, refused):
    refused("past the last time of the data, 2020-03-01.*set t_max=3 or less", path, t_max="73h")


def test_a_missing_day_stops_only_the_runs_that_need_it(tmp_path, refused):
    path = daily(clean([0, 1, 2, 4, 5]), tmp_path)
    refused("2020-03-01 is missing", path)
    assert point(pgjax.Ocean(path), t_max=2).clock.t_max == 2
    assert point(pgjax.Ocean(path, start="2020-03-02")).clock.t_max == 1


@pytest.mark.parametrize(
    ("days", "missing"),
    [([0, 2, 4, 5], "02-28"), ([0, 1, 3, 5], "02-29"), ([0.5, 1, 2, 3, 4, 5, 6, 8, 9], "03-05")],
)
def test_a_missing_day_among_other_gaps_or_after_an_odd_time(days, missing, tmp_path, refused):
    refused(f"2020-{missing} is missing", saved(clean(days), tmp_path))


def test_uneven_times_that_may_be_meant_are_pointed_out(tmp_path):
    assert "unevenly, 2 to 3 days apart" in pgjax.Ocean(saved(clean([0, 2, 5]), tmp_path)).describe()
    assert "unevenly" not in pgjax.Ocean(saved(clean([0, 31, 59, 90]), tmp_path, "months.nc")).describe()


def test_a_day_that_is_blank(tmp_path, refused):
    data = clean()
    refused("missing at 2020-02-29", saved(data.where(data.time != 2), tmp_path))


def test_a_day_that_lacks_one_component(tmp_path, refused):
    saved(clean()[["uo"]], tmp_path, "u.nc")
    saved(clean(seas.DAYS[:3])[["vo"]], tmp_path, "v.nc")
    refused("vo is missing at 2020-03-01", str(tmp_path / "*.nc"))


def test_files_or_components_at_different_depths(tmp_path, refused):
    saved(clean([0, 1]).assign_coords(depth=0.5), tmp_path, "a.nc")
    saved(clean([2, 3]).assign_coords(depth=500.0), tmp_path, "b.nc")
    refused("a.nc and b.nc have different top levels: depth = 0.5.*depth = 500", str(tmp_path))
    saved(clean()[["uo"]].expand_dims(depthu=[0.5]), tmp_path, "a.nc")
    saved(clean()[["vo"]].expand_dims(depthv=[50.0]), tmp_path, "b.nc")
    refused("components have different top levels: depthu = 0.5.*depthv = 50", str(tmp_path))
    saved(clean()[["vo"]].expand_dims(depthv=[0.5]), tmp_path, "b.nc")
    assert "Level: depthu = 0.5" in pgjax.Ocean(tmp_path).describe()


def test_a_day_that_comes_twice(tmp_path, refused):
    saved(clean([0, 1]), tmp_path, "a.nc")
    saved(clean([1, 2], velocity=lambda *_: (0.5, 0.1)), tmp_path, "b.nc")
    refused("2020-02-28 comes twice.*a.nc and b.nc", str(tmp_path))


@pytest.mark.parametrize("lon", [seas.LON + 0.05, seas.LON[1:]])
def test_files_on_different_grids(lon, tmp_path, refused):
    saved(clean([0, 1]), tmp_path, "a.nc")
    saved(clean([2, 3], lon), tmp_path, "b.nc")
    refused("a.nc and b.nc are on different grids", str(tmp_path / "*.nc"))


def test_a_mask_in_another_file_must_be_on_the_same_grid(tmp_path, refused):
    saved(clean().fillna(0), tmp_path)
    mask = clean().uo.isel(time=0, drop=True).notnull().astype("i1").drop_attrs(deep=False).rename("mask")
    saved(mask, tmp_path, "mask.nc")
    assert "shown by mask" in pgjax.Ocean(tmp_path).describe()
    saved(mask.isel(lat=slice(None, None, -1)), tmp_path, "mask.nc")
    refused("mask and uo are on different grids: their lat differs", str(tmp_path))
    saved(mask.assign_coords(lon=mask.lon + 1), tmp_path, "mask.nc")
    refused("mask and uo are on different grids: their lon differs", str(tmp_path))


@pytest.mark.parametrize(
    ("cause", "units", "scale"),
    [
        ("is in blips, which is not a known unit", "blips", 1),
        ("is in m,", "m", 1),
        ("states no units", "", 1),
        ("units may not be m/s", "m/s", 100),
    ],
)
def test_units_that_are_unknown_or_unlikely(cause, units, scale, tmp_path, refused):
    data = clean()
    for each in data.data_vars.values():
        each.values *= scale
        each.attrs["units"] = units
    refused(f"{cause}.*flow.units", saved(data, tmp_path))


def test_an_ambiguous_pair_of_velocities(tmp_path, refused):
    data = clean()
    path = saved(data.assign(u_tide=data.uo, v_tide=data.vo), tmp_path)
    refused("any of uo, u_tide could be the velocity u; choose with flow.u and flow.v", path)
    assert "u_tide and v_tide" in pgjax.Ocean(path, u="u_tide").describe()


@pytest.mark.parametrize("region", [None, [0, 60, -20, 20], [-180, 180, -10, 10]])
def test_a_region_too_large_for_one_map(region, tmp_path, refused):
    path = saved(clean([0], np.arange(0.0, 360, 2), np.arange(-80.0, 81, 2)), tmp_path)
    refused("too large for one map", path, flow={"region": region})


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("kept", [0, 0.01, 0.5, 0.99])
def test_a_truncated_download(form, kept, tmp_path, refused):
    pattern = daily(clean(), tmp_path)
    last = Path(saved(clean([4]), tmp_path, "last.nc", format=form))
    last.write_bytes(last.read_bytes()[: int(kept * last.stat().st_size)])
    refused("last.nc: .*(truncated|download may have failed)", pattern)


def test_a_pattern_that_matches_nothing(tmp_path, refused):
    refused("no NetCDF file or zarr store is there", str(tmp_path / "*.nc"))


@pytest.mark.parametrize("library", ["pint", "pyproj"])
def test_without_the_extra_the_error_gives_the_command(library, path, refused, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    refused(r"pip install 'pgjax\[ocean\]'", path)
