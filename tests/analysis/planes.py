"""Points in the plane and at sea, painted instead of simulated."""

import numpy as np

from pgjax.geometry.domain import Axis, Domain
from pgjax.geometry.grid import Grid
from pgjax.geometry.sea import Sea
from pgjax.store.labels import point_dataset
from pgjax.store.layout import Plan
from pgjax.store.variables import Variable
from pgjax.store.writing import PointWriter

SQUARE = Domain((Axis(), Axis()))
OCEAN = {"units": {"length": "km", "time": "day"}, "date": "2002-02-27T00:00:00", "calendar": "standard"}


def box(width, height, edges, left=0.0, bottom=0.0, sea=None):
    return Domain(tuple(Axis(*span, edges, span) for span in ((left, width), (bottom, height))), sea)


def sea(lon=26.0, lat=-35.0, edges="open"):
    """800 by 400 km, with land north of y = 110 km."""
    wet = np.ones((80, 160), bool)
    wet[62:] = False
    return box(800, 400, edges, -400, -200, Sea.of(wet, f"+proj=laea +lat_0={lat} +lon_0={lon} +units=km"))


def painted(density, domain=SQUARE, *, cells=32, times=(np.inf,), records=3, stride=1, velocity=None, **keys):
    """The plan and the arrays. `density` and `velocity` are functions of x, y and t that return pairs."""
    longest = max(axis.length for axis in domain.axes)
    x, y = (Grid.of_bins(axis, cells / longest).centres() for axis in domain.axes)
    time, times, replicas = np.arange(float(records)), np.array(times, float), len(times)
    running = time < times[:, None]
    kept = np.where(running & (time % stride == 0), 1, np.nan)[..., None, None, None]

    def frames(function):
        values = [
            [np.broadcast_to(each, (len(y), len(x))) for each in function(x, y[:, None], t)] for t in time
        ]
        return (kept * np.array(values)).astype(np.float32)

    arrays = {
        "fixation_time": np.where(np.isinf(times), np.nan, times),
        "Z": np.where(running, 1, np.nan),
        "heterozygosity": running / 2,
        "fraction": running / 2,
        "density": frames(density) * np.where(domain.is_wet(x, y[:, None]), np.float32(1), np.nan),
        **({"velocity": frames(velocity)} if velocity else {}),
        "outcome": np.where(np.isinf(times), 0, 2).astype(np.int8),
    }
    kinds = {"density": "species", "velocity": "component"}
    variables = {
        name: Variable(
            ("snapshot", "time", kinds[name], "y", "x")
            if name in kinds
            else ("replica", "time")[: each.ndim],
            each.dtype,
            -1 if name == "outcome" else np.nan,
            name,
        )
        for name, each in arrays.items()
    }
    facts = {"domain": domain.described(), "N": 1e6, "diffusivities": [0, 0], "birth_rates": [1, 1]}
    facts |= {"start": [0.5, 0.5], "counts": False, "noisy": False, "convergence": None}
    facts |= (OCEAN if domain.sea else {}) | keys.pop("facts", {})
    config = {"model.name": "spde", "flow.name": "painted", "dimensions": 2, "N": facts["N"], "seed": 0}
    config |= {"t_max": time[-1], "record_every": 1.0, "replicas": replicas, "snapshots": replicas}
    coordinates = {"time": time, "species": np.array(["A", "B"]), "y": y, "x": x}
    coordinates |= {"component": np.array(["u", "v"])} if velocity else {}
    name = "_".join(["painted", *map(str, keys.values())])
    plan = Plan(
        name,
        config | {"precision": None, "stop_at_fixation": True} | keys,
        0.1,
        replicas,
        replicas,
        coordinates,
        variables,
        stride,
        facts,
        2,
    )
    return plan, arrays


def plane(*given, **options):
    return point_dataset(*painted(*given, **options), [])


def invented(plan):
    """Random replicas that fit a real plan. All but the first stop, and each bin holds whole individuals."""
    random, time = np.random.default_rng(plan.replicas), plan.coordinates["time"]
    ends = np.append(np.inf, random.uniform(0.6, 1, plan.replicas - 1) * time[-1])
    both = time < ends[:, None]
    running = np.where(both | (not plan.config["stop_at_fixation"]), 1, np.nan)
    f = both * random.uniform(0.2, 0.8, both.shape)
    facts, frames = (
        plan.facts,
        running[: plan.snapshots] * np.where(np.arange(len(time)) % plan.snapshot_stride, np.nan, 1),
    )
    shape, axes = plan.shape("density"), Domain.from_description(facts["domain"]).axes
    a_bin = facts["N"] * np.prod([axis.length for axis in axes]) / np.prod(shape[3:])
    frames, founders = (
        np.expand_dims(frames, tuple(range(2, len(shape)))),
        random.random(plan.shape("ancestry")),
    )
    arrays = {
        **dict.fromkeys(("fixation_time", "ancestor_time"), np.where(np.isinf(ends), np.nan, ends)),
        "outcome": np.where(np.isinf(ends), 0, 2),
        "Z": running * random.uniform(0.8, 1.2, both.shape) * sum(facts["start"]),
        "heterozygosity": 2 * f * (1 - f),
        "fraction": f,
        "founders": 1 + both * np.arange(len(time), 0, -1),
        "founder_diversity": both * np.exp(-time / time[-1] / random.uniform(0.1, 0.3, (plan.replicas, 1))),
        "ancestry": (founders.T / founders.reshape(plan.replicas, -1).sum(1)).T,
        "starting_count": random.poisson(a_bin, founders.shape),
        "lineage": np.where(np.isnan(frames), -1, random.integers(1, 9, shape))[:, :, 0],
        "density": frames * random.poisson(a_bin / 2, shape) / a_bin,
        "velocity": frames * (0.1 + 0.02 * random.random(shape)),
    }
    return {name: arrays[name].astype(variable.dtype) for name, variable in plan.variables.items()}


def write(out, *given, **options):
    store(out, *painted(*given, **options))


def store(out, plan, arrays):
    (writer := PointWriter(out, plan.name, "all")).reserve(plan)
    for name in (name for name in arrays if plan.variables[name].has_frames):
        for number, frames in enumerate(arrays[name][:, :: plan.snapshot_stride]):
            writer.add_frames(name, number, 0, frames)
    writer.add(np.arange(plan.replicas), arrays)
    writer.save({})


def region(inside):
    """A fills the places that `inside` admits, and B the rest."""
    return lambda x, y, t: (inside(x, y), ~inside(x, y))


def disc(radius, centre=(0.5, 0.5)):
    return region(lambda x, y: np.hypot(x - centre[0], y - centre[1]) < radius)
