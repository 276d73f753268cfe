"""One small population, so that the quick tests share three compiled programs."""

import jax
import numpy as np

import pgjax
from pgjax.models.particles.genealogy import BirthLogger
from pgjax.models.system import Step

# It starts crowded, so that its first steps are taken in parts, and then it shrinks.
MODEL = {"N": 50, "D": 4e-3, "bins": 20, "start": "profile", "profile": [[12, *[0] * 9], [0, *[1] * 9]]}
MODEL |= {"capacity": 160}
FLOW = pgjax.Sine(F=0.2)
KEYS = {"replicas": 200, "t_max": 16, "dt": 0.1, "devices": 1}


def founder_of_each(trees):
    """The root above each sample."""
    parent = trees.first().parent_array[:-1]
    root = np.where(parent < 0, np.arange(len(parent)), parent)
    while not np.array_equal(root, root[root]):
        root = root[root]
    return root[trees.samples()]


def species(trees):
    return np.array([each.metadata["species"] for each in trees.individuals()], "U1")[trees.nodes_individual]


def binned(trees, nodes, runs):
    """A histogram of the nodes' places, on the bins of `runs`."""
    edges = []
    for name in [name for name in ("x", "y") if name in runs.dims]:
        centres = runs[name].values
        edges.append(np.append(centres, 2 * centres[-1] - centres[-2]) - (centres[1] - centres[0]) / 2)
    places = trees.individuals_location[trees.nodes_individual[nodes], : len(edges)]
    return np.histogramdd(places, edges)[0].T


def pair_time(trees):
    """The mean time back to a pair's common ancestor, or to the start if they have none."""
    return trees.diversity(mode="branch") / 2


def assert_trees_are_the_replicas(all_trees, runs):
    """The numbers of founders and the log of births are two separate records of one history."""
    end = runs.isel(time=-1)
    for replica, trees in enumerate(all_trees):
        own, roots = end.isel(replica=replica), founder_of_each(trees)
        founded = trees.nodes_time[roots] == trees.metadata["duration"]
        assert trees.metadata["replica"] == replica
        assert trees.num_samples == round(float(own.Z * runs.N))
        assert np.isclose(np.mean(species(trees)[trees.samples()] == "A"), own.fraction)
        assert len(np.unique(np.where(founded, roots, -1))) == own.founders
        np.testing.assert_allclose(binned(trees, roots[founded], runs) / len(roots), own.ancestry, atol=1e-6)
        sizes, n = np.unique(np.where(founded, roots, -1), return_counts=True)[1], len(roots)
        assert np.isclose((n * n - sizes @ sizes) / max(n * (n - 1), 1), own.founder_diversity, atol=1e-6)
        if replica < runs.sizes["snapshot"]:
            here = binned(trees, trees.samples(), runs) > 0
            np.testing.assert_array_equal(here, end.lineage[replica].notnull())


def assert_lowers_for_cuda(lineages):
    for system in (lineages, BirthLogger(lineages.particles, 32, 0.11)):

        def stepped(key, number, system=system):
            state = system.step(system.init(key), key, Step(number, recorded=number == 9))
            return state, system.observe(state), system.status(state)

        lower = jax.export.export(jax.jit(jax.vmap(stepped)), platforms=["cuda"])
        assert "custom_call" not in lower(np.zeros((4, 2), np.uint32), np.zeros(4, np.int32)).mlir_module()
