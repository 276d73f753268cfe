"""One made-up current about an island, and a clean file of it."""

import numpy as np
import xarray as xr

REGION = [9, 13, 59, 61]
ISLAND = (11.0, 60.0)
DAYS = np.arange(4.0)
LON, LAT = np.arange(8, 14.01, 0.125), np.arange(58.5, 61.51, 0.0625)
KM_A_DEGREE = 6371 * np.pi / 180
KM_A_DAY = 86.4


def current(lon, lat, day):
    """East and north, in m/s. No mirror, turn or shift in time leaves it as it is."""
    x, y = (lon - 9) / 4, (lat - 59) / 2
    return 0.2 + 0.15 * np.sin(4 * y + x + 0.3 * day), 0.05 + 0.15 * np.cos(5 * x - y - 0.2 * day)


def from_the_island(lon, lat):
    """In km. It is land up to 18."""
    return KM_A_DEGREE * np.hypot((lon - ISLAND[0]) / 2, lat - ISLAND[1])


def is_land(lon, lat):
    return from_the_island(lon, lat) < 18


def maps(lon, lat, days=DAYS, velocity=current, land=is_land, step=2.0**-10):
    """In m/s, in whole steps, which every packing keeps exactly, and NaN on land."""
    shape = (len(days), *lon.shape)
    both = [np.broadcast_to(each, shape) for each in velocity(lon, lat, np.asarray(days)[:, None, None])]
    return np.where(land(lon, lat), np.nan, np.round(np.array(both) / step) * step).astype(np.float32)


def times(days=DAYS):
    return "time", np.asarray(days, float), {"units": "days since 2020-02-27"}


def clean(days=DAYS, lon=LON, lat=LAT, **what):
    u, v = maps(*np.meshgrid(lon, lat), days, **what)
    dims = ("time", "lat", "lon")
    return xr.Dataset(
        {
            "uo": (dims, u, {"standard_name": "eastward_sea_water_velocity", "units": "m s-1"}),
            "vo": (dims, v, {"standard_name": "northward_sea_water_velocity", "units": "m s-1"}),
        },
        {
            "time": times(days),
            "lat": ("lat", lat, {"units": "degrees_north"}),
            "lon": ("lon", lon, {"units": "degrees_east"}),
        },
    )


def saved(data, folder, name="sea.nc", **options):
    folder.mkdir(parents=True, exist_ok=True)
    data.to_netcdf(folder / name, **options)
    return str(folder / name)


def daily(data, folder):
    """The names of the files do not sort as their dates do."""
    for day in range(data.sizes["time"]):
        saved(data.isel(time=[day]), folder, f"day{day + 8}.nc")
    return str(folder / "*.nc")


def nowhere(lon, lat):
    return np.zeros(lon.shape, bool)
