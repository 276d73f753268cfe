"""The base of the well-mixed models."""

from typing import Any

from pgjax.errors import SettingError
from pgjax.flows.base import Flow
from pgjax.models.base import Model
from pgjax.settings.checks import or_auto, whole
from pgjax.settings.fields import setting


class Spaceless(Model):
    """It knows the key `dimensions` only to say why it has none."""

    dimensions: int | str = setting(
        "auto", or_auto(whole(1, 2)), "unused without space; 2 is refused", shared=True, later=True
    )

    def __check_init__(self) -> None:
        if self.dimensions == 2:
            raise SettingError(
                f"dimensions=2: model={self.name} has no plane, because {self.no_flow_because}"
            )

    def config_in(self, flow: Flow) -> dict[str, Any]:
        return {key: value for key, value in self.config().items() if key != "dimensions"}
