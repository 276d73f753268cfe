"""The attributes of a point's group: what made it, and what it holds."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from pgjax.store import files, layout
from pgjax.store.layout import Plan

# What a point holds if it does not say, as those of pgjax 0.1 do not.
_UNLISTED = ["fixation_time", "Z", "heterozygosity", "fraction", "outcome"]
_SPACELESS = ("well_mixed", "langevin")


class Header(NamedTuple):
    config: dict[str, Any]
    dt: float
    provenance: list[dict[str, str]]
    variables: list[str]
    axes: list[str]
    numerics: int = 1
    snapshot_stride: int = 1
    facts: dict[str, Any] | None = None
    unfinished_snapshots: list[list[int]] | None = None
    """Ranges. A replica may have been finished before its snapshot was asked for."""

    @classmethod
    def of(cls, plan: Plan) -> "Header":
        names = list(plan.variables), list(plan.coordinates)
        header = cls(
            plan.config, plan.dt, [], *names, plan.numerics, plan.snapshot_stride, plan.facts or None
        )
        filmed = any(variable.has_frames for variable in plan.variables.values())
        return header.with_whole(np.zeros(plan.snapshots if filmed else 0, bool))

    @classmethod
    def read(cls, point: Path) -> "Header":
        found = layout.attributes(point)
        try:
            if "variables" not in found:
                spatial = found["config"]["model.name"] not in _SPACELESS
                found["variables"] = _UNLISTED + ["density"] * spatial
                found["axes"] = ["time"] + ["species", "x"] * spatial
            return cls(**{key: found[key] for key in cls._fields if key in found})
        except (KeyError, TypeError):
            raise layout.damage_error(point / layout.METADATA) from None

    def write(self, point: Path) -> None:
        write_group(point, {key: value for key, value in self._asdict().items() if value is not None})

    def whole(self, snapshots: int) -> Bool[np.ndarray, "snapshot"]:
        """The snapshots that have all their chunks, unless some were lost."""
        whole = np.ones(snapshots, bool)
        for start, stop in self.unfinished_snapshots or ():
            whole[start:stop] = False
        return whole

    def with_whole(self, whole: Bool[np.ndarray, "snapshot"]) -> "Header":
        edges = np.flatnonzero(np.diff(whole, prepend=True, append=True))
        return self._replace(unfinished_snapshots=edges.reshape(-1, 2).tolist() or None)

    def with_finished(self, snapshots: Int[np.ndarray, "snapshot"]) -> "Header":
        whole = self.whole(self.unfinished_snapshots[-1][1] if self.unfinished_snapshots else 0)
        whole[snapshots[snapshots < len(whole)]] = True
        return self.with_whole(whole)


def write_group(path: Path, attributes: dict[str, Any]) -> None:
    document = {"attributes": attributes, "zarr_format": 3, "node_type": "group"}
    files.replace(path / layout.METADATA, json.dumps(document).encode())
