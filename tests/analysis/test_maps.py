"""Maps, films, and what a sea adds to a store, a summary and a figure."""

import json
import pickle
import sys

import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_rgb
from PIL import Image

import pgjax
from pgjax import SettingError, analysis, plots
from pgjax.analysis.sweeps import points_of, varying
from pgjax.plots.labels import file_names
from pgjax.plots.style import A_COLOUR
from tests.analysis.planes import OCEAN, box, disc, plane, region, sea, write
from tests.analysis.test_commands import printed

PATCH = disc(80, (-200, 0))


def eastward(x, y, t):
    return 10 + t, 0


@pytest.fixture(scope="module")
def ocean(tmp_path_factory):
    path = tmp_path_factory.mktemp("maps") / "sea.zarr"
    write(path, PATCH, sea(), velocity=eastward, times=(2.5, np.inf), records=5, cells=16)
    return path


def test_a_map_puts_each_species_and_the_flow_where_they_are():
    corner = region(lambda x, y: (x > 3) & (y < 6))
    ax = plots.density_map(plane(corner, box(4, 2, "walls", 0, 5), cells=8, velocity=eastward))
    (image,) = ax.images
    assert (list(image.get_extent()), image.origin) == ([0, 4, 5, 7], "lower")
    is_A = np.isclose(image.get_array(), 1 - 0.85 * (1 - np.array(to_rgb(A_COLOUR)))).all(-1)
    assert np.argwhere(is_A).tolist() == [[0, 6], [0, 7], [1, 6], [1, 7]]
    steps = np.concatenate([np.diff(each, axis=0) for each in ax.collections[0].get_segments()])
    assert (steps[:, 0] >= 0).all() and steps[:, 0].any() and np.allclose(steps[:, 1], 0)
    assert "up to 12" in " ".join(text.get_text() for text in ax.get_legend().get_texts())


def test_a_map_needs_no_flow():
    for dataset in (plane(disc(0.2)), plane(disc(0.2), velocity=lambda *_: (0, 0))):
        assert not plots.density_map(dataset).collections


def test_a_map_shows_the_nearest_snapshot_while_the_replica_runs():
    dataset = plane(disc(0.2), records=12, stride=4, times=(7,))
    assert [plots.density_map(dataset, time=t).get_title() for t in (None, 1.9)] == ["t = 4/μ", "t = 0/μ"]
    with pytest.raises(SettingError, match="snapshots from 0 to 4"):
        plots.density_map(dataset, time=8)


@pytest.mark.parametrize(("lon", "labels"), [(26, {"24°E", "27°E"}), (180, {"177°E", "180°", "177°W"})])
def test_a_seas_ticks_stand_at_their_longitude_and_latitude(lon, labels):
    domain = sea(lon)
    ax = plots.density_map(plane(PATCH, domain))
    assert labels <= {text.get_text() for text in ax.get_xticklabels()}
    for text in ax.get_xticklabels():
        found = domain.sea.to_globe(text.get_position()[0], -200)[0]
        assert min(found, 360 - found) == pytest.approx(float(text.get_text().split("°")[0]), abs=1e-3)
    for text in ax.get_yticklabels():
        assert f"{-domain.sea.to_globe(-400, text.get_position()[1])[1]:.4g}°S" == text.get_text()


def test_a_polar_map_names_two_parallels_and_two_meridians():
    ax = plots.density_map(plane(PATCH, sea(20, 84), cells=8))
    assert min(len(ax.get_xticks()), len(ax.get_yticks())) >= 2


@pytest.mark.parametrize(("calendar", "date"), [("standard", "2002-03-01"), ("360_day", "2002-02-29")])
def test_a_seas_map_has_its_date(calendar, date):
    ax = plots.density_map(plane(PATCH, sea(), facts=OCEAN | {"calendar": calendar}))
    assert ax.get_title() == f"{date},  t = 2 days"


def test_plot_writes_maps_and_a_film(ocean, tmp_path, capsys):
    printed(capsys, "plot", ocean, "--film", "--out", tmp_path)
    assert {"maps.png", "film.gif", "fraction.png"} <= {path.name for path in tmp_path.iterdir()}
    with Image.open(tmp_path / "film.gif") as film:
        assert film.n_frames == 3


