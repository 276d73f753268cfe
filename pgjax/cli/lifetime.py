"""`pgjax lifetime`: the lifetime of a state too long-lived to wait for."""

import json
import math

import pgjax
from pgjax.cli import helptext, targets
from pgjax.cli.config_file import read_config
from pgjax.cli.keys import one_config
from pgjax.cli.overrides import Parser
from pgjax.cli.progress import progress_bar
from pgjax.drivers.rare_events.estimate import Search
from pgjax.numerics.compile_cache import use_disk_cache


def main(argv: list[str]) -> int:
    parser = Parser(
        "lifetime",
        "[--config FILE] [--json] [KEY=VALUE ...]",
        "Estimates the inverse of the long-time decay rate of survival, with a 95% interval. "
        "Try `pgjax lifetime flow=sink flow.k=0.075 N=300`.",
    )
    parser.add_argument("--config", metavar="FILE", help="a YAML file of keys, or a store's point")
    parser.add_argument("--json", action="store_true", help="print the result for a program")
    options = parser.parse_intermixed_args(argv)
    if options.help:
        print(parser.format_help() + helptext.models_and_flows())
        print(helptext.section("the search", Search.declared()))
        return 0
    saved = read_config(options.config) if options.config is not None else []
    config = one_config("lifetime", options.words, saved, Search.declared())
    model, flow = targets.make_model(config), targets.make_flow(config)
    use_disk_cache()
    with progress_bar("searching") as progress:
        result = pgjax.lifetime(model, flow, **targets.values_for(Search, config), progress=progress)
    if options.json:
        found = {str(name): value.item() for name, value in result.data_vars.items() if not value.dims}
        finite = {name: value if math.isfinite(value) else None for name, value in found.items()}
        print(json.dumps(finite | {"verdict": result.attrs["verdict"]}, indent=1))
    else:
        print(result.attrs["verdict"])
    return 0
