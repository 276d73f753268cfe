"""What a run would make of a flow, found without compiling one."""

import numpy as np

import pgjax
from pgjax.drivers.point import Point
from pgjax.settings.request import Request
from tests.ocean import seas


def point(flow, model=None, **keys):
    return Point.of(model or pgjax.Particles(D=30), flow, Request(**keys))


def domain(flow):
    return pgjax.Particles().space(flow, 1)


def in_open_water(count=400):
    lon, lat = np.random.default_rng(0).uniform([9.1, 59.05], [12.9, 60.95], (count, 2)).T
    far = seas.from_the_island(lon, lat) > 40
    return lon[far], lat[far]


def east_and_north(flow, lon, lat, day):
    """In m/s, from where the map's velocity leads on the globe."""
    sea, moment = domain(flow).sea, 1e-3
    x, y = sea.to_map(lon, lat)
    u, v = (np.asarray(each, float) for each in flow.velocity(x, y, day))
    change = np.subtract(sea.to_globe(x + moment * u, y + moment * v), sea.to_globe(x, y))
    return change * [np.cos(np.radians(lat)), np.ones_like(lat)] * seas.KM_A_DEGREE / seas.KM_A_DAY / moment
