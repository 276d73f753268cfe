"""Figure 1: kymographs until fixation, without flow and in turbulence.

pgjax run experiment=still_kymograph out=still_kymograph.zarr
pgjax run experiment=shell_kymograph out=shell_kymograph.zarr
python figure_1.py
"""

import xarray as xr
from matplotlib.figure import Figure

import pgjax
from pgjax import plots


def draw(still_kymograph: xr.Dataset, shell_kymograph: xr.Dataset) -> Figure:
    figure, (left, right) = plots.panels(1, 2)
    plots.kymograph(still_kymograph, left)
    plots.kymograph(shell_kymograph, right)
    return figure


if __name__ == "__main__":
    plots.save(draw(pgjax.load("still_kymograph.zarr"), pgjax.load("shell_kymograph.zarr")), "figure_1.png")
