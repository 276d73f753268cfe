"""The name that version 0.1 had for the figure of a fit."""

from pgjax.plots.calibration import draw

__all__ = ["draw"]
