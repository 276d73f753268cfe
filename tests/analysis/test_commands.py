import csv
import io
import json
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

import pgjax
from pgjax import plots
from pgjax.analysis.sweeps import points_of
from pgjax.cli import summary
from pgjax.cli.main import main
from pgjax.drivers import simulation
from pgjax.drivers.point import Point
from pgjax.settings.request import Request
from tests.analysis.synthetic import runs, sweep, without


def printed(capsys, *words, status=0):
    assert main([*map(str, words)]) == status
    return capsys.readouterr()


@pytest.fixture
def unfinished(store, tmp_path):
    """One point lacks half of its replicas, and another has none."""
    path = shutil.copytree(store, tmp_path / "unfinished.zarr")
    request = Request(replicas=16, t_max=40, out=path)
    simulation.register([Point.of(pgjax.Particles(N=64), pgjax.Sink(k=k), request) for k in (1, 2)])
    return path


def test_summary_counts_a_censored_replica_as_t_max_and_says_so(store, capsys):
    rows = json.loads(printed(capsys, "summary", store, "--json").out)
    times = pgjax.load(store).fixation_time
    assert [row["k"] for row in rows] == [0.075, 1]
    assert [row["tau"] for row in rows] == pytest.approx(times.fillna(40).mean("replica").values)
    assert [row["censored"] for row in rows] == list(times.isnull().sum("replica").values)
    assert rows[0]["tau_is_bound"] and rows[0]["tau_high"] is None
    table = printed(capsys, "summary", store).out
    assert "≥" in next(line for line in table.splitlines() if line.startswith("0.075"))


def test_csv_and_json_agree(store, capsys):
    rows = json.loads(printed(capsys, "summary", store, "--json").out)
    cells = list(csv.DictReader(io.StringIO(printed(capsys, "summary", store, "--csv").out)))
    assert [set(each) for each in cells] == [set(row) for row in rows]
    assert [float(each["tau"]) for each in cells] == [row["tau"] for row in rows]


def test_a_users_text_stays_text(monkeypatch, capsys, tmp_path):
    names = ["=cmd(),$\\bad{$.csv", "_b.csv"]
    points = [runs([1, 2], 10, path=name) for name in names]
    monkeypatch.setattr(summary, "ordered_points", lambda _: points_of(points))
    cells = list(csv.DictReader(io.StringIO(printed(capsys, "summary", "any", "--csv").out)))
    assert [each["path"] for each in cells] == [f"'{names[0]}", names[1]]
    ax = plots.survival(points)
    plots.save(ax, tmp_path / "survival.png")  # mathtext would fail on \bad{
    assert len(ax.get_legend().get_texts()) == 2


def test_an_unfinished_store_says_what_is_missing(unfinished, capsys):
    table = printed(capsys, "summary", unfinished).out
    assert "8 of 16" in table and "0 of 16" in table and "24 replicas are missing" in table
    for words in (["summary", unfinished, "--json"], ["plot", unfinished]):
        assert "24 replicas are missing" in printed(capsys, *words).err


def test_summary_does_not_import_jax(store):
    code = "import sys; from pgjax.cli.main import main; sys.exit(main(sys.argv[1:]) or 'jax' in sys.modules)"
    subprocess.run([sys.executable, "-c", code, "summary", store], check=True, capture_output=True)


def test_plot_picks_the_figures_of_a_sweep(store, tmp_path, capsys):
    paths = printed(capsys, "plot", store, "--out", tmp_path, "--format", "SVG").out.splitlines()
    assert {path.stem for path in tmp_path.iterdir()} == {"kymograph", "survival", "population", "against_k"}
    assert all(ElementTree.parse(path).getroot().tag.endswith("svg") for path in paths)


@pytest.mark.parametrize(("ending", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF")])
def test_formats(tmp_path, ending, start):
    plots.save(plots.survival(runs([1, 2], 10)), path := tmp_path / f"figure.{ending}")
    assert path.read_bytes().startswith(start)


@pytest.mark.parametrize("command", ["summary", "plot"])
def test_a_folder_that_is_no_store_gets_one_line(command, tmp_path, capsys):
    assert main([command, str(tmp_path / "nothing.zarr")]) != 0
    assert len(capsys.readouterr().err.splitlines()) == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "dataset",
    [
        runs([3.0], 10),
        runs([20, 20], 10),
        runs([0, 0], 10, f0=1.0),
        runs([1, 2], 10, outcome=3, mu=0.0, model="langevin"),
        sweep("s", {0.0: runs([1, 2], 10), 0.1: without(runs([1, 2], 10), [0, 1])}),
        sweep("model", {name: runs([1, 2], 10) for name in ("particles", "spde")}),
    ],
    ids=["one replica", "all censored", "one species", "extinct", "point not begun", "sweep of words"],
)
def test_awkward_runs_get_figures_with_labelled_axes(dataset):
    for figure in plots.figures(dataset).values():
        figure.draw_without_rendering()
        assert all(ax.get_ylabel() and (ax.get_xlabel() or ax.get_xticklabels()) for ax in figure.axes)


def test_a_lower_bound_is_marked_in_a_plot():
    dataset = sweep("k", {0.1: runs([1, 20], 10), 1.0: runs([1, 2], 10)})
    arrows = plots.trend(dataset, "tau", "k").texts
    np.testing.assert_allclose([arrow.xy for arrow in arrows], [(0.1, 5.5)])


def test_summary_keeps_a_parameter_apart_from_the_result_of_that_name(monkeypatch, capsys):
    monkeypatch.setattr(
        summary, "ordered_points", lambda _: points_of([runs([1, 3], 10, tau=x) for x in (7, 8)])
    )
    rows = json.loads(printed(capsys, "summary", "any", "--json").out)
    assert [(row["flow_tau"], row["tau"]) for row in rows] == [(7, 2), (8, 2)]
    assert "† The interval of this estimate may cover less than 90%" in printed(capsys, "summary", "any").out


def test_each_z_comes_from_the_stationary_point_with_the_same_flow():
    def point(U, Z=1.0, **keys):
        own = {"contents": '{"flow_keys": ["flow", "U"]}', "flow": "custom", "U": U}
        return runs([5, 7], 10, Z=np.full((2, 11), Z), **own, **keys)

    stationary = [point(U, Z, f0=1.0, stop_at_fixation=False) for U, Z in ((0.4, 0.1), (0.02, 0.9))]
    (series,) = plots.fixation_time_against_capacity([point(0.02), point(0.4)], stationary).containers
    np.testing.assert_allclose(series.lines[0].get_xdata().astype(float), [0.9, 0.1])
    with pytest.raises(pgjax.SettingError, match=r"U = 0\.3"):
        plots.fixation_time_against_capacity(point(0.3), stationary)


def test_the_mean_field_of_a_mutant_starts_from_one_individual():
    ax = plots.fixation_time_against_capacity(runs([5, 7], 10, start="mutants", mutants=1))
    (line,) = [line for line in ax.lines if "mean field" in line.get_label()]
    np.testing.assert_allclose(line.get_ydata() / line.get_xdata(), 7.907, rtol=1e-4)
