"""The SPDE's density spectrum without flow, against the linear theory.

pgjax run experiment=spectrum out=spectrum.zarr
python spectrum.py
"""

import xarray as xr
from matplotlib.figure import Figure

import pgjax
from pgjax import analysis, plots, theory


def draw(spectrum: xr.Dataset) -> Figure:
    figure, (ax,) = plots.panels()
    found = analysis.density_spectrum(spectrum)
    for cells in found.cells.values:
        one = found.sel(cells=cells)
        ax.errorbar(one.wavenumber, one.power, one.power_error, fmt=".", ms=3, lw=0.6, label=f"{cells} cells")
    law = theory.density_spectrum(found.wavenumber, N=spectrum.N, D=spectrum.D)
    ax.plot(law.wavenumber, law, "k--", linewidth=1, zorder=3, label="μ / N(μ + Dk²)")
    ax.plot(law.wavenumber, 2 * law, "k:", linewidth=1, label="as printed in the paper")
    ax.set(xlabel="wavenumber k (1/L)", ylabel="power of the total density (L)", xscale="log", yscale="log")
    plots.legend(ax)
    return figure


if __name__ == "__main__":
    plots.save(draw(pgjax.load("spectrum.zarr")), "spectrum.png")
