"""Bare numbers are km and days, and the rest are converted."""

import datetime

import pint
import pytest

import pgjax
from pgjax.errors import SettingError
from tests.ocean import seas
from tests.ocean.probes import point


@pytest.mark.parametrize(
    "given",
    ["50m2/s", "50 m^2/s", "50 m²/s", "50 m2 s-1", "5e5cm2/s", "4.32km2/day", pint.Quantity(50, "m**2/s")],
)
def test_a_diffusivity(given):
    assert pytest.approx(4.32) == pgjax.Particles(D=given).D


@pytest.mark.parametrize(
    ("given", "rate"), [("0.7/day", 0.7), ("0.7 d-1", 0.7), ("0.5/h", 12), ("7 per week", 1)]
)
def test_a_rate(given, rate):
    assert pgjax.Particles(mu=given).mu == pytest.approx(rate)


@pytest.mark.parametrize("given", ["36h", "36 hours", "1.5d", "2160min", datetime.timedelta(hours=36)])
def test_a_time(given, sea):
    assert point(sea, t_max=given).clock.t_max == pytest.approx(1.5)


def test_a_unit_names_the_same_point_as_the_bare_number(sea):
    disc = {"start": "disc", "birthplace": [10, 60]}
    converted = pgjax.Particles(D="50m2/s", mu="0.7/day", radius="5000m", delta="4000m", **disc)
    bare = pgjax.Particles(D=4.32, mu=0.7, radius=5, delta=4, **disc)
    assert (
        point(sea, converted, t_max="36h", record_every="6h").name
        == point(sea, bare, t_max=1.5, record_every=0.25).name
    )


@pytest.mark.parametrize(
    ("given", "cause"), [("50m/s", "cannot be converted"), ("50blips", "not a known unit")]
)
def test_a_wrong_unit_is_refused(given, cause):
    with pytest.raises(SettingError, match=f"D=.*{cause}"):
        pgjax.Particles(D=given)


def test_other_flows_have_no_units():
    with pytest.raises(SettingError, match="t_max=36h: only flow=ocean has units"):
        point(pgjax.Sine(), t_max="36h")


def test_an_unset_diffusivity_is_okubos_and_an_unset_time_ends_with_the_data(sea):
    unset = point(sea, pgjax.Particles())
    square_centimetres_a_second = 0.0103 * (1e5 * seas.KM_A_DEGREE / 16) ** 1.15
    assert unset.config["D"] == pytest.approx(square_centimetres_a_second * 8.64e-6, rel=0.01)
    assert unset.config["t_max"] == 3


@pytest.mark.filterwarnings("ignore:.*makes patterns")
def test_the_usual_defaults_are_kept_if_they_are_asked_for(sea):
    assert point(sea, pgjax.Particles(D=1e-4)).config["D"] == 1e-4
    with pytest.raises(SettingError, match="past the last time"):
        point(sea, t_max=2000)
