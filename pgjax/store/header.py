"""The attributes of a point's group: what made it, and what it holds."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from pgjax.store import files, layout
from pgjax.store.layout import Plan

# What a point holds if it has no `contents`, as those of pgjax 0.2 have not.
_UNLISTED = ["fixation_time", "Z", "heterozygosity", "fraction", "outcome"]
_SPACELESS = ("well_mixed", "langevin")


class Header(NamedTuple):
    config: dict[str, Any]
    dt: float | None
    """None if it was lost with the header."""
    provenance: list[dict[str, str]]
    contents: dict[str, list[str]] | None = None
    numerics: int = 1
    snapshot_stride: int = 1
    facts: dict[str, Any] | None = None
    unfinished_snapshots: list[list[int]] | None = None
    """Ranges. A replica may have been finished before its snapshot was asked for."""

    @classmethod
    def of(cls, plan: Plan) -> "Header":
        contents = {"variables": list(plan.variables), "axes": list(plan.coordinates)}
        header = cls(
            plan.config, plan.dt, [], contents, plan.numerics, plan.snapshot_stride, plan.facts or None
        )
        filmed = any(variable.has_frames for variable in plan.variables.values())
        return header.with_whole(np.zeros(plan.snapshots if filmed else 0, bool))

    @classmethod
    def read(cls, point: Path, file: str = layout.METADATA) -> "Header":
        if (found := layout.point_attributes(point / file)) is None:
            raise layout.damage_error(point / layout.METADATA, point.parent)
        return cls(**{key: found[key] for key in cls._fields if key in found})

    def write(self, point: Path) -> None:
        """Twice, since nothing else could say what made the point. An outdated spare is safe to restore."""
        kept = {key: value for key, value in self._asdict().items() if value is not None or key == "dt"}
        files.replace(point / layout.METADATA, document := group_document(kept))
        files.replace(point / layout.SPARE, document)

    @property
    def variables(self) -> list[str]:
        return self.contents["variables"] if self.contents else _UNLISTED + ["density"] * self._spatial

    @property
    def axes(self) -> list[str]:
        return self.contents["axes"] if self.contents else ["time"] + ["species", "x"] * self._spatial

    @property
    def _spatial(self) -> bool:
        return self.config["model.name"] not in _SPACELESS

    def whole(self, snapshots: int) -> Bool[np.ndarray, "snapshot"]:
        """The snapshots that have all their chunks, unless some were lost."""
        whole = np.ones(snapshots, bool)
        for start, stop in self.unfinished_snapshots or ():
            whole[start:stop] = False
        return whole

    @property
    def unfinished_end(self) -> int:
        return self.unfinished_snapshots[-1][1] if self.unfinished_snapshots else 0

    def with_whole(self, whole: Bool[np.ndarray, "snapshot"]) -> "Header":
        edges = np.flatnonzero(np.diff(whole, prepend=True, append=True))
        return self._replace(unfinished_snapshots=edges.reshape(-1, 2).tolist() or None)

    def with_finished(self, snapshots: Int[np.ndarray, "snapshot"]) -> "Header":
        whole = self.whole(self.unfinished_end)
        whole[snapshots[snapshots < len(whole)]] = True
        return self.with_whole(whole)


def group_document(attributes: dict[str, Any]) -> bytes:
    return json.dumps({"attributes": attributes, "zarr_format": 3, "node_type": "group"}).encode()
