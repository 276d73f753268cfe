"""The facts that a run stores, and those inferred for a store that has none."""

import json

import numpy as np
import pytest

import pgjax
from pgjax.analysis.sweeps import points_of
from pgjax.drivers.facts import facts
from pgjax.drivers.point import Point
from pgjax.models.base import Model
from pgjax.settings.request import Request
from pgjax.store.labels import point_dataset


def test_the_start_is_the_one_that_the_run_makes():
    for model in (pgjax.Particles(N=30, f0=0.11), pgjax.WellMixed(N=30, f0=0.11)):
        assert facts(model, pgjax.Still(), 1)["start"] == pytest.approx([0.1, 0.9])
    assert facts(pgjax.Langevin(N=30, f0=0.11), pgjax.Still(), 1)["start"] == pytest.approx([0.11, 0.89])


def test_any_model_has_facts():
    class Toy(Model):
        longest_step = discretise = None

    assert json.loads(json.dumps(facts(Toy(), pgjax.Still(), 1)))["domain"] == {}


@pytest.mark.parametrize(
    ("model", "flow"),
    [
        (pgjax.Particles(N=50, D_A=1e-3, start="mutants", mutants=3, s=0.2, mu=2, bins=8), "walls"),
        (pgjax.SPDE(start="profile", profile=[[1, 0], [0.5, 2]], scheme="none", cells=8), "periodic"),
        (pgjax.Particles(N=50, f0=0.33, bins=10), pgjax.Sink()),
        (pgjax.FKPP(f0=0.2), None),
        (pgjax.WellMixed(N=7), None),
    ],
)
def test_inferred_facts_are_the_stored_ones(model, flow, tmp_path):
    if isinstance(flow, str):
        (path := tmp_path / "v.csv").write_text("x,v\n2,0\n3,0.01\n4.5,0\n")
        flow = pgjax.Gridded(path, boundary=flow)
    plan = Point.of(model, flow, Request(t_max=2)).plan(1)
    arrays = {name: np.ones(plan.shape(name)) for name in plan.variables}
    stored, inferred = (
        points_of(point_dataset(each, arrays, []))[0].facts for each in (plan, plan._replace(facts={}))
    )
    for axis, other in zip(stored.domain.axes, inferred.domain.axes, strict=True):
        assert axis.edges == other.edges
        np.testing.assert_allclose([*axis[:2], *axis.inhabited], [*other[:2], *other.inhabited], atol=1e-12)
    for name in ("N", "diffusivities", "birth_rates", "start", "counts", "noisy"):
        assert getattr(inferred, name) == pytest.approx(getattr(stored, name)), name
