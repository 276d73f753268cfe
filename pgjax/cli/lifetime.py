"""`pgjax lifetime`: the lifetime of a state too long-lived to wait for."""

import json
import math
import os
import warnings
from pathlib import Path

import xarray as xr

from pgjax.cli import helptext, targets
from pgjax.cli.config_file import read_config
from pgjax.cli.keys import add_place_options, one_config
from pgjax.cli.overrides import Axes, Parser
from pgjax.cli.progress import progress_bar
from pgjax.drivers.rare_events.search import Search, Searching
from pgjax.errors import PgjaxError
from pgjax.numerics.compile_cache import use_disk_cache


def main(argv: list[str]) -> int:
    parser = Parser(
        "lifetime",
        "[--config FILE] [--json] [KEY=VALUE ...]",
        "Estimates the inverse of the long-time decay rate of survival, with a 95% interval. After an "
        "interruption the same command carries on. Try `pgjax lifetime flow=sink flow.k=0.075 N=300`.",
    )
    parser.add_argument("--config", metavar="FILE", help="a YAML file of keys, or a store's point")
    parser.add_argument("--json", action="store_true", help="print the result for a program")
    add_place_options(parser)
    options = parser.parse_intermixed_args(argv)
    if options.help:
        print(parser.format_help() + helptext.models_and_flows())
        print(helptext.section("the search", Search.declared()))
        return 0
    saved = [_without_a_runs_store(layer) for layer in read_config(options.config)] if options.config else []
    config = one_config("lifetime", options.words, saved, Search.declared(), options)
    model, flow = targets.make_model(config), targets.make_flow(config)
    use_disk_cache()
    result = _searched(Searching(model, flow, Search.of(targets.values_for(Search, config))))
    if options.json:
        found = {str(name): value.item() for name, value in result.data_vars.items() if not value.dims}
        finite = {name: value if math.isfinite(value) else None for name, value in found.items()}
        print(json.dumps(finite | {"verdict": result.attrs["verdict"]}, indent=1))
    else:
        print(result.attrs["verdict"])
    return 0


def _without_a_runs_store(layer: Axes) -> Axes:
    """The configuration of a run names its store as `out`, which is no place for a search."""
    out = Path(str(layer.get("out", [""])[0])).expanduser()
    of_a_run = out.suffix == ".zarr" or (out / "zarr.json").exists()
    return {key: values for key, values in layer.items() if key != "out" or not of_a_run}


def _searched(searching: Searching) -> xr.Dataset:
    """With no `out`, the search is kept in the user's cache until it is finished."""
    out = searching.search.out
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "pgjax", "searches")
    try:
        saved = searching.saved_in(out or str(cache))
    except PgjaxError:
        if out:
            raise
        warnings.warn(f"{cache} cannot be written to, so the search is not kept; set out", stacklevel=1)
        saved = searching.saved_in(None)
    try:
        with progress_bar("searching") as progress:
            result = searching.result(saved, progress)
    except KeyboardInterrupt as stop:
        if saved.path and saved.path.exists():
            stop.add_note(f"The search is kept in {saved.path.parent}, and the same command carries on.")
        raise
    if saved.path and not out:
        saved.path.unlink(missing_ok=True)
    return result
