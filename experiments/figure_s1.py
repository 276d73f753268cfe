"""Figure S1: a path of the Langevin pair in the reaction plane.

pgjax run experiment=plane out=plane.zarr
python figure_s1.py
"""

import xarray as xr
from matplotlib.figure import Figure

import pgjax
from pgjax import plots


def draw(plane: xr.Dataset) -> Figure:
    figure, (ax,) = plots.panels()
    plots.reaction_plane(plane, ax)
    return figure


if __name__ == "__main__":
    plots.save(draw(pgjax.load("plane.zarr")), "figure_s1.png")
