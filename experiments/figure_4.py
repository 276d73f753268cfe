"""Figure 4: the interface in the weak sink, between neutral species and with A dividing 30% faster.

pgjax run experiment=interface out=interface.zarr
python figure_4.py
"""

import xarray as xr
from matplotlib.figure import Figure

import pgjax
from pgjax import analysis, plots


def draw(interface: xr.Dataset) -> Figure:
    figure, axes = plots.panels(1, 2)
    for s, ax in zip((0, 0.3), axes, strict=True):
        runs = interface.sel(s=s)
        demixed = analysis.boundaries(runs)["count"].isel(time=-1) % 2 == 1
        shown = int(demixed.idxmax())
        plots.kymograph(runs, ax, snapshot=shown)
        found = analysis.interface(runs)
        ax.plot(found.position.sel(snapshot=shown), found.time, "k", linewidth=0.8)
        ax.axvline(0, color="white", linestyle="--", linewidth=0.8)
        ax.set_title(f"s = {s}: δx = {found['shift']:.4f} ± {found.shift_error:.4f}", fontsize=8)
    return figure


if __name__ == "__main__":
    plots.save(draw(pgjax.load("interface.zarr")), "figure_4.png")
