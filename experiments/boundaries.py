"""The number of domain boundaries in the weak sink, and how its parity decides who coexists.

pgjax run experiment=interface out=interface.zarr
python boundaries.py
"""

import xarray as xr
from matplotlib.figure import Figure

import pgjax
from pgjax import analysis, plots


def draw(interface: xr.Dataset) -> Figure:
    figure, (left, right) = plots.panels(1, 2)
    runs = interface.sel(s=0)
    count = analysis.boundaries(runs)["count"].sel(time=slice(0, 120))
    coexists = (runs.outcome == 0).rename(replica="snapshot")

    for group, label in ((coexists, "last"), (~coexists, "fix")):
        chosen = count.where(group)
        error = chosen.std("snapshot") / chosen.count("snapshot") ** 0.5
        left.errorbar(count.time, chosen.mean("snapshot"), error, linewidth=1, label=f"replicas that {label}")
    left.set_yscale("symlog", linthresh=1, linscale=0.5)
    left.set(xlabel="time t (1/μ)", ylabel="mean number of boundaries", ylim=(0, None))
    plots.legend(left)

    for parity, label, marker in ((1, "odd", "o"), (0, "even", "s")):
        having = count % 2 == parity
        share = coexists.where(having).mean("snapshot")
        error = (share * (1 - share) / having.sum("snapshot")) ** 0.5
        right.errorbar(
            count.time, share, error, fmt=marker, markersize=3, linewidth=0.8, label=f"{label} count"
        )
    right.set(xlabel="time of the count (1/μ)", ylabel=f"share coexisting at t = {runs.t_max:g}")
    plots.legend(right)
    return figure


if __name__ == "__main__":
    plots.save(draw(pgjax.load("interface.zarr")), "boundaries.png")
