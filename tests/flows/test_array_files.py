"""NetCDF and zarr files, by the CF conventions."""

import bz2
import gzip
import shutil
import warnings
import zipfile

import cftime
import netCDF4
import numpy as np
import pytest
import xarray as xr

import pgjax
from pgjax.inputs.array_files import opened_arrays
from tests.flows.test_gridded import V, X, assert_is_clean, velocity

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")
CLEAN = xr.Dataset({"v": ("x", V)}, {"x": X})
FORMATS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]


def told(path, **keys):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        flow = pgjax.Gridded(path, **keys)
    return flow, " ".join(str(each.message) for each in caught if "pgjax" in each.filename)


def read(folder, data, **keys):
    data.to_netcdf(folder / "flow.nc")
    return told(folder / "flow.nc", **keys)


def written(path, format, records=0):
    with netCDF4.Dataset(path, "w", format=format) as file:
        file.title = "odd"
        file.createDimension("x", len(X))
        file.createVariable("x", "f8", "x")[:] = X
        if records:
            file.createDimension("t", None)
            file.createVariable("t", "i2", "t")[:] = np.arange(records)
        file.createVariable("v", "f8", ("t", "x") if records else "x")[:] = [V] * records or V
    return path


@pytest.mark.parametrize("format", FORMATS)
def test_each_format_is_read_whole_or_not_at_all(tmp_path, format):
    assert_is_clean(pgjax.Gridded(written(tmp_path / "v.nc", format)), tmp_path)
    for records in (0, 3):
        whole = written(tmp_path / "v.nc", format, records).read_bytes()
        assert pgjax.Gridded(tmp_path / "v.nc").steady == (not records)
        for size in (len(whole) - 1, len(whole) // 2, 30):
            (tmp_path / "cut.nc").write_bytes(whole[:size])
            with pytest.raises(pgjax.SettingError, match="truncated"):
                pgjax.Gridded(tmp_path / "cut.nc")


@pytest.mark.parametrize("packing", [gzip, bz2])
def test_a_compressed_file_is_the_clean_one(tmp_path, packing):
    packed, path = packing.compress(written(tmp_path / "v.nc", FORMATS[2]).read_bytes()), tmp_path / "v.nc.z"
    path.write_bytes(packed)
    assert_is_clean(pgjax.Gridded(path), tmp_path)
    path.write_bytes(packed[:-30])
    with pytest.raises(pgjax.SettingError, match="truncated"):
        pgjax.Gridded(path)


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_zipped_zarr_is_the_clean_one(tmp_path, zarr_format):
    CLEAN.to_zarr(tmp_path / "v.zarr", zarr_format=zarr_format)
    for top in ((tmp_path / "v.zarr",), (tmp_path, "v.zarr")):
        assert_is_clean(pgjax.Gridded(shutil.make_archive(tmp_path / "v", "zip", *top)), tmp_path)


def test_a_zip_may_hold_one_netcdf_file(tmp_path):
    with zipfile.ZipFile(tmp_path / "v.zip", "w") as archive:
        archive.write(written(tmp_path / "v.nc", "NETCDF4"), "data/v.nc")
        archive.writestr("README", "text")
    assert_is_clean(pgjax.Gridded(tmp_path / "v.zip"), tmp_path)
    with zipfile.ZipFile(tmp_path / "v.zip", "a") as archive:
        archive.write(tmp_path / "v.nc", "w.nc")
    with pytest.raises(pgjax.SettingError, match=r"2 data sets \(data/v.nc, w.nc\); unzip"):
        pgjax.Gridded(tmp_path / "v.zip")


NAN = np.nan
STORED = [
    ("i2", [4, -32767], {"scale_factor": 0.5}, [2, NAN]),
    ("i2", [-32767, -9], {"_FillValue": -9}, [-32767, NAN]),
    ("i1", [4, -127], {}, [4, -127]),
    ("f4", [1, 9.969209968386869e36], {}, [1, NAN]),
    ("f4", [1, -9.99], {"missing_value": -9.99}, [1, NAN]),
    ("f4", [1, -9.99], {"missing_value": "-9.99"}, [1, NAN]),
    ("f8", [1, 7, 8, 9], {"missing_value": [7.0, 8.0], "_FillValue": 9.0}, [1, NAN, NAN, NAN]),
    ("f4", [-3, -0.1, 0.1, 3], {"valid_range": [-0.1, 0.1]}, [NAN, -0.1, 0.1, NAN]),
    ("f8", [-3, 3], {"valid_min": 0.0}, [NAN, 3]),
    ("f8", [-3, 3], {"valid_max": 0.0}, [-3, NAN]),
    ("i2", [200, 201], {"scale_factor": 0.01, "add_offset": 1.0, "valid_range": [-200, 200]}, [3, NAN]),
    ("i2", [300, 301], {"scale_factor": 0.001, "valid_range": [-0.3, 0.3]}, [0.3, NAN]),
    ("i2", [2000, 2001], {"scale_factor": 1e-3, "valid_max": 2000.0}, [2, NAN]),
    ("i1", [-56, -1], {"_Unsigned": "true", "_FillValue": -1, "scale_factor": 0.5}, [100, NAN]),
    ("i1", [-6, -5], {"_Unsigned": "true", "valid_range": [0, -6]}, [250, NAN]),
]


@pytest.mark.parametrize(("dtype", "stored", "attrs", "meant"), STORED)
def test_missing_and_packed_values_mean_the_same_in_netcdf_and_zarr(tmp_path, dtype, stored, attrs, meant):
    data = xr.Dataset({"v": ("x", np.array(stored, dtype), attrs)})
    encoding = {} if "_FillValue" in attrs else {"v": {"_FillValue": None}}
    data.to_netcdf(tmp_path / "v.nc", encoding=encoding)
    data.to_zarr(tmp_path / "v.zarr", encoding=encoding)
    for name in ("v.nc", "v.zarr"):
        with opened_arrays(str(tmp_path / name)) as found:
            np.testing.assert_allclose(found.v[-1], meant[-1], rtol=1e-6)
            np.testing.assert_allclose(found.v, meant, rtol=1e-6)


def test_only_the_part_that_is_asked_for_is_read(tmp_path):
    data = xr.Dataset({"u": (("t", "x"), np.arange(6.0).reshape(2, 3))})
    data.to_zarr(tmp_path / "v.zarr", encoding={"u": {"chunks": (1, 3)}})
    (tmp_path / "v.zarr/u/c/0/0").write_bytes(b"damaged")
    with opened_arrays(str(tmp_path / "v.zarr")) as found:
        assert found.u.isel(t=1, x=[2, 0]).values.tolist() == [5, 3]


def test_an_undeclared_fill_value_is_not_a_speed(tmp_path):
    assert "v = -999 " in read(tmp_path, CLEAN.where(CLEAN.x != 0.5, -999))[1]
    with pytest.raises(pgjax.SettingError, match="marks a missing value"):
        read(tmp_path, CLEAN.where(CLEAN.x != 0.5, 1e20))


def named(standard_name, values=V, dims="x"):
    return dims, values, {"standard_name": standard_name}


OTHER = np.full(len(X), 0.001)
TRANSECTS = {
    "standard names": xr.Dataset(
        {"a": named("sea_water_x_velocity"), "v": named("sea_water_y_velocity", OTHER)}, {"x": X}
    ),
    "the surface among others": xr.Dataset(
        {"ubar": named("barotropic_sea_water_x_velocity", OTHER), "w": named("eastward_sea_water_velocity")},
        {"x": X},
    ),
    "usual names": xr.Dataset({"vo": ("lon", OTHER), "uo": ("lon", V)}, {"lon": X}),
    "an axis": xr.Dataset({"flow": ("s", V), "crs": 0}, {"s": ("s", X, {"axis": "X"})}),
    "along y": xr.Dataset(
        {"u": (("y", "x"), OTHER[:, None]), "v": (("y", "x"), V[:, None])}, {"y": X, "x": [3]}
    ),
    "staggered": xr.Dataset(
        {"u": ("xu", V), "h": ("x", OTHER)}, {"x": X + 0.01, "xu": ("xu", X, {"axis": "X"})}
    ),
    "dated stations": CLEAN.assign(when=("x", 9 * X, {"units": "days since 2020-01-01"})),
    "a made-up standard name": xr.Dataset({"w": named("along the channel")}, {"x": X}),
    "one time and depth": CLEAN.expand_dims(time=[5], depth=[0]).assign(heat=("x", OTHER)),
}


@pytest.mark.parametrize("form", TRANSECTS)
def test_the_velocity_along_the_line_is_found(tmp_path, form):
    flow, said = read(tmp_path, TRANSECTS[form])
    assert_is_clean(flow, tmp_path)
    assert not said


def test_a_guess_is_told_and_an_ambiguity_refused(tmp_path):
    pair = xr.Dataset({"u": ("x", V), "v": ("x", OTHER)}, {"x": X})
    flow, said = read(tmp_path, pair)
    assert_is_clean(flow, tmp_path)
    assert "u is taken as the velocity along x" in said
    assert "across the line" in read(tmp_path, CLEAN.assign(v=named("northward_sea_water_velocity")))[1]
    with pytest.raises(pgjax.SettingError, match=r"any of u, uo could be .* flow\.u"):
        read(tmp_path, pair.rename(v="uo"))
    with pytest.raises(pgjax.SettingError, match="needs variables v and x"):
        read(tmp_path, xr.Dataset({"heat": named("sea_water_temperature")}, {"x": X}))
    flow, said = read(tmp_path, pair, u="v")
    assert velocity(flow) == pytest.approx(0.001) and not said and flow.config()["flow.u"] == "v"


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_one_dated_flow_is_one_flow_however_often_it_was_saved(tmp_path, calendar):
    for hours, unit in ((24, "days"), (12, "hours")):
        days = np.arange(0, 97, hours) / 24
        dates = cftime.num2date(days, "days since 2020-02-27", calendar)
        data = xr.Dataset({"v": (("when", "x"), np.outer(days, V))}, {"when": dates, "x": X})
        assert f"t counts {unit}" in read(tmp_path, data)[1]
        np.testing.assert_allclose(
            velocity(read(tmp_path, data, time_unit="days")[0], X, 3), 3 * V, atol=1e-7
        )


def test_units_are_told_and_no_length_or_speed_is_converted(tmp_path):
    data = xr.Dataset(
        {"v": (("t", "x"), [V, V], {"Unit": "m s-1"})},
        {"x": ("x", X, {"units": "km"}), "t": ("t", [0, 1], {"units": "hours"})},
    )
    flow, said = read(tmp_path, data)
    assert "x in km, t in hours, v in m s-1" in said and "set flow.time_unit=seconds" in said
    assert flow.units == {"x": "km", "t": "hours", "v": "m s-1"}
    np.testing.assert_allclose(velocity(flow, X), V, atol=1e-7)
    with pytest.raises(pgjax.SettingError, match=r"months since 2000-01-01, which flow\.time_unit"):
        read(
            tmp_path,
            data.assign_coords(t=("t", [0, 1], {"units": "months since 2000-01-01"})),
            time_unit="days",
        )
