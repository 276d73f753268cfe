"""Names, arguments, defaults and the variables of results."""

import inspect
import json

import numpy as np
import pytest
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import pgjax
from pgjax import plots, theory
from tests.release import usage
from tests.release.recorded import release_flows
from tests.release.released import RELEASED, assert_holds

pytestmark = pytest.mark.filterwarnings("ignore")

SLOW = ("calibrate", "Shell.run")


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_name_takes_its_arguments_in_their_order(name):
    found, released = usage.find(name), RELEASED["names"][name]
    if released is None:
        return
    now = usage.arguments(found)
    positional = [key for key, (kind, *_) in released.items() if kind == "POSITIONAL_OR_KEYWORD"]
    assert [key for key in now if now[key][0] == "POSITIONAL_OR_KEYWORD"][: len(positional)] == positional
    named = {key: default for key, (kind, *default) in released.items() if kind != "VAR_KEYWORD"}
    inspect.signature(found).bind(**{key: None for key, default in named.items() if not default})
    for key, default in named.items():
        assert key in now and (not default or now[key][1:] == default), key


def test_the_names_are_listed():
    for module in (pgjax, pgjax.analysis, plots, theory):
        names = [name.rpartition(".") for name in RELEASED["names"]]
        released = {last for home, _, last in names if home == module.__name__}
        assert released and released <= set(dir(module)) & set(module.__all__)
    assert isinstance(pgjax.__version__, str)


def test_errors_are_caught_as_they_were():
    assert issubclass(pgjax.SettingError, ValueError) and issubclass(pgjax.SimulationError, RuntimeError)
    assert issubclass(pgjax.SimulationError, pgjax.PgjaxError)
    assert issubclass(pgjax.errors.IncompleteWarning, UserWarning)
    for error in (pgjax.SettingError, pgjax.PgjaxError):
        with pytest.raises(error):
            pgjax.Particles(N=-1)
    for error in (pgjax.StoreError, pgjax.PgjaxError):
        with pytest.raises(error):
            pgjax.load("absent.zarr")


SHARED = (60, 2e-3, 2.0, 0.1, 0.25)
SPATIAL = (*SHARED, 1e-3, 3e-3, ((1, 0.5), (0.25, 1)), "mutants", 3, 0.75, None)
POSITIONAL = {
    "WellMixed": SHARED,
    "Langevin": SHARED,
    "FKPP": (*SHARED, 32),
    "SPDE": (*SPATIAL, 32, "doering"),
    "Particles": (*SPATIAL, "auto", 0.02, 128, 16),
    "Sine": (0.3,),
    "Sink": (0.3,),
    "Shell": (0.3, 16, 8, 0.5, 1e-5, 0.02, 5e-5, 3.0),
    "Gridded": (str(usage.RECORDED / "channel.csv"), "periodic", 1.0),
    "Still": (),
}


@pytest.mark.parametrize("name", POSITIONAL)
def test_a_model_or_flow_keeps_its_arguments_as_attributes(name):
    keywords = dict(zip(RELEASED["names"][f"pgjax.{name}"], POSITIONAL[name], strict=True))
    for made in (getattr(pgjax, name)(*POSITIONAL[name]), getattr(pgjax, name)(**keywords)):
        assert {key: getattr(made, key) for key in keywords} == keywords


def test_a_flow_gives_its_velocity():
    x = np.array([0.0625, 0.125], np.float32)
    for flow, expected in (
        (pgjax.Sine(0.3), 0.3 * np.sin(2 * np.pi * x)),
        (pgjax.Sink(0.3), -0.3 * x),
        (release_flows.Cells(0.3), 0.3 * np.sin(4 * np.pi * x)),
        (pgjax.Custom(release_flows.travelling, F=0.3, speed=0.5), -0.3 * np.sin(2 * np.pi * x)),
    ):
        assert isinstance(flow, pgjax.Flow)
        np.testing.assert_allclose(flow.velocity(x, np.float32(1)), expected, rtol=1e-4)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.verify] * (name in SLOW)) for name in usage.RESULTS]
)
def test_a_result_has_its_variables(name):
    assert_holds(usage.RESULTS[name](), RELEASED["results"][name])


