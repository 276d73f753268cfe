"""Figure 3: the linear sink, where half of the replicas demix and last.

pgjax run experiment=sink out=sink.zarr
pgjax run experiment=sink_stationary out=sink_stationary.zarr
pgjax run experiment=interface out=interface.zarr
python figure_3.py
"""

import xarray as xr
from matplotlib.figure import Figure

import pgjax
from pgjax import plots


def draw(sink: xr.Dataset, sink_stationary: xr.Dataset, interface: xr.Dataset) -> Figure:
    figure, axes = plots.panels(2, 2)
    plots.fixation_time_against_capacity(sink, sink_stationary, axes[0])

    plots.fixation_histogram(sink.sel(k=0.075), axes[1])
    axes[1].set_title("k = 0.075", fontsize=8)

    neutral = interface.sel(s=0)
    longest_lived = neutral.fixation_time.fillna(float("inf")).idxmax()
    plots.kymograph(neutral, axes[2], snapshot=int(longest_lived))

    plots.mean_series(sink.sel(k=sink.k.isin([0.075, 0.1, 0.15, 0.25, 1])), "heterozygosity", axes[3])
    axes[3].set(xlim=(0, 500), yscale="log", ylim=(0.003, 0.7))
    return figure


if __name__ == "__main__":
    names = ("sink", "sink_stationary", "interface")
    plots.save(draw(*(pgjax.load(f"{name}.zarr") for name in names)), "figure_3.png")
