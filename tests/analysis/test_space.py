import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pgjax import SettingError, analysis
from pgjax.geometry.domain import Axis, Domain
from tests.analysis.synthetic import covers, runs


def painted(*patterns, **options):
    """A lasting replica for each pattern, in which a letter fills a bin and a dot leaves it empty."""
    density = np.array(
        [[[[each == species for each in pattern] for species in "AB"]] * 2 for pattern in patterns]
    )
    return runs([np.inf] * len(patterns), 10, density=density.astype(float), **options)


def count(dataset, **options):
    return analysis.boundaries(dataset, **options)["count"][0, 0]


@pytest.mark.parametrize(
    ("pattern", "on_a_line", "on_a_ring"),
    [
        ("AAAA", 0, 0),
        ("AABB", 1, 2),
        (".A..B.", 1, 2),
        ("A..A", 0, 0),
        ("ABBA", 2, 2),
        ("AB.AB", 3, 4),
        ("....", 0, 0),
    ],
)
def test_boundaries_skip_empty_bins(pattern, on_a_line, on_a_ring):
    assert count(painted(pattern, flow="sink")) == on_a_line
    assert count(painted(pattern)) == on_a_ring


def test_a_wider_bin_hides_a_speck():
    assert count(painted("ABAAAABBB", flow="sink")) == 3
    assert count(painted("ABAAAABBB", flow="sink"), width=1 / 3) == 1


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.text("AB.", min_size=2, max_size=30), st.integers(0, 30))
def test_a_ring_has_no_special_place(pattern, turn):
    turn %= len(pattern)
    assert count(painted(pattern)) == count(painted(pattern[turn:] + pattern[:turn]))


def test_the_demixed_fraction_counts_odd_parity():
    assert analysis.demixed_fraction(painted("AABB", "BA..", "ABBA", "AAAA", flow="sink")).demixed[0] == 0.5


def test_the_interface_shifts_toward_b_on_either_side():
    found = analysis.interface(painted("AAAB", "BAAA", "AABA", flow="sink", x=np.arange(4) / 4 - 3 / 8))
    np.testing.assert_allclose(found.position[:, 0], [0.25, -0.25, 0.25], atol=1e-12)
    assert found["shift"] == pytest.approx(0.25)


def test_a_sandwich_has_no_shift():
    found = analysis.interface(painted("AAAB", "ABBA", flow="sink", x=np.arange(4) / 4 - 3 / 8))
    assert (found["shift"], found.demixed) == (pytest.approx(0.25), 1)


@pytest.mark.verify
def test_the_error_of_the_shift_covers():
    random, x = np.random.default_rng(0), (np.arange(32) + 0.5) / 32 - 0.5

    def score():
        A = np.clip((random.normal(0.066, 0.05, (30, 1, 1)) + np.zeros((2, 1)) - x) * 32 + 0.5, 0, 1)
        found = analysis.interface(runs([np.inf] * 30, 10, density=np.stack([A, 1 - A], 2), x=x, flow="sink"))
        return float((found["shift"] - 0.066) / found.shift_error)

    scores = np.array([score() for _ in range(80)])
    assert covers(abs(scores) < 2.045) and covers(abs(scores) < 0.683, 0.5)


def test_local_heterozygosity_pairs_no_individual_with_itself():
    counts = np.random.default_rng(1).poisson([[0.6], [1.4]], (50, 2, 2, 500))
    found = analysis.local_heterozygosity(runs([np.inf] * 50, 10, density=counts / 2))
    assert (abs(found.H - 2 * 0.3 * 0.7) < 4 * found.H_error).all()
    assert (found.H_error < 0.005).all()  # pairing with oneself would give 0.28


def test_demixed_species_have_no_local_heterozygosity():
    assert (analysis.local_heterozygosity(painted("AABB")).H == 0).all()


def test_poisson_noise_has_a_flat_spectrum_of_one_over_n():
    counts = np.random.default_rng(2).poisson(500 / 512, (30, 20, 2, 512))
    found = analysis.density_spectrum(runs([np.inf] * 30, 100, density=counts * 512 / 1000))
    assert found.wavenumber[0] == pytest.approx(2 * np.pi)
    assert covers((abs(found.power - 1e-3) < 2.045 * found.power_error).values)
    assert not covers((abs(found.power - 1.1e-3) < 2.045 * found.power_error).values)


def test_runs_without_densities_are_refused():
    with pytest.raises(SettingError, match="no densities"):
        analysis.boundaries(runs([1, 2]))


def test_a_continuum_is_not_taken_for_counts():
    even = runs([np.inf], 10, density=np.full((1, 2, 2, 256), 0.5), N=1024, model="spde")
    assert (analysis.local_heterozygosity(even).H == 0.5).all()


def test_what_has_no_meaning_on_a_domain_is_nan_with_the_reason():
    ring, line = painted("AABB"), painted("AABB", flow="sink")
    for found, name in (
        (analysis.interface(ring), "shift"),
        (analysis.demixed_fraction(ring), "demixed"),
        (analysis.density_spectrum(line), "power"),
    ):
        assert found[name].isnull().all()
        assert ("unbounded" if name == "power" else "ring") in found[f"{name}_note"].item()


def test_a_stretch_of_a_ring_has_ends():
    ring = painted(
        "AABBAA", contents='{"cells": {"x": 6}, "outer_centres": {"x": [0.08333333333, 0.91666666667]}}'
    )
    assert count(ring.isel(x=slice(4))) == 1
    assert count(ring.isel(x=slice(None, None, 2))) == 2


def test_the_shift_is_measured_from_where_the_flow_converges():
    walls = painted("AAAB", "BAAA", flow="gridded", boundary="walls")
    assert "Give `centre`" in analysis.interface(walls).shift_note.item()
    assert analysis.interface(walls.isel(snapshot=[0]), centre=0.7)["shift"] == pytest.approx(0.05)
    known = walls.assign_coords(facts='{"convergence": 0.7}').isel(snapshot=[1])
    assert analysis.interface(known)["shift"] == pytest.approx(0.45)


def test_bins_are_as_wide_as_the_species_own_diffusivities_make_them():
    assert count(painted("ABAAAABBB", flow="sink", D_A=1 / 9, D_B=1 / 9)) == 1


def test_the_plane_has_a_local_heterozygosity_and_says_what_it_lacks():
    line = painted("AB", model="spde")
    plane = line.assign(density=(line.density + 1).expand_dims(y=[0.25, 0.75], axis=3))
    square = {"domain": Domain((Axis(), Axis())).described()}
    plane = plane.assign_coords(
        facts=json.dumps(square), contents='{"cells": {"x": 2, "y": 2}, "outer_centres": {"x": [0.25, 0.75]}}'
    )
    np.testing.assert_allclose(analysis.local_heterozygosity(plane).H, 4 / 9)
    found = analysis.boundaries(plane)
    assert found["mean"].isnull().all() and "only on a line" in found.boundaries_note.item()
