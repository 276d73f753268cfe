"""A patch of A in a made-up sea with an island, eddies and a front. Where it starts decides how long it lasts.

    python examples/ocean.py [FOLDER]

It saves the sea as NetCDF, as a download would come, so the command line can run it too:

    pgjax run flow=ocean flow.path=sea.nc D=50m2/s mu=0.7/day N=2e4 replicas=8 out=sea.zarr
"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr
from jaxtyping import Float

import pgjax
from pgjax import plots

Map = Float[np.ndarray, "*shape"]

KM_A_DEGREE = 111.19
MIDDLE = (-20.0, 40.0)
ISLAND = (-20.3, 40.6)
EDDIES = ((-21.2, 39.9, 9.0), (-19.2, 40.7, -10.0), (-19.4, 39.9, 8.0), (-21.3, 40.9, -7.0))
"""Longitude, latitude, and the peak of the stream function in km m/s."""
BIRTHPLACES = {"on the front": [-21.6, 39.15], "north of it": [-21.6, 40.4], "in an eddy": [-19.2, 40.7]}


def km_from(lon: Map, lat: Map, place: tuple[float, float]) -> tuple[Map, Map]:
    return KM_A_DEGREE * np.cos(np.radians(MIDDLE[1])) * (lon - place[0]), KM_A_DEGREE * (lat - place[1])


def current(lon: Map, lat: Map, day: Map) -> tuple[Map, Map]:
    """East and north, in m/s: a drift and eddies that go round the island, and water that sinks at the front."""

    def stream_function(lon: Map, lat: Map) -> Map:
        x, y = km_from(lon, lat, ISLAND)
        swirls = sum(
            peak * np.exp(-(np.hypot(*km_from(lon, lat, (east + 0.1 * np.sin(day / 3), north))) ** 2) / 1800)
            for east, north, peak in EDDIES
        )
        return (swirls - 0.08 * y) * np.tanh(np.maximum(np.hypot(x, y) - 22, 0) / 15)

    nudge = 1e-3
    dx, dy = km_from(np.array(2 * nudge), np.array(2 * nudge), (0, 0))
    u = (stream_function(lon, lat - nudge) - stream_function(lon, lat + nudge)) / dy
    v = (stream_function(lon + nudge, lat) - stream_function(lon - nudge, lat)) / dx
    x, y = km_from(lon, lat, MIDDLE)
    across = (y + 95 - 10 * np.sin(x / 35 - day / 4)) / 15
    return u, v - 0.15 * np.tanh(across) / np.cosh(across / 2) ** 2


def made_up_sea(path: Path, days: Float[np.ndarray, "time"]) -> Path:
    lon, lat = np.meshgrid(MIDDLE[0] + np.linspace(-2, 2, 81), MIDDLE[1] + np.linspace(-1.3, 1.3, 66))
    land = np.hypot(*km_from(lon, lat, ISLAND)) < 22
    maps = np.array([np.where(land, np.nan, current(lon, lat, day)) for day in days], np.float32)
    variables = {
        name: (("time", "lat", "lon"), maps[:, axis], {"units": "m s-1"})
        for axis, name in enumerate(("uo", "vo"))
    }
    time = ("time", days, {"units": "days since 2024-05-01"})
    xr.Dataset(variables, {"time": time, "lat": lat[:, 0], "lon": lon[0]}).to_netcdf(path)
    return path


def main(folder: Path, N: int = 20_000, replicas: int = 8) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    sea = pgjax.Ocean(made_up_sea(folder / "sea.nc", np.arange(31.0)))
    print(sea.describe())
    figure, (start, later, growth) = plots.panels(1, 3)
    for name, birthplace in BIRTHPLACES.items():
        model = pgjax.Particles(
            N=N, D="50 m2/s", mu="0.7/day", start="disc", radius="20 km", birthplace=birthplace
        )
        runs = pgjax.simulate(model, sea, replicas=replicas, snapshots=1, stop_at_fixation=False)
        A = (runs.Z * runs.fraction).mean("replica")
        growth.plot(runs.time, A / A[0], label=name)
        if name == "north of it":
            plots.density_map(runs, start, time=0)
            plots.density_map(runs, later, time=12)
    growth.set(xlabel="t (days)", ylabel="A, over its number at the start", ylim=(0, None))
    plots.legend(growth)
    plots.save(figure, folder / "ocean.png", dpi=110)
    print(folder / "ocean.png")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
