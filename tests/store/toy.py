"""A made-up point with every kind of variable, written without an engine."""

import numpy as np

from pgjax.store.layout import Plan
from pgjax.store.variables import Variable
from pgjax.store.writing import PointWriter

RECORDS = 23
VARIABLES = {
    "outcome": Variable(("replica",), np.int8, -1, "who won"),
    "age": Variable(("replica",), np.float64, np.nan, "when it ended"),
    "count": Variable(("replica", "time", "species"), np.int32, -1, "individuals"),
    "origin": Variable(("replica", "x"), np.float32, np.nan, "where they came from"),
    "film": Variable(("snapshot", "time", "species", "x"), np.float32, np.nan, "a density"),
    "leader": Variable(("snapshot", "time"), np.int16, -1, "who is ahead"),
}
FILMS = ("film", "leader")


def plan(replicas=10, snapshots=2, stride=1, name="toy", numerics=2, **keys):
    config = {"model.name": "toy", "flow.name": "none", "replicas": replicas, "snapshots": snapshots}
    coordinates = {
        "time": np.arange(RECORDS) / 2,
        "species": np.array(["rock", "paper", "scissors"]),
        "x": np.arange(4) / 4,
    }
    config |= {"precision": None, **keys}
    facts = {"lengths": [1.0], "counts": True}
    return Plan(name, config, 0.125, replicas, snapshots, coordinates, VARIABLES, stride, facts, numerics)


def columns(numbers):
    numbers = np.asarray(numbers)
    count = (numbers[:, None, None] + np.arange(RECORDS * 3).reshape(-1, 3)).astype(np.int32)
    count[np.arange(RECORDS) >= life(numbers)[:, None]] = -1
    origin = (numbers[:, None] + np.arange(4) / 8).astype(np.float32)
    return {"outcome": (numbers % 3).astype(np.int8), "age": numbers + 0.5, "count": count, "origin": origin}


def life(number):
    """In records."""
    return RECORDS - 7 * number % RECORDS


def frames(number, stride=1):
    records = np.arange(0, life(number), stride)
    film = 1000 * number + 12 * records[:, None, None] + np.arange(12).reshape(3, 4)
    return {"film": film.astype(np.float32), "leader": (number + records).astype(np.int16)}


def expected(plan):
    """What the Dataset must hold."""
    values = columns(np.arange(plan.replicas))
    values["count"] = np.where(values["count"] < 0, np.nan, values["count"])
    for name in FILMS:
        values[name] = np.full(plan.shape(name), np.nan)
        for number in range(plan.snapshots):
            given = frames(number, plan.snapshot_stride)[name]
            values[name][number, : life(number) : plan.snapshot_stride] = given
    return values


def assert_whole(dataset, plan):
    for name, values in expected(plan).items():
        np.testing.assert_array_equal(dataset[name], values, err_msg=name)


def opened(out, plan, share="all"):
    writer = PointWriter(out, plan.name, share)
    writer.reserve(plan)
    return writer


def fill(writer, plan, among=slice(None)):
    """Does what a run would. Returns the replicas that it had to compute."""
    numbers = np.arange(plan.replicas)[among][~writer.finished(plan)[among]]
    for number in numbers[numbers < plan.snapshots].tolist():
        for name, values in frames(number, plan.snapshot_stride).items():
            writer.add_frames(name, number, 0, values)
    writer.add(numbers, columns(numbers))
    writer.save({})
    return numbers.tolist()


def run(out, plan, among=slice(None)):
    return fill(opened(out, plan), plan, among)
