"""Against coalescent theory, direct runs of mutants, and an independent program in C."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import pgjax
from pgjax import analysis, theory
from tests.lineages.cases import pair_time
from tests.statistics import agrees, assert_agrees, mean_and_error

pytestmark = pytest.mark.verify
ROOT = Path(__file__).parents[2]


def against_the_c_program(name, samples, *reference):
    found = mean_and_error(samples)
    print(f"{name}: {found[0]:.4g} ± {found[1]:.2g}, reference {reference}")
    assert_agrees(*found, *reference, errors=3, slack=0.01)


def test_the_reference_values_hold():
    model = pgjax.Particles(lineages=True, bins=50)
    runs = pgjax.simulate(model, pgjax.Sine(F=0.05), snapshots=0)
    against_the_c_program("ancestor_time", runs.ancestor_time, 66.19, 1.2)
    against_the_c_program("born within 0.02 of the source", runs.ancestry[:, [0, -1]].sum("x"), 0.77, 0.021)
    assert not agrees(*mean_and_error(runs.fixation_time), 66.19, 1.2, errors=3, slack=0.01)
    runs = pgjax.simulate(model, pgjax.Still(), snapshots=0, t_max=10, stop_at_fixation=False)
    against_the_c_program("founders", runs.founders.sel(time=10), 98.67, 0.45)


@pytest.mark.parametrize(("D", "wrong"), [(2.0, 100 / 3), (4e-3, 100 / 4)], ids=["well mixed", "ring"])
def test_pairs_coalesce_after_n_over_2_mu_and_the_rings_term(D, wrong):
    model, keys = pgjax.Particles(N=100, mu=2.0, D=D, lineages=True), {"replicas": 1500, "t_max": 220}
    expected = 100 / 4 + 1 / (24 * D)
    found = mean_and_error([pair_time(trees) for trees in pgjax.genealogies(model, pgjax.Still(), **keys)])
    size = analysis.effective_size(pgjax.simulate(model, pgjax.Still(), snapshots=0, **keys))
    print(
        f"tskit: {found}; founders: {size.pair_time:.4g} ± {size.pair_time_error:.2g}; theory {expected:.4g}"
    )
    # The theory is for large N, so it may err by a few parts in N.
    for estimate in (found, (size.pair_time, size.pair_time_error), (size.N_e / 4, size.N_e_error / 4)):
        assert_agrees(*estimate, expected, slack=0.02)
        assert not agrees(*estimate, wrong, slack=0.02)


def test_heterozygosity_is_the_chance_of_different_founders():
    keys = {"replicas": 8000, "t_max": 20, "snapshots": 0, "stop_at_fixation": False}
    runs = pgjax.simulate(pgjax.Particles(N=50, D=2e-3, f0=0.3, lineages=True), pgjax.Sine(0.02), **keys)
    # H pairs an individual with itself too, which n/(n − 1) undoes.
    n = np.round(runs.Z * 50)
    differ = runs.heterozygosity * n / (n - 1)
    differ = differ / differ.sel(time=0, drop=True)
    for time in (5, 20):
        assert_agrees(*mean_and_error((differ - runs.founder_diversity).sel(time=time)), 0)
    assert not agrees(*mean_and_error(differ.sel(time=20) - runs.founder_diversity.sel(time=18)), 0)


def test_the_map_agrees_with_single_mutants():
    def run(replicas, seed, t_max=2000, **model):
        model = pgjax.Particles(N=100, D=2e-3, bins=40, **model)
        keys = {"replicas": replicas, "seed": seed, "t_max": t_max, "record_every": 20, "snapshots": 0}
        return pgjax.simulate(model, pgjax.Sine(F=0.03), **keys)

    to_the_end, once_mixed = (analysis.mutant_chance(run(8000, 0, t, lineages=True)) for t in (2000, 20))
    assert to_the_end.chance_note == "" and "Several founders" in once_mixed.chance_note.item()
    for seed, x in enumerate(to_the_end.x.values[[0, 4, 10]], 1):
        direct = analysis.fixation_probability(run(20_000, seed, start="mutants", birthplace=x))
        for found in (to_the_end.sel(x=x), once_mixed.sel(x=x)):
            print(f"x = {x:.4f}: {found.chance:.5f} ± {found.chance_error:.5f}, direct {direct.P_A:.5f}")
            assert_agrees(found.chance, found.chance_error, direct.P_A, direct.P_A_error)
        assert not agrees(direct.P_A, direct.P_A_error, 1 / 100)


def test_a_weak_flow_lowers_the_effective_size_and_favours_its_source():
    script = runpy.run_path(ROOT / "experiments/lineages.py")
    assert script["size_with_finite_mixing"](300, 0, 2e-3) == pytest.approx(300 + 1 / (12 * 2e-3), 1e-4)
    limit = script["size_with_finite_mixing"](1e9, 1e-5, 1e-6)
    assert limit == pytest.approx(theory.effective_size(N=1e9, F=1e-5, D=1e-6), 2e-3)

    model = pgjax.Particles(N=300, D=2e-3, bins=10, lineages=True)
    runs = pgjax.simulate(model, pgjax.Sine(F=0.012), t_max=6000, record_every=10, snapshots=0)
    size, found = analysis.effective_size(runs), analysis.mutant_chance(runs)
    assert_agrees(size.N_e, size.N_e_error, script["size_with_finite_mixing"](300, 0.012, 2e-3), slack=0.02)
    assert not agrees(size.N_e, size.N_e_error, 300 + 1 / (12 * 2e-3), slack=0.02)
    expected = theory.mutant_chance(found.x, N=300, F=0.012, D=2e-3)
    assert_agrees(found.chance, found.chance_error, expected, slack=0.08)  # the density varies by 7%
    assert not agrees(found.chance, found.chance_error, 1 / 300, slack=0.08)


def test_the_example_runs(tmp_path):
    runpy.run_path(ROOT / "examples/genealogy.py")["main"](tmp_path, 4)
    assert (tmp_path / "genealogy.png").stat().st_size > 10_000
