"""The `units` attributes of a run whose numbers have units, as those of the ocean do."""

from collections.abc import Mapping, Sequence

import xarray as xr

Powers = Mapping[str, tuple[int, int]]
"""Of length and of time, by the name of a variable."""

STORED: Powers = {
    **dict.fromkeys(("time", "time_step", "dt", "t_max", "record_every", "snapshot_every"), (0, 1)),
    **dict.fromkeys(("fixation_time", "ancestor_time"), (0, 1)),
    **dict.fromkeys(("x", "y", "radius"), (1, 0)),
    **dict.fromkeys(("D", "D_A", "D_B"), (2, -1)),
    **dict.fromkeys(("Z", "heterozygosity", "fraction", "density"), (0, 0)),
    "mu": (0, -1),
    "velocity": (1, -1),
}


def shared(units: Sequence[Mapping[str, str] | None]) -> Mapping[str, str] | None:
    """The units of some points, if they all have the same."""
    return units[0] if units and all(each == units[0] for each in units) else None


def with_units(dataset: xr.Dataset, units: Mapping[str, str] | None, powers: Powers = STORED) -> xr.Dataset:
    """In CF's spelling. The unit of time stays singular, since xarray would read "days" back as durations."""
    for name, variable in dataset.variables.items():
        if units and name in powers and variable.dtype.kind in "fi":
            factors = zip((units["length"], units["time"]), powers[str(name)], strict=True)
            spelled = [f"{unit}{'' if power == 1 else power}" for unit, power in factors if power]
            variable.attrs["units"] = " ".join(spelled) or "1"
    return dataset
