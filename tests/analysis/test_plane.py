"""Estimators in the plane, on patterns whose answer is known."""

import numpy as np
import pytest

import pgjax
from pgjax import analysis
from pgjax.analysis import snapshots
from pgjax.store.stored import StoredPoint
from tests.analysis.planes import box, disc, plane, region, sea, write
from tests.analysis.public import ESTIMATORS, PLOTS, assert_same, drawn, estimate
from tests.analysis.synthetic import covers, runs


def length(*given, width=None, **options):
    return float(analysis.boundary_length(plane(*given, **{"cells": 64} | options), width).length[0])


@pytest.mark.parametrize(
    ("pattern", "domain", "expected"),
    [
        (disc(0.3), box(1, 1, "periodic"), 2 * np.pi * 0.3),  # counting the bins' sides gives 27% more
        (region(lambda x, y: x + 0 * y < 0.5), box(1, 1, "periodic"), 2),
        (region(lambda x, y: x + 0 * y < 0.5), box(1, 1, "walls"), 1),
        (region(lambda x, y: (x + 2 * y) % 1 < 0.5), box(1, 1, "periodic"), 2 * 5**0.5),
        (region(lambda x, y: y + 0 * x < 8), box(4, 2, "walls", -3, 7), 4),
        (region(lambda x, y: x + 0 * y < 0), sea(), 310),
        (lambda x, y, t: (0.5, 0.5 + 1e-7 * np.sin(40 * x)), box(1, 1, "periodic"), 0),
        (lambda x, y, t: (x + 0 * y < 0.3, x + 0 * y > 0.7), box(1, 1, "walls"), 0),
    ],
    ids=["disc", "ring", "walls", "slanted", "moved", "to the coast", "mixed", "apart"],
)
def test_the_length_of_a_known_boundary(pattern, domain, expected):
    assert length(pattern, domain) == pytest.approx(expected, rel=0.025)


def test_a_wider_smoothing_hides_a_speck():
    assert length(disc(0.04)) > 0.15 and length(disc(0.04), width=0.1) == 0


def test_a_front_between_few_individuals_is_not_lost_among_empty_bins():
    random = np.random.default_rng(0)

    def scattered(x, y, t):
        return [4 * random.poisson(0.25, (64, 64)) * side for side in (x < 0.5, x > 0.5)]

    found = analysis.boundary_length(plane(scattered, cells=64, facts={"N": 1024, "noisy": True}))
    assert (found.length > 2).all() and (found.length < 2.3).all()


def test_a_wave_has_its_power_at_its_wavenumber():
    def wave(x, y, t):
        return 1 + 0.2 * np.cos(2 * np.pi * (3 * x + 4 * y) / 2), 0

    found = analysis.density_spectrum(plane(wave, box(2, 2, "periodic")))
    k = np.hypot(*np.mgrid[-9:10, -9:10])
    ring = k[np.round(k) == 5]
    assert found.power.idxmax() == pytest.approx(np.pi * ring.mean())
    assert found.power.sum() == pytest.approx(2 * 0.1**2 * 4 / len(ring), rel=1e-5)


def test_poisson_noise_has_a_flat_spectrum_of_one_over_n():
    random, found = np.random.default_rng(1), []
    for _ in range(12):
        noise = plane(
            lambda *_: random.poisson(500 / 32**2, (2, 32, 64)) * 32**2 / 1000, box(2, 1, "walls"), cells=64
        )
        found.append(analysis.density_spectrum(noise).power.values)
    mean, error = np.mean(found, 0), np.std(found, 0, ddof=1) / 12**0.5
    assert covers(abs(mean - 1e-3) < 2.2 * error) and not covers(abs(mean - 2e-3) < 2.2 * error)


def test_what_has_no_meaning_says_so():
    flat, ocean, unbounded = (
        plane(disc(0.3), domain) for domain in (box(1, 1, "walls"), sea(), box(1, 1, "unbounded"))
    )
    for found, name, words in (
        (analysis.boundaries(flat), "mean", "only on a line"),
        (analysis.demixed_fraction(flat), "demixed", "only on a line"),
        (analysis.interface(flat), "shift", "only on a line"),
        (analysis.density_spectrum(unbounded), "power", "unbounded plane"),
        (analysis.density_spectrum(ocean), "power", "coast"),
        (analysis.fixation_probability(ocean), "P_A", "cannot fix"),
        (analysis.boundary_length(runs([1], density=np.ones((1, 2, 2, 4)))), "length", "only in the plane"),
    ):
        (note,) = (found[key].item() for key in found.coords if key.endswith("_note"))
        assert found[name].isnull().all() and words in note
    assert analysis.density_spectrum(ocean.sel(y=slice(None, 90))).power.notnull().all()


