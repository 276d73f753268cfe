"""What a run really used, so that analysis need not work it out from the names of models and flows."""

from typing import Any

import numpy as np

from pgjax.flows.base import Flow
from pgjax.flows.ocean import Ocean
from pgjax.models.base import Model
from pgjax.models.competitors import Competitors
from pgjax.models.particles import Particles
from pgjax.models.well_mixed import WellMixed
from pgjax.settings.units import LENGTH, TIME


def facts(model: Model, flow: Flow, t_max: float) -> dict[str, Any]:
    """As JSON. `pgjax.store.facts.Facts` says what each entry means."""
    domain = model.space(flow, t_max)
    if isinstance(model, Competitors):
        diffusivities, birth_rates = model.diffusivities(), model.birth_rates()
        start = model.starting_masses(domain)
    else:
        diffusivities, birth_rates = np.full(2, model.D), model.mu * np.array([1 + model.s, 1])
        start = domain.inhabited_size * np.array([model.f0, 1 - model.f0])
    if counts := isinstance(model, Particles | WellMixed):
        start = np.diff(np.round(model.N * np.cumsum(start)), prepend=0) / model.N
    return {
        "domain": domain.described(),
        "N": model.N,
        "diffusivities": diffusivities.tolist(),
        "birth_rates": birth_rates.tolist(),
        "start": start.tolist(),
        "counts": counts,
        "noisy": getattr(model, "scheme", None) != "none",
        "convergence": flow.convergence(),
    } | (_of_the_ocean(flow) if isinstance(flow, Ocean) else {})


def _of_the_ocean(flow: Ocean) -> dict[str, Any]:
    return {"units": {"length": LENGTH, "time": TIME}, "date": flow.date, "calendar": flow.calendar}
