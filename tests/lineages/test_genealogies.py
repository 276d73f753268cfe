import sys
import warnings

import msprime
import numpy as np
import pytest

import pgjax
from pgjax.drivers.genealogies import stepping
from tests.lineages.cases import FLOW, KEYS, MODEL, assert_trees_are_the_replicas, species
from tests.statistics import assert_agrees, mean_and_error


def test_replica_i_is_that_of_simulate(all_trees, runs):
    assert len(all_trees) == KEYS["replicas"]
    assert_trees_are_the_replicas(all_trees, runs)


def test_every_node_is_a_tip_a_division_or_a_founder(all_trees):
    for trees in all_trees[:40]:
        tree, kinds = trees.first(), species(trees)
        expected = np.select([trees.nodes_time == 0, trees.nodes_time == KEYS["t_max"]], [0, 1], 2)
        np.testing.assert_array_equal(tree.num_children_array[:-1], expected)
        assert {tree.time(root) for root in tree.roots} == {KEYS["t_max"]}
        assert (kinds[trees.edges_parent] == kinds[trees.edges_child]).all()
        assert trees.simplify(keep_input_roots=True).num_nodes == trees.num_nodes


def test_a_division_is_where_its_lines_were(all_trees):
    """Over a short branch, a line has moved as far as diffusion takes it."""
    scaled = []
    for trees in all_trees:
        x, time = trees.individuals_location[trees.nodes_individual, 0], trees.nodes_time
        parent, child = trees.edges_parent, trees.edges_child
        last = (time[child] == 0) & np.isclose(time[parent], 0.15)  # born at the end of the last step but one
        scaled += [*((x[parent] - x[child])[last] ** 2 / (2 * MODEL["D"] * 0.1))]
    assert_agrees(*mean_and_error(scaled), 1, slack=0.05)


def test_neither_pruning_nor_the_schedule_changes_a_tree(all_trees, monkeypatch):
    monkeypatch.setattr(stepping, "_BIRTHS_A_SLOT", (1, 1))
    model = pgjax.Particles(**MODEL, lineages=True)
    again = list(pgjax.genealogies(model, FLOW, **KEYS | {"replicas": 37, "batch": 20, "devices": 2}))
    assert len(again) == 37
    assert all(
        one.equals(other, ignore_provenance=True) for one, other in zip(again, all_trees, strict=False)
    )


def test_msprime_recapitates_and_mutates(all_trees):
    unfinished = [trees for trees in all_trees if trees.first().num_roots > 1]
    assert any(len(set(species(trees))) == 2 for trees in unfinished)
    for trees in unfinished[:10] + all_trees[:3]:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            whole = msprime.sim_ancestry(
                initial_state=trees, population_size=25, ploidy=1, recombination_rate=1e-9, random_seed=1
            )
            mutated = msprime.sim_mutations(whole, rate=1e-6, random_seed=1)
        assert all(tree.num_roots == 1 for tree in mutated.trees()) and mutated.diversity() > 0
        assert (
            mutated.tables.individuals.equals(trees.tables.individuals) and mutated.metadata == trees.metadata
        )


def test_a_run_that_passes_t_max_says_so():
    (trees,) = pgjax.genealogies(pgjax.Particles(**MODEL), FLOW, **KEYS | {"replicas": 1, "t_max": 0.25})
    assert trees.metadata["duration"] == trees.max_root_time == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("model", "keys", "cause"),
    [
        (pgjax.SPDE(), {}, "model=spde: .* nobody has a parent"),
        (pgjax.WellMixed(), {}, "needs model=particles"),
        ("particles", {}, "must be a model"),
        (pgjax.Particles(), {"replica": 3}, "did you mean replicas"),
        (pgjax.Particles(), {"sequence_length": 0}, "sequence_length=0"),
    ],
)
def test_bad_input_is_refused_at_the_call(model, keys, cause):
    with pytest.raises(pgjax.SettingError, match=cause):
        pgjax.genealogies(model, **keys)


def test_without_tskit_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "tskit", None)
    with pytest.raises(pgjax.SettingError, match=r"needs tskit.* pip install 'pgjax\[trees\]'"):
        pgjax.genealogies(pgjax.Particles())
