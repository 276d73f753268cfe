"""Keys that the first stores did not have. A point records one only if it departs from those stores."""

from collections.abc import Mapping
from typing import Any


def implied(config: Mapping[str, Any]) -> dict[str, Any]:
    """What each later key is in a point that does not record it."""
    return {
        "dimensions": 1,
        "model.radius": None,
        "model.lineages": False,
        "snapshot_every": config.get("record_every"),
    }


def recorded(config: Mapping[str, Any]) -> dict[str, Any]:
    unsaid = implied(config)
    return {
        key: value for key, value in config.items() if key not in unsaid or value not in (unsaid[key], None)
    }
