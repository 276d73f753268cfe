"""Turns a replica's pruned lines into a tree sequence."""

import datetime
import json
from collections.abc import Mapping
from types import ModuleType
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from jaxtyping import Float, Int

from pgjax.drivers.genealogies.stepping import Family
from pgjax.geometry.domain import Domain
from pgjax.models.particles.individuals import Individuals
from pgjax.models.species import SPECIES
from pgjax.settings.extras import library

if TYPE_CHECKING:
    from tskit import TreeSequence

Nodes = Int[np.ndarray, "node"]

_SPECIES_METADATA = np.array([list(json.dumps({"species": name}).encode()) for name in SPECIES], np.int8)


def require_tskit() -> ModuleType:
    return library("tskit", "trees", "a genealogy")


class Tables:
    """What the tree sequences of one run share. `duration` is the time that its `steps` take."""

    def __init__(
        self,
        domain: Domain,
        steps: int,
        duration: float,
        time_units: str,
        sequence_length: float,
        metadata: Mapping[str, Any],
        environment: Mapping[str, str],
    ) -> None:
        self._domain, self._steps, self._duration, self._tskit = domain, steps, duration, require_tskit()
        self._on_globe = domain.sea is not None and bool(domain.sea.projection)
        self._metadata = {**metadata, "location": [*domain.names, *["lon", "lat"] * self._on_globe]}
        self._blank = tables = self._tskit.TableCollection(sequence_length)
        tables.time_units = time_units
        as_json = self._tskit.MetadataSchema.permissive_json()
        tables.metadata_schema = tables.individuals.metadata_schema = tables.populations.metadata_schema = (
            as_json
        )
        # One population, or msprime could never join the two species' lines.
        tables.populations.add_row({"name": "pop_0", "description": "both species"})
        record = {
            "schema_version": "1.0.0",
            "software": {"name": "pgjax", "version": environment["pgjax"]},
            "parameters": metadata["config"],
            "environment": dict(environment),
        }
        tables.provenances.add_row(json.dumps(record), datetime.datetime.now().astimezone().isoformat())

    def tree_sequence(self, family: Family) -> "TreeSequence":
        """The living come first, in the order of their slots. Then come their ancestors, the youngest first."""
        living, lines, n = family.living, family.lines, family.living.capacity
        above_start, above_tip = _parents(lines.mother.astype(int) - 1)
        age = (1 - _steps_before(lines.step.astype(int), above_start) / self._steps) * self._duration
        order = np.argsort(age, kind="stable")
        node = np.full(n + 1, -1)  # of each line's start; the last serves a root's parent
        node[order] = np.arange(n, 2 * n)
        parent = node[np.concatenate([above_tip[np.asarray(living.founder) - 1], above_start[order]])]
        everybody = jax.tree.map(
            lambda tips, starts: np.concatenate([tips, starts[order]]),
            living._replace(founder=None),
            lines.child,
        )

        tables, location = self._blank.copy(), self._location(everybody)
        tables.metadata = self._metadata | {"replica": family.replica}
        tables.individuals.append_columns(
            flags=np.zeros(2 * n, np.uint32),
            location=location.ravel(),
            location_offset=np.arange(2 * n + 1, dtype=np.uint64) * location.shape[1],
            metadata=_SPECIES_METADATA.take(everybody.species, axis=0).ravel(),
            metadata_offset=np.arange(2 * n + 1, dtype=np.uint64) * _SPECIES_METADATA.shape[1],
        )
        tables.nodes.append_columns(
            flags=np.repeat(np.array([self._tskit.NODE_IS_SAMPLE, 0], np.uint32), n),
            time=np.concatenate([np.zeros(n), age[order]]),
            population=np.zeros(2 * n, np.int32),
            individual=np.arange(2 * n, dtype=np.int32),
        )
        # tskit wants the edges in order of their parents' times, and then of their children.
        parents, children = np.divmod(np.sort((parent * (2 * n) + np.arange(2 * n))[parent >= 0]), 2 * n)
        tables.edges.append_columns(
            left=np.zeros(len(parents)),
            right=np.full(len(parents), tables.sequence_length),
            parent=parents.astype(np.int32),
            child=children.astype(np.int32),
        )
        return tables.tree_sequence()

    def _location(self, everybody: Individuals) -> Float[np.ndarray, "individual coordinate"]:
        axes = zip(self._domain.axes, everybody.position, strict=True)
        place = [axis.left + axis.length * 2.0**-32 * np.asarray(word) for axis, word in axes]
        if self._domain.sea is not None and self._on_globe:
            place += self._domain.sea.to_globe(*place)
        return np.stack(place, axis=1)


def _parents(mother: Nodes) -> tuple[Nodes, Nodes]:
    """For each line, the line whose start is the node above its own start, or −1; and that above its tip.

    A line runs from its start, through the starts of the lines that branch from it, to its tip.
    """
    own = np.arange(len(mother))
    mothers, children = np.divmod(np.sort((mother * len(own) + own)[mother >= 0]), max(len(own), 1))
    first, last = np.diff(mothers, prepend=-1) != 0, np.diff(mothers, append=-1) != 0
    above_start, above_tip = np.full(len(own), -1), own.copy()
    above_start[children] = np.where(first, mothers, np.roll(children, 1))
    above_tip[mothers[last]] = children[last]
    return above_start, above_tip


def _steps_before(step: Nodes, parent: Nodes) -> Float[np.ndarray, "node"]:
    """The time of each node, in steps since the start.

    A birth is as likely early in its step as late, so it is put in the middle. Several in one step, each
    descended from the last, are spread evenly over it. `step` counts from 1, and is 0 for a founder.
    """
    (tied,) = np.nonzero((parent >= 0) & (step == step[parent]))
    earlier, later = np.zeros((2, len(step)), int)
    while np.any(earlier[tied] <= earlier[parent[tied]]) or np.any(later[parent[tied]] <= later[tied]):
        earlier[tied] = earlier[parent[tied]] + 1
        np.maximum.at(later, parent[tied], later[tied] + 1)
    return np.where(step > 0, step - 1 + (earlier + 1) / (earlier + later + 2), 0)
