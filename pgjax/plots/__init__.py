"""Figures, drawn without a display and without touching matplotlib's settings.

Each plot takes a Dataset (one point or a sweep) or a list of them, draws on `ax` or on a new figure,
and returns the Axes. Bars are one standard error; bands are 95% intervals.
"""

from pgjax.plots.birthplaces import mutant_chance
from pgjax.plots.choice import figures
from pgjax.plots.curves import capacity_distribution, fixation_histogram, mean_series, survival
from pgjax.plots.lineages import founders
from pgjax.plots.maps import density_map, film
from pgjax.plots.style import COLOURS, legend, panels, save
from pgjax.plots.trajectories import kymograph, reaction_plane
from pgjax.plots.trends import fixation_time_against_capacity, trend

__all__ = [
    "COLOURS",
    "capacity_distribution",
    "density_map",
    "figures",
    "film",
    "fixation_histogram",
    "fixation_time_against_capacity",
    "founders",
    "kymograph",
    "legend",
    "mean_series",
    "mutant_chance",
    "panels",
    "reaction_plane",
    "save",
    "survival",
    "trend",
]
