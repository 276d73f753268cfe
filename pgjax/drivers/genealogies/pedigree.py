"""Gathers the births of some replicas on the host, and prunes them to the genealogies of the living."""

import jax
import numpy as np
from jaxtyping import Int, UInt32
from numpy.lib.stride_tricks import sliding_window_view

from pgjax.models.particles.genealogy import Births, State
from pgjax.models.particles.lineages_tagged import fitted

Places = Int[np.ndarray, "n"]


class Pedigree:
    """Row r holds replica r's births, each at the child's number. Number 0 is nobody.

    Pruning leaves one entry for each living individual. When a mother has died, the last of her children that
    has living descendants takes over her entry, since that birth no longer parts two lines. So an entry then
    says where and when a line began, and which other line it branched from.
    """

    def __init__(self, like: Births, replicas: int, width: int) -> None:
        self.births: Births = jax.tree.map(lambda _: np.zeros((replicas, width), np.uint32), like)

    def enter(self, replicas: Places, rows: Places, states: State) -> None:
        """Copies these rows of the device's logs."""
        first = np.asarray(states.first)[rows]
        count = int((np.asarray(states.next)[rows] - first).max())
        if (needed := int(first.max()) + count) > self.births.mother.shape[1]:
            self.births = jax.tree.map(lambda field: fitted(field, needed * 3 // 2), self.births)
        source = slice(len(rows)) if rows[-1] == len(rows) - 1 else rows  # a slice spares a copy
        for field, log in zip(jax.tree.leaves(self.births), jax.tree.leaves(states.log), strict=True):
            # What lies past a replica's own births is overwritten later.
            sliding_window_view(field, count, 1, writeable=True)[replicas, first] = log[source, :count]

    def prune(
        self, replicas: Places, number: UInt32[np.ndarray, "replica slot"]
    ) -> UInt32[np.ndarray, "replica slot"]:
        """Returns the new number of the individual in each slot. The lines keep the order of their births."""
        width, alive = self.births.mother.shape[1], number != 0
        nobody = np.sort(replicas) * width
        living = (number + replicas[:, None] * width)[alive]
        entry = self._with_ancestors(np.concatenate([nobody, living]))

        # From here on an individual is its index in `entry`. The table of mothers is spent on the look-up.
        mothers, own = self._mothers(entry), np.arange(len(entry), dtype=np.int32)
        index = self.births.mother.ravel().view(np.int32)
        index[entry] = own
        mother, living, nobody = (index.take(each) for each in (mothers, living, nobody))

        heir = np.zeros_like(own)
        np.maximum.at(heir, mother, own)
        heir[living] = heir[nobody] = -1
        founder = np.where(heir.take(mother) == own, mother, own)  # of each one's line
        while not np.array_equal(further := founder.take(founder), founder):
            founder = further

        (lines,) = np.nonzero(founder == own)
        starts = np.searchsorted(lines, nobody)
        renumbered = np.empty(len(own), np.uint32)
        renumbered[lines] = np.arange(len(lines)) - np.repeat(starts, np.diff(starts, append=len(lines)))
        old = entry.take(lines)
        new = old // width * width + renumbered.take(lines)
        for field in jax.tree.leaves((self.births.step, self.births.child)):
            field.ravel()[new] = field.take(old)
        self.births.mother.ravel()[new] = renumbered.take(founder.take(mother.take(lines)))
        number = np.zeros_like(number)
        number[alive] = renumbered.take(founder.take(living))
        return number

    def lines(self, replica: int, count: int) -> Births:
        """A copy of a pruned replica's entries, without nobody's."""
        return jax.tree.map(lambda field: field[replica, 1 : count + 1].copy(), self.births)

    def _with_ancestors(self, entry: Places) -> Places:
        """Sorted. Lines merge quickly on the way back, so most births are never looked at."""
        unseen = np.ones(self.births.mother.size, bool)
        while len(entry):
            unseen[entry] = False
            mothers = self._mothers(entry)
            mothers = np.sort(mothers[unseen.take(mothers)])
            entry = mothers[np.diff(mothers, prepend=-1) != 0]
        return np.flatnonzero(~unseen)

    def _mothers(self, entry: Places) -> Places:
        width = self.births.mother.shape[1]
        return entry // width * width + self.births.mother.take(entry)
