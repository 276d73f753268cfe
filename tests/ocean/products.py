"""The made-up current, saved as the public products are. Each function returns the path to give."""

import gzip
from pathlib import Path

import numpy as np
import pyproj
import xarray as xr

from tests.ocean.seas import DAYS, ISLAND, KM_A_DEGREE, clean, daily, is_land, maps, nowhere, saved, times


def _named(data, u, v, **attrs):
    return data.assign(
        {name: data[name].drop_attrs(deep=False).assign_attrs(attrs) for name in ("uo", "vo")}
    ).rename(uo=u, vo=v)


def noaa(folder):
    data = _named(clean().fillna(999), "water_u", "water_v", units="m/s")
    data["lon"].attrs = data["lat"].attrs = {}
    for name in ("water_u", "water_v"):
        data[name].encoding = {"coordinates": "Longitude Latitude Date", "_FillValue": None}
    return saved(data, folder, format="NETCDF3_CLASSIC")


def globcurrent(folder):
    names = [f"{towards}_eulerian_current_velocity" for towards in ("eastward", "northward")]
    data = _named(clean(), *names, Unit="m s-1")
    for name in names:
        data[name].encoding = {"_FillValue": None}
    return daily(data, folder)


def packed(folder):
    data = clean()
    for name in ("uo", "vo"):
        data[name].attrs["grid_mapping"] = "crs"
        data[name].encoding = {
            "dtype": "i2",
            "scale_factor": 2.0**-10,
            "add_offset": 0.5,
            "_FillValue": -32767,
        }
    return saved(data, folder)


def centimetres(folder):
    return saved(_named(clean().astype(float) * 100, "UVEL", "VVEL", units="centimeter/s"), folder)


def units_in_the_long_name(folder):
    return saved(_named(clean(), "u", "v", long_name="Surface current (m/s)"), folder)


def two_files_with_land_as_zero(folder):
    data = _named(clean().fillna(0), "vozocrtx", "vomecrty", units="m/s")
    saved(data[["vozocrtx"]], folder, "grid_U.nc")
    saved(data[["vomecrty"]], folder, "grid_V.nc")
    return str(folder)


def north_first(folder):
    return saved(clean().isel(lat=slice(None, None, -1)), folder)


def east_first_and_transposed(folder):
    return saved(clean().isel(lon=slice(None, None, -1)).transpose("lon", "time", "lat"), folder)


def depths(folder):
    depth = xr.DataArray([50.0, 10.0, 0.0], dims="depth", attrs={"units": "m", "positive": "down"})
    data = clean().assign_coords(depth=depth)
    with xr.set_options(keep_attrs=True):
        deep = data.map(lambda each: (each * (1 - data.depth.drop_attrs() / 20)).astype(np.float32))
    return saved(deep.assign_coords(depth=depth).transpose("time", "depth", ...), folder)


def depths_known_only_by_name(folder):
    data = xr.load_dataset(depths(folder), decode_times=False).rename_dims(depth="s_rho")
    data = data.drop_vars("depth").assign(depth=("s_rho", data.depth.values, {"units": "m"}))
    return saved(data, folder)


def with_a_copy_of_the_top_level(folder):
    data = _named(xr.load_dataset(depths(folder), decode_times=False), "uo", "vo", units="m/s")
    top = data.isel(depth=-1, drop=True)
    return saved(data.assign(uos=top.uo, vos=top.vo), folder)


def oscar(folder):
    data = clean().transpose("time", "lon", "lat").rename_dims(lon="longitude", lat="latitude")
    for name in "uv":
        part = data[f"{name}o"]
        data[f"{name}g"] = (part / 2).assign_attrs(
            part.attrs, standard_name=f"geostrophic_{part.standard_name}"
        )
    return saved(data.rename_vars(uo="u", vo="v"), folder)


def seconds_since_1970(folder):
    seconds = (1582761600 + 86400 * DAYS).astype(np.int32)
    return saved(clean().assign_coords(time=("time", seconds, {"units": "seconds since 1970-01-01"})), folder)


def zarr_store(folder):
    clean().to_zarr(folder / "sea.zarr", consolidated=False, zarr_format=2)
    return str(folder / "sea.zarr")


def gzipped(folder):
    plain = Path(saved(clean(), folder))
    (folder / "sea.nc.gz").write_bytes(gzip.compress(plain.read_bytes()))
    plain.unlink()
    return str(folder / "sea.nc.gz")


def overlapping_downloads(folder):
    saved(clean(DAYS[:3]), folder, "first.nc")
    saved(clean(DAYS[2:]), folder, "second.nc")
    return str(folder / "*.nc")


def _along_the_grid(lon, lat, **what):
    """The components along the rows and the columns of a conformal grid."""
    east, north = maps(lon, lat, **what)
    heading = np.gradient(lon, axis=1) * np.cos(np.radians(lat)) + 1j * np.gradient(lat, axis=1)
    turned = (east + 1j * north) * np.abs(heading) / heading
    return turned.real, turned.imag


def _with_depths(surface, factors):
    return surface[:, None] * np.array(factors)[:, None, None]


