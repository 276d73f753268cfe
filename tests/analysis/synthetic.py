"""Datasets shaped like a simulation's, made from numbers whose law is known."""

import numpy as np
import xarray as xr

SETTINGS = {"model": "particles", "flow": "sine", "N": 1000, "D": 1e-4, "mu": 1.0, "s": 0.0, "f0": 0.5}


def runs(times, t_max=1e6, *, outcome=None, Z=None, density=None, x=None, records=11, **settings):
    """Replicas that would fix at `times`. A wins unless `outcome` says otherwise."""
    times = np.asarray(times, float)
    records = next((np.shape(each)[1] for each in (Z, density) if each is not None), records)
    time = np.linspace(0, t_max, records)
    censored = times > t_max
    coexist = time < times[:, None]
    stops = settings.setdefault("stop_at_fixation", True)
    Z = np.where(coexist | (not stops), 1.0 if Z is None else Z, np.nan)
    dataset = xr.Dataset(
        {
            "fixation_time": ("replica", np.where(censored, np.nan, times)),
            "outcome": ("replica", np.where(censored, 0, 1 if outcome is None else outcome)),
            "Z": (("replica", "time"), Z),
            "heterozygosity": (("replica", "time"), np.where(coexist, 0.5, 0)),
            "fraction": (("replica", "time"), np.where(coexist, 0.5, 1)),
        },
        {"replica": np.arange(len(times)), "time": time, "t_max": float(t_max), "record_every": time[1]},
    )
    if density is not None:
        bins = np.shape(density)[-1]
        x = (np.arange(bins) + 0.5) / bins if x is None else x
        coords = {"snapshot": np.arange(len(density)), "species": ["A", "B"], "x": x}
        dataset["density"] = xr.DataArray(density, coords, ("snapshot", "time", "species", "x"))
    return dataset.assign_coords(SETTINGS | settings)


def sweep(name, points):
    """From a dict of points by their value of one key."""
    joined = xr.concat(list(points.values()), name, coords="different", compat="equals", join="outer")
    return joined.assign_coords({name: list(points)})


def without(dataset, replicas):
    """As if these replicas had not been computed yet."""
    computed = ~dataset.replica.isin(replicas)
    return dataset.assign(
        {name: each.where(computed) for name, each in dataset.items() if "replica" in each.dims}
    )


def covers(hits, claimed=0.95, *, or_more=False):
    """Whether the share of hits is the claimed one, within 4 standard errors."""
    excess = (np.mean(hits) - claimed) / np.sqrt(claimed * (1 - claimed) / len(hits))
    return excess > -4 and (or_more or excess < 4)
