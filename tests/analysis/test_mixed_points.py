"""Points that differ in a key which only some of them record: dimensions, lineages or snapshot_every."""

import itertools
import json

import pytest

import pgjax
from pgjax import plots
from pgjax.drivers.point import Point
from pgjax.plots.labels import labelled
from pgjax.settings.request import Request
from pgjax.store.labels import point_dataset
from tests.analysis.planes import invented, store
from tests.analysis.test_commands import printed


def planned(dimensions=1, lineages=False, flow=None, **keys):
    """The plan, and made-up arrays."""
    model = pgjax.Particles(N=64, D=1e-2, bins=4, dimensions=dimensions, lineages=True)
    request = Request(replicas=4, t_max=4, **keys)
    arrays = invented(plan := Point.of(model, flow, request).plan(4))
    if not lineages:
        model = pgjax.Particles(N=64, D=1e-2, bins=4, dimensions=dimensions)
        plan = Point.of(model, flow, request).plan(4)
    return plan, {name: arrays[name] for name in plan.variables}


def dataset(**keys):
    return point_dataset(*planned(**keys), [])


def test_a_summary_names_the_dimensions_and_the_lineages_of_each_row(tmp_path, capsys):
    kinds = [*itertools.product((1, 2), (False, True))]
    for kind in kinds:
        store(out := tmp_path / "mixed.zarr", *planned(*kind))
    rows = json.loads(printed(capsys, "summary", out, "--json").out)
    assert sorted((row["dimensions"], row["lineages"]) for row in rows) == kinds
    assert {*printed(capsys, "summary", out).out.splitlines()[1].split()[:2]} == {"dimensions", "lineages"}


@pytest.mark.parametrize(
    ("key", "value", "labels"),
    [
        ("dimensions", 2, ["dimensions = 1", "dimensions = 2"]),
        ("lineages", True, ["lineages = false", "lineages = true"]),
        ("snapshot_every", 2, ["snapshot_every = 1", "snapshot_every = 2"]),
    ],
)
def test_curves_are_named_by_the_key_that_differs(key, value, labels):
    assert [label for _, label in labelled([dataset(), dataset(**{key: value})])] == labels


def test_the_dimensions_are_left_out_where_the_flow_says_enough():
    points = [dataset(), dataset(dimensions=2, flow=pgjax.Cellular())]
    assert [label for _, label in labelled(points)] == ["sine", "cellular"]


def test_a_line_does_not_take_its_z_from_the_plane():
    with pytest.raises(pgjax.SettingError, match="stationary: has no point"):
        plots.fixation_time_against_capacity(dataset(), dataset(dimensions=2, stop_at_fixation=False))
