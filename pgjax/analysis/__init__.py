"""Estimators. Each takes the Dataset of one point or of a sweep, and keeps the sweep's dimensions.

`X_error` is one standard error of `X`, and `X_low` to `X_high` is a 95% interval.
Where a result is NaN, or says less than it seems to, a coordinate such as `tau_note` gives the reason.
Replicas that were never computed are left out; `fixation_time` counts them.
"""

from pgjax.analysis.birthplaces import mutant_chance
from pgjax.analysis.capacity import capacity_distribution, carrying_capacity
from pgjax.analysis.coalescence import effective_size
from pgjax.analysis.domains import boundaries, demixed_fraction, interface
from pgjax.analysis.fields import density_spectrum, local_heterozygosity
from pgjax.analysis.fit import fit_boundary_drift
from pgjax.analysis.fixation import fixation_probability, fixation_time, survival
from pgjax.analysis.fronts import boundary_length
from pgjax.analysis.growth import growth
from pgjax.analysis.series import mean_series

__all__ = [
    "boundaries",
    "boundary_length",
    "capacity_distribution",
    "carrying_capacity",
    "demixed_fraction",
    "density_spectrum",
    "effective_size",
    "fit_boundary_drift",
    "fixation_probability",
    "fixation_time",
    "growth",
    "interface",
    "local_heterozygosity",
    "mean_series",
    "mutant_chance",
    "survival",
]
