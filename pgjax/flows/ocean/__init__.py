"""Real currents, resampled onto one equal-area map."""

from pgjax.flows.ocean.flow import Ocean

__all__ = ["Ocean"]