def polar_stereographic(folder, with_longitudes=True):
    crs = pyproj.CRS("+proj=stere +lat_0=90 +lat_ts=60 +lon_0=58 +R=6371000")
    to_map = pyproj.Proj(crs)
    x, y = (middle / 1000 + 7.0 * np.arange(-32, 33) for middle in to_map(*ISLAND))
    lon, lat = to_map(*np.meshgrid(1000 * x, 1000 * y), inverse=True)
    data = xr.Dataset(
        {"stereographic": ((), 0, crs.to_cf())},
        {"time": times(), "depth": ("depth", [0.0, 3, 10], {"units": "meters", "positive": "down"})},
    )
    for name, axis, values, places in zip("uv", "xy", _along_the_grid(lon, lat), (x, y), strict=True):
        data.coords[axis.upper()] = axis.upper(), places, {"units": "km", "axis": axis.upper()}
        attrs = {"units": "meter second-1", "grid_mapping": "stereographic"}
        described = attrs | {"standard_name": f"{axis}_sea_water_velocity"}
        data[name] = ("time", "depth", "Y", "X"), _with_depths(values, [1, 0.5, -1]), described
        mean = attrs | {"standard_name": f"barotropic_sea_water_{axis}_velocity"}
        data[f"{name}bar"] = ("time", "Y", "X"), values / 3, mean
    if with_longitudes:
        data.coords.update({"longitude": (("Y", "X"), lon), "latitude": (("Y", "X"), lat)})
    return saved(data, folder)


def projected_only(folder):
    return polar_stereographic(folder, with_longitudes=False)


def _turned(right, up, shape=(65, 65)):
    """A grid of 7 km, turned by 44°, and shifted by these shares of a cell."""
    x, y = np.meshgrid(np.arange(shape[1]) - 32 + right, np.arange(shape[0]) - 32 + up)
    place = 7 * (x + 1j * y) * np.exp(1j * np.radians(44))
    to_map = pyproj.Proj(f"+proj=stere +lon_0={ISLAND[0]} +lat_0={ISLAND[1]} +R={KM_A_DEGREE * 180 / np.pi}")
    return to_map(place.real, place.imag, inverse=True)


def _faces(axis, shape):
    """Of u or v on a staggered grid: longitudes, latitudes, values, and which are in the water."""
    lon, lat = _turned(0.5 * (1 - axis), 0.5 * axis, shape)
    dry = is_land(*_turned(0, 0, shape)) | is_land(*_turned(1 - axis, axis, shape))
    return lon, lat, _along_the_grid(lon, lat, land=nowhere)[axis], ~dry


def roms(folder, cut_from_a_larger_grid=True):
    lon, lat = _turned(0, 0)
    rho = ("eta_rho", "xi_rho")
    data = xr.Dataset(
        {"lon_rho": (rho, lon), "lat_rho": (rho, lat), "mask_rho": (rho, 1.0 - is_land(lon, lat))},
        {"ocean_time": ("ocean_time", *times()[1:]), "s_rho": [-0.9, -0.5, -0.1]},
    )
    for axis, name in enumerate("uv"):
        shape = (65, 65) if cut_from_a_larger_grid else (65 - axis, 64 + axis)
        lon, lat, values, wet = _faces(axis, shape)
        dims, attrs = (f"eta_{name}", f"xi_{name}"), {"units": "meter second-1"}
        layers = np.where(wet, _with_depths(values, [-1, 0.5, 1]), 0.34)
        data[name] = ("ocean_time", "s_rho", *dims), layers, attrs
        data[name].encoding = {"dtype": "i2", "scale_factor": 1e-4, "add_offset": 0.34, "_FillValue": -32767}
        data[f"{name}bar"] = data[f"{name}ice"] = ("ocean_time", *dims), -values, attrs
        data[f"mask_{name}"] = dims, 1.0 * wet
        for kind, places in (("lon", lon), ("lat", lat)):
            data[f"{kind}_{name}"] = dims, places * (not cut_from_a_larger_grid)
    return saved(data, folder)


def whole_roms(folder):
    return roms(folder, cut_from_a_larger_grid=False)


def croco(folder):
    """Its mask has the standard name of the opposite one."""
    data = xr.load_dataset(whole_roms(folder), decode_times=False)
    data = data.drop_vars(["mask_u", "mask_v"])
    data["mask_rho"].attrs["standard_name"] = "land_binary_mask"
    for name in data.variables:
        data[name].encoding = {}
    renamed = {"eta_u": "eta_rho", "xi_v": "xi_rho"}
    variables = {
        name: (tuple(renamed.get(dim, dim) for dim in each.dims), each.values, each.attrs)
        for name, each in data.variables.items()
    }
    return saved(xr.Dataset(variables), folder)


def nemo(folder):
    for axis, name in enumerate(("vozocrtx", "vomecrty")):
        lon, lat, values, wet = _faces(axis, (65, 65))
        data = xr.Dataset(
            {name: (("time_counter", "y", "x"), values * wet, {"units": "m/s"})},
            {
                "time_counter": ("time_counter", *times()[1:]),
                "nav_lon": (("y", "x"), lon),
                "nav_lat": (("y", "x"), lat),
            },
        )
        saved(data, folder, f"grid_{'UV'[axis]}.nc")
    return str(folder / "grid_?.nc")


ON_THE_SAME_GRID = (
    noaa,
    globcurrent,
    packed,
    centimetres,
    units_in_the_long_name,
    two_files_with_land_as_zero,
    north_first,
    east_first_and_transposed,
    depths,
    depths_known_only_by_name,
    with_a_copy_of_the_top_level,
    oscar,
    seconds_since_1970,
    zarr_store,
    gzipped,
    overlapping_downloads,
)
ON_OTHER_GRIDS = (polar_stereographic, projected_only, roms, whole_roms, croco, nemo)
