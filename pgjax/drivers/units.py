"""Only the ocean has units. It also has defaults of its own for D and t_max."""

import dataclasses

from pgjax.errors import SettingError
from pgjax.flows.base import Flow
from pgjax.flows.ocean import Ocean
from pgjax.models.base import Model
from pgjax.settings.request import Request
from pgjax.settings.units import Converted, Unset

_SQUARE_METRE_A_SECOND = 0.0864  # km² a day


def settled(model: Model, flow: Flow, request: Request) -> tuple[Model, Flow, Request]:
    """With the ocean's defaults filled in, and its record cut to the run."""
    if not isinstance(flow, Ocean):
        for settings in (model, request):
            for key, field in settings.declared().items():
                if isinstance(value := getattr(settings, field.name), Converted):
                    raise SettingError(
                        f"{key}={value.given}: only flow=ocean has units; give flow={flow.name} a bare number"
                    )
        return model, flow, request
    flow = flow.until(None if isinstance(request.t_max, Unset) else request.t_max)
    if isinstance(request.t_max, Unset) and not flow.steady:
        request = dataclasses.replace(request, t_max=flow.duration)
    if isinstance(model.D, Unset):
        model = dataclasses.replace(model, D=flow.diffusivity)
    return model, flow, request


def understood(model: Model, flow: Flow, request: Request) -> list[str]:
    if not isinstance(flow, Ocean):
        return []
    okubo = ", Okubo's at the grid's spacing" * (flow.diffusivity == model.D)
    return [
        *flow.describe().splitlines(),
        f"Units: km and days. D = {model.D:.4g} km²/day ({model.D / _SQUARE_METRE_A_SECOND:.4g} m²/s{okubo}), "
        f"mu = {model.mu:.4g}/day, t_max = {request.t_max:.6g} days",
    ]
