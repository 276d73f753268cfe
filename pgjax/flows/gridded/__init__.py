"""A velocity field read from a file."""

from pgjax.flows.gridded.flow import Gridded

__all__ = ["Gridded"]