def test_a_bin_on_the_coast_holds_individuals_only_in_its_water():
    """Each bin holds one A and one B, so every pair differs."""
    whole_bin = 1e3 * 25**2 / (800 * 310)

    def pairs(x, y, t):
        return 2 * [1 / whole_bin / np.where(y < 100, 1, 0.4)]

    ocean = plane(pairs, sea(), facts={"N": 1e3, "counts": True})
    ocean.density.loc[{"y": 112.5}] = 1 / whole_bin / 0.4
    assert (analysis.local_heterozygosity(ocean).H == 1).all()


def test_growth_is_the_mean_of_each_replicas_own_peak():
    dataset = runs([np.inf, 25], 40, Z=np.array([[1, 1, 2, 1, 1], [1, 1, 1, 1, 1.0]]), f0=0.1)
    dataset["fraction"][:] = [[0.1, 0.2, 0.3, 0.5, 0.1], [0.1, 0.2, 0.1, 0, 0]]
    found = analysis.growth(dataset)
    assert (found.peak, found.growth, found.peak_time) == pytest.approx((0.4, 4, 15))
    assert not found.peak_is_bound and analysis.growth(dataset.isel(time=slice(3))).peak_is_bound


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    """Snapshots at every third record, in a store. One replica stops."""

    def shrinking(x, y, t):
        return disc(0.4 - t / 500)(x, y, t)

    options = {"cells": 8, "records": 60, "stride": 3, "times": (np.inf, 31), "s": 0.0}
    write(
        out := tmp_path_factory.mktemp("film"), shrinking, velocity=lambda x, y, t: (0 * x, 0 * y), **options
    )
    return out


def test_a_film_is_read_in_parts_and_gives_the_same_answer(film, monkeypatch):
    names = [name for name in ESTIMATORS if "fit" not in name]
    whole = {name: estimate(name, pgjax.load(film)) for name in names}
    assert whole["boundary_length"].time.values.tolist() == list(range(0, 60, 3))
    assert (whole["boundary_length"].length > 0).all()
    frames, read = [], StoredPoint.read

    def counted(point, name, positions):
        frames.append(len(positions[0]) * len(positions[1]) if len(positions) > 2 else 0)
        return read(point, name, positions)

    monkeypatch.setattr(snapshots, "_PART_VALUES", 3 * 2 * 8 * 8)
    monkeypatch.setattr(StoredPoint, "read", counted)
    lazy = pgjax.load(film)
    for name in names:
        assert_same(estimate(name, lazy), whole[name])
    for name in PLOTS:
        if not name.startswith("trend"):
            drawn(name, lazy)
    assert max(frames) == 3


def test_a_mask_over_the_whole_dataset_is_refused_and_one_over_the_density_is_not():
    ocean = plane(region(lambda x, y: x + 0 * y < 0), sea(), times=(np.inf, 1.5))
    for condition in (ocean.lon > 24, ocean.time > 0):
        with pytest.raises(pgjax.SettingError, match="`where` has blanked"):
            analysis.fixation_time(ocean.where(condition))
    south = ocean.assign(density=ocean.density.where(ocean.y < 0))
    assert analysis.boundary_length(south).length[0] == pytest.approx(200, abs=13)  # half a bin
    assert "mask" in analysis.density_spectrum(south.sel(y=slice(None, 90))).power_note.item()


@pytest.mark.parametrize(
    ("function", "option"),
    [
        (analysis.boundary_length, "width"),
        (analysis.carrying_capacity, "after"),
        (analysis.interface, "centre"),
        (pgjax.plots.density_map, "time"),
    ],
)
def test_an_option_is_one_number(function, option):
    dataset = plane(disc(0.3), cells=4)
    function(dataset, **{option: dataset.time[1]})
    for value in ("20km", "2002-01-03", [1, 2]):
        with pytest.raises(pgjax.SettingError, match=f"{option}=.*must be one number"):
            function(dataset, **{option: value})


def test_a_picture_can_be_saved_at_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    pgjax.plots.save(pgjax.plots.panels()[0], "~/a.svg")
    pgjax.plots.film(plane(disc(0.3), cells=4, records=2), "~/a.gif")
    assert {path.name for path in tmp_path.iterdir()} == {"a.svg", "a.gif"}