def test_a_run_has_its_defaults():
    config = json.loads(usage.well_mixed().attrs["config"])
    assert RELEASED["default config"].items() <= config.items()


def test_simulate_takes_every_key(tmp_path):
    keys = {"replicas": 6, "seed": 2, "t_max": 8, "dt": 0.01, "stop_at_fixation": False, "record_every": 2}
    keys |= {"snapshots": 0, "precision": None, "batch": 3, "devices": "cpu", "jobs": 2, "job": 1}
    runs = pgjax.simulate(model=pgjax.WellMixed(20), flow=None, **keys, out=tmp_path / "a.zarr")
    assert runs.time.values.tolist() == [0, 2, 4, 6, 8] and (runs.seed, runs.time_step) == (2, 0.01)
    with pytest.warns(pgjax.errors.IncompleteWarning):
        stored = pgjax.load(path=tmp_path / "a.zarr")
    assert stored.outcome.notnull().values.tolist() == [False] * 3 + [True] * 3


@pytest.mark.parametrize(
    ("name", "first", "keywords", "value"),
    [
        ("mean_field_time", (), {"N": 100, "Z": 0.5, "mu": 2, "f0": 0.5}, 25 * np.log(2)),
        ("mean_field_heterozygosity", (25,), {"N": 100, "Z": 1, "mu": 2, "f0": 0.5}, 0.5 / np.e),
        ("boundary_drift_time", (0.5,), {"tau0": 3, "c": 2}, 7),
        ("fisher_speed", (), {"D": 0.01, "s": 0.5, "mu": 2}, 0.2),
        ("interface_shift", (), {"D": 0.01, "s": 0.5, "k": 0.5, "mu": 2}, 0.4),
        ("density_spectrum", (10,), {"N": 100, "D": 0.02, "mu": 2}, 0.005),
        ("kimura", (), {"N": 100, "s": 0.02, "f0": 0.5}, 1 / (1 + 1 / np.e)),
        ("local_heterozygosity", (2,), {"N": 8, "D": 1 / 16, "mu": 2, "f0": 0.5}, 0.2137917880779),
    ],
)
def test_theory_gives_its_values(name, first, keywords, value):
    assert getattr(theory, name)(*first, **keywords) == pytest.approx(value)


def test_each_plot_draws_on_the_axes_given():
    sweep, point = usage.sweep(), usage.sweep().sel(F=0.05)
    calls = [
        lambda ax: plots.capacity_distribution([usage.well_mixed()], ax),
        lambda ax: plots.fixation_histogram(sweep, ax),
        lambda ax: plots.fixation_time_against_capacity(sweep, sweep, ax),
        lambda ax: plots.kymograph(point, ax, snapshot=1),
        lambda ax: plots.mean_series(sweep, "Z", ax),
        lambda ax: plots.reaction_plane(point, ax, replica=1),
        lambda ax: plots.survival(sweep, ax),
        lambda ax: plots.trend(sweep, "tau", "F", ax),
    ]
    figure, axes = plots.panels(2, 4)
    assert isinstance(figure, Figure)
    for call, ax in zip(calls, axes, strict=True):
        assert call(ax) is ax and ax.has_data()


def test_a_plot_is_styled_and_saved(tmp_path):
    ax = plots.survival(usage.sweep().sel(F=0.05))
    ax.plot([0, 1], [0, 1], color=plots.COLOURS[7], label="mine")
    plots.legend(ax)
    plots.save(ax, tmp_path / "a.png", 30)
    assert isinstance(ax, Axes) and (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.verify
def test_figures_are_returned():
    from pgjax.calibration.figure import draw

    figures = plots.figures(usage.sweep())
    assert {name.removesuffix(".png") for name in RELEASED["figures"]} <= figures.keys()
    assert all(isinstance(figure, Figure) for figure in (*figures.values(), draw(usage.fit())))
