"""The two long-lived states of the population in the sine flow near F = 0.1.

pgjax run experiment=two_states out=two_states.zarr
python states.py
"""

import xarray as xr
from matplotlib.figure import Figure

import pgjax
from pgjax import plots


def draw(two_states: xr.Dataset) -> Figure:
    figure, (left, right) = plots.panels(1, 2)
    for Z in two_states.Z.sel(F=0.09).head(replica=4):
        left.plot(Z.time, Z, linewidth=0.6)
    left.set(xlabel="time t (1/μ)", ylabel="population Z = n/N", xlim=(0, None), ylim=(0, None))
    left.set_title("four replicas at F = 0.09", fontsize=8)
    plots.capacity_distribution(two_states, right)
    right.set(ylim=(0.01, 300), yscale="log")
    return figure


if __name__ == "__main__":
    plots.save(draw(pgjax.load("two_states.zarr")), "states.png")
