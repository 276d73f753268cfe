"""What a point's run really used, in terms that name no model and no flow: its `facts` and `contents`."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from pgjax.geometry.domain import AXIS_NAMES, Axis, Domain

Centres = Mapping[str, Float[np.ndarray, "bin"]]

RUN_KEYS = ("seed", "t_max", "dt", "stop_at_fixation", "record_every", "snapshot_every")
"""The settings that belong to neither the model nor the flow."""

_FIRST_FLOW_KEYS = ("flow", "F", "k", "kappa", "k_max", "path", "boundary", "period", "target", "digest")


class Facts(NamedTuple):
    domain: Domain
    N: float
    """Individuals in the domain's `unit_size` at density 1."""
    diffusivities: Sequence[float]
    birth_rates: Sequence[float]
    start: Sequence[float]
    """The individuals of each species at t = 0, over N."""
    counts: bool | None
    """Whether a density times N and a bin's size is a whole number of individuals. None if unknown."""
    noisy: bool
    """Whether births and deaths are random."""
    convergence: float | None
    """The one place that a steady flow on a line with ends converges on."""
    cells: Mapping[str, int]
    """The bins of `density` along each axis."""
    snapshots: int
    snapshot_stride: int
    """Records from one frame of a snapshot to the next."""
    model_keys: Sequence[str]
    flow_keys: Sequence[str]
    """The coordinates that hold the settings of the model, and those of the flow."""
    units: Mapping[str, str] | None = None
    """Of "length" and of "time", if the run has any."""
    date: str | None = None
    """Of t = 0, in `calendar`."""
    calendar: str = "standard"

    @property
    def mu(self) -> float:
        """The division rate of the last species, which sets the length of a generation."""
        return self.birth_rates[-1]

    @property
    def f0(self) -> float:
        return self.start[0] / sum(self.start)


def described(text: Any) -> dict[str, Any]:
    """The entries of a `facts` or `contents` coordinate, which may be empty."""
    return json.loads(text) if isinstance(text, str) and text else {}


def complete(entries: Mapping[str, Any], settings: Mapping[str, Any], centres: Centres, size: float) -> Facts:
    """What `entries` lack is inferred: for a store of pgjax 0.2, or after `sel(..., drop=True)`.

    `centres` are those of the point's bins, if it has any, and `size` is its Z at t = 0, or NaN.
    """
    known = {**_inferred(settings, centres, size), **entries} if lacking(entries) else dict(entries)
    known["domain"] = Domain.from_description(known["domain"])
    return Facts(**{name: known[name] for name in Facts._fields if name in known})


def lacking(entries: Mapping[str, Any]) -> bool:
    return not set(Facts._fields) <= {*entries, *Facts._field_defaults}


def _inferred(settings: Mapping[str, Any], centres: Centres, size: float) -> dict[str, Any]:
    """The one place outside the models and flows that knows those of pgjax 0.2 by name."""
    model, flow = settings.get("model"), settings.get("flow")
    N, D, mu, s, f0 = (settings.get(name, np.nan) for name in ("N", "D", "mu", "s", "f0"))
    competitors, counts = model in ("particles", "spde", None), model and model in ("particles", "well_mixed")
    if flow is None and len(x := centres.get("x", np.zeros(0))):
        flow = "sink" if x[0] < -0.5 and np.isclose(x[0], -x[-1]) else "gridded"
    own = {name: _decoded(value) for name, value in settings.items()} if competitors else {}
    profile = np.reshape(own["profile"], (2, -1)).mean(1) if own.get("profile") else None
    names = AXIS_NAMES[: 2 if "y" in centres or settings.get("dimensions") == 2 else 1]
    length = 1.0
    if flow == "gridded" and size > 0:
        length = (size / (1 if profile is None else profile.sum())) ** (1 / len(names))
    walls = settings.get("boundary") == "walls"
    axes = tuple(_axis(centres.get(name, np.zeros(0)), length, flow, walls) for name in names)
    domain = Domain(() if model in ("well_mixed", "langevin") else axes)

    total = domain.inhabited_size
    share = min(own.get("mutants", np.nan) / N, total) if own.get("start") == "mutants" else f0 * total
    if own.get("start") == "disc":
        share = min(
            total, (np.pi * own.get("radius", np.nan) if len(axes) > 1 else 2) * own.get("radius", np.nan)
        )
    start = np.array([share, total - share]) if profile is None else profile * total
    if counts:
        start = np.diff(np.round(N * np.cumsum(start)), prepend=0) / N
    flow_keys, frames = (
        [name for name in settings if name in _FIRST_FLOW_KEYS],
        settings.get("snapshot_every"),
    )
    return {
        "domain": domain.described(),
        "N": N,
        "diffusivities": [D if own.get(name) is None else own[name] for name in ("D_A", "D_B")],
        "birth_rates": [mu * (1 + s), mu],
        "start": start.tolist(),
        "counts": counts,
        "noisy": own.get("scheme") != "none",
        "convergence": 0.0 if flow == "sink" and len(axes) == 1 else None,
        "cells": {name: len(each) for name, each in centres.items() if len(each)},
        "snapshots": 0,
        "snapshot_stride": round(frames / settings["record_every"]) if isinstance(frames, float) else 1,
        "model_keys": [name for name in settings if name not in (*flow_keys, *RUN_KEYS)],
        "flow_keys": flow_keys,
    }


def _axis(x: Float[np.ndarray, "bin"], length: float, flow: str | None, walls: bool) -> Axis:
    """`length` serves if the bins do not show it."""
    left = 0.0
    if len(x) > 1:
        length = float(x[-1] - x[0]) * len(x) / (len(x) - 1)
        left = float(x[0] + x[-1] - length) / 2
    if flow == "sink":
        return Axis(left, length, "unbounded", inhabited=(-0.5, 1.0))
    return Axis(
        left, length, "walls" if flow == "gridded" and walls else "periodic", inhabited=(left, length)
    )


def _decoded(value: Any) -> Any:
    """A coordinate holds None and lists as JSON."""
    try:
        return json.loads(value) if isinstance(value, str) else value
    except ValueError:
        return value
