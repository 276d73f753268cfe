"""Pruning, against tskit's own simplification of a whole pedigree."""

import jax
import numpy as np
import tskit
from hypothesis import given
from hypothesis import strategies as st

from pgjax.drivers.genealogies.pedigree import Pedigree
from pgjax.drivers.genealogies.stepping import Family
from pgjax.drivers.genealogies.tables import Tables, _steps_before
from pgjax.geometry.domain import Domain
from pgjax.models.particles.genealogy import Births, State
from pgjax.models.particles.individuals import Individuals

STEPS, SLOTS = 60, 8


class History:
    """At most one birth a step, in a population that also loses members and gains strangers."""

    def __init__(self, rng):
        self.rng, self.tables = rng, tskit.TableCollection(1)
        self.living = [self._new(0) for _ in range(SLOTS // 2)]
        self.unlogged = [(0, 0, *each) for each in self.living]
        self.number = list(range(1, len(self.living) + 1))
        self.next = len(self.living) + 1

    def _new(self, step, parent=None):
        place = int(self.rng.integers(2**29)) << 3
        individual = self.tables.individuals.add_row(location=[place / 2**32])
        node = self.tables.nodes.add_row(time=STEPS - max(step - 0.5, 0), individual=individual)
        if parent is not None:
            self.tables.edges.add_row(0, 1, parent, node)
        return place, node

    def step(self, step):
        if self.living and self.rng.random() < len(self.living) / SLOTS:
            dead = self.rng.integers(len(self.living))
            del self.living[dead], self.number[dead]
        if len(self.living) < SLOTS and self.rng.random() < 0.7:
            if self.living and self.rng.random() < 0.9:
                which = self.rng.integers(len(self.living))
                mother = self.number[which]
                self.living[which] = child = self._new(step, self.living[which][1])
            else:
                mother, child = 0, self._new(step)
            self.living.append(child)
            self.number.append(self.next)
            self.unlogged.append((mother, step, *child))
            self.next += 1

    def log(self):
        mother, step, place, _ = np.array([*self.unlogged, *[(7, 7, 7, 7)] * 2], np.uint32).T[:, None]
        first, self.unlogged = self.next - len(self.unlogged), []
        return State(None, Births(mother, step, Individuals(place)), [first], [self.next], None)

    def simplified(self):
        tips = [self.tables.nodes.add_row(tskit.NODE_IS_SAMPLE, 0) for _ in self.living]
        for tip, (_, node) in zip(tips, self.living, strict=True):
            self.tables.edges.add_row(0, 1, node, tip)
        self.tables.sort()
        self.tables.simplify(tips, keep_input_roots=True)
        return self.tables.tree_sequence()


def ancestors(trees):
    """The time and the place of each sample's."""
    tree = trees.first()
    return [
        [
            (round(tree.time(u), 9), *trees.individual(trees.node(u).individual).location)
            for u in tree.ancestors(tip)
        ]
        for tip in trees.samples()
    ]


@given(st.integers(0, 2**32), st.integers(1, STEPS))
def test_pruning_at_any_interval_leaves_what_tskit_does(seed, interval):
    histories = [History(np.random.default_rng([seed, replica])) for replica in range(3)]
    pedigree, backwards = Pedigree(Births(0, 0, Individuals(0)), 3, 4), np.arange(3)[::-1]
    for step in range(1, STEPS + 1):
        for replica, history in enumerate(histories):
            history.step(step)
            pedigree.enter(np.array([replica]), np.array([0]), history.log())
        if step % interval == 0 or step == STEPS:
            number = np.array(
                [[0] * (SLOTS - len(each.number)) + each.number for each in histories], np.uint32
            )
            for history, new in zip(histories, pedigree.prune(backwards, number[::-1])[::-1], strict=True):
                history.number, history.next = new[new > 0].tolist(), len(history.number) + 1

    tables = Tables(Domain(), STEPS, STEPS, "generations", 1, {"config": {}}, {"pgjax": "0"})
    for replica, history in enumerate(histories):
        living = jax.tree.map(
            np.uint32, Individuals(np.zeros(len(history.number)), (), np.array(history.number))
        )
        trees = tables.tree_sequence(Family(replica, living, pedigree.lines(replica, living.capacity)))
        expected = history.simplified()
        assert trees.num_nodes == expected.num_nodes and ancestors(trees) == ancestors(expected)


def test_births_in_one_step_are_spread_over_it():
    step, parent = np.array([0, 1, 3, 3, 3, 3, 4]), np.array([-1, 0, 1, 2, 2, 4, 5])
    np.testing.assert_allclose(_steps_before(step, parent), [0, 0.5, 2.25, 2 + 2 / 3, 2.5, 2.75, 3.5])