@pytest.mark.parametrize(
    ("values", "names"),
    [((0.1, 0.5), {"film_tide0.1", "film_tide0.5"}), (("a/b", "../$c"), {"film_tidea_b", "film_tide.._c"})],
)
def test_a_film_is_named_by_what_sets_its_point_apart(values, names):
    points = points_of([plane(disc(0.2), cells=2, **{"flow.tide": value}) for value in values])
    assert set(file_names("film", points, points)) == names


def test_a_digest_is_shown_only_where_nothing_else_tells_points_apart():
    points = [{"speed": 0, "digest": "a"}, {"speed": 1, "digest": "b"}, {"speed": 1, "digest": "c"}]
    assert (varying(points[:2]), varying(points)) == (["speed"], ["speed", "digest"])


def test_films_never_share_a_name():
    points = points_of([plane(disc(0.2), cells=2, **{"flow.tide": value}) for value in ("a b", "A,b")])
    assert len({name.lower() for name in file_names("film", points, points)}) == 2


def test_a_line_has_no_film(store, tmp_path, capsys):
    assert "dimensions=2" in printed(capsys, "plot", store, "--film", "--out", tmp_path / "a", status=2).err
    assert not list(tmp_path.iterdir())


def test_every_time_axis_of_a_sea_is_in_days(ocean):
    figures = plots.figures(pgjax.load(ocean))
    labels = {ax.get_xlabel() for figure in figures.values() for ax in figure.axes}
    assert labels == {"longitude", "time t (days)", "time τ that A lasts (days)"}


def test_summary_of_open_edges_gives_how_long_a_lasts_and_how_far_it_grows(ocean, capsys):
    table = printed(capsys, "summary", ocean).out
    assert "A lasts, τ (days)" in table and "growth" in table and "P(A)" not in table
    (row,) = json.loads(printed(capsys, "summary", ocean, "--json").out)
    assert (row["tau"], row["growth"], row["P_A"], row["time_unit"]) == (3.25, 1, None, "day")


def test_degrees_and_units_survive_netcdf(ocean, tmp_path):
    dataset = pgjax.load(ocean)
    np.testing.assert_allclose(
        [dataset.lon[3:5, 7:9].mean(), dataset.lat[3:5, 7:9].mean()], [26, -35], atol=1e-3
    )
    dataset.to_netcdf(tmp_path / "sea.nc")
    xr.testing.assert_identical(found := xr.load_dataset(tmp_path / "sea.nc"), dataset)
    units = {name: found[name].units for name in ("time", "x", "lon", "velocity", "density")}
    assert units == {"time": "day", "x": "km", "lon": "degrees_east", "velocity": "km day-1", "density": "1"}
    assert analysis.boundary_length(found).length.units == "km"


def test_a_sea_is_read_and_drawn_without_pyproj(ocean, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    dataset = pgjax.load(ocean)
    assert "lon" not in dataset.coords and plots.density_map(dataset).get_xlabel() == "x (km)"


def test_each_region_of_a_sweep_has_its_own_degrees(tmp_path):
    for lon in (26, 180):
        write(tmp_path, PATCH, sea(lon), cells=4, **{"flow.region": lon})
    sweep = pickle.loads(pickle.dumps(pgjax.load(tmp_path)))
    for lon in (26, 180):
        np.testing.assert_array_equal(sweep.lon.sel(region=lon), plane(PATCH, sea(lon), cells=4).lon)
    assert analysis.fixation_time(sweep).tau.units == "day"
    with pytest.raises(SettingError, match="drop=True"):
        analysis.local_heterozygosity(sweep.sel(region=26, drop=True))


def test_a_run_that_ends_with_the_data_is_a_sweep_of_its_start_alone(tmp_path):
    for day in (1, 2):
        write(tmp_path, PATCH, sea(), cells=4, records=6 - day, **{"model.start": "disc", "flow.start": day})
    sweep = pgjax.load(tmp_path)
    assert sweep.outcome.dims == ("flow_start", "replica") and sweep.lon.dims == ("y", "x")
    assert analysis.fixation_time(sweep).tau.values.tolist() == [4, 3]
