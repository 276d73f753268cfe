"""`pgjax calibrate`: fits parameters to observed density profiles."""

import json
import math
from pathlib import Path

import xarray as xr

import pgjax
from pgjax.cli import helptext, targets
from pgjax.cli.keys import add_place_options, one_config
from pgjax.cli.observations import read_observations
from pgjax.cli.overrides import Parser, number_option
from pgjax.cli.progress import progress_bar
from pgjax.errors import SettingError
from pgjax.numerics.compile_cache import use_disk_cache

_FORMATS = (".png", ".pdf", ".svg")


def main(argv: list[str]) -> int:
    parser = Parser(
        "calibrate",
        "DATA --fit NAMES [options] [KEY=VALUE ...]",
        "Fits parameters to density profiles. DATA is a store of one point, a point's folder, NetCDF or zarr "
        "with a variable `density`, or a CSV with columns x, density and optionally t, replica, species "
        "(A or B) and error. The keys give the fixed values and the first guesses. Data that pgjax wrote "
        "supply their own settings as the defaults.",
    )
    parser.add_argument("--fit", metavar="NAMES", help="the parameters to fit, such as F,D")
    parser.add_argument(
        "--error", metavar="SD", type=number_option, help="of one observation; else estimated"
    )
    parser.add_argument(
        "--stationary-after", metavar="T", type=number_option, help="fit the mean of the times from T on"
    )
    parser.add_argument("--figure", metavar="FILE", type=Path, help="draw the fit, as .png, .pdf or .svg")
    parser.add_argument("--json", action="store_true", help="print the result for a program")
    add_place_options(parser)
    options = parser.parse_intermixed_args(argv)
    if options.help:
        print(parser.format_help() + helptext.models_and_flows())
        return 0
    if not options.words or not options.fit:
        raise SettingError("calibrate needs data and parameters, as in `pgjax calibrate data.csv --fit F,D`")
    if options.figure and not (options.figure.suffix.lower() in _FORMATS and options.figure.parent.is_dir()):
        raise SettingError(
            f"--figure {options.figure}: must end in {', '.join(_FORMATS)}, in a folder that exists"
        )
    data, *words = options.words
    observed, recorded = read_observations(data)
    config = one_config("calibrate", words, recorded, (), options)
    use_disk_cache()
    with progress_bar("fitting") as progress:
        result = pgjax.calibrate(
            observed,
            targets.make_model(config),  # type: ignore[arg-type]  # calibrate checks it
            targets.make_flow(config),
            fit=options.fit,
            error=options.error,
            stationary_after=options.stationary_after,
            progress=progress,
        )
    print(_as_json(result) if options.json else _as_text(result))
    if options.figure:
        from pgjax.plots.calibration import draw

        pgjax.plots.save(draw(result), options.figure)
    return 0


def _estimates(result: xr.Dataset) -> dict[str, dict[str, float]]:
    columns = ("estimate", "error", "low", "high", "identifiable")
    return {
        str(name): {column: result[column].sel(parameter=name).item() for column in columns}
        for name in result["parameter"].values
    }


def _as_json(result: xr.Dataset) -> str:
    parameters = {
        name: {column: value if math.isfinite(value) else None for column, value in row.items()}
        for name, row in _estimates(result).items()
    }
    return json.dumps({"parameters": parameters, "verdict": result.attrs["verdict"]}, indent=1)


def _as_text(result: xr.Dataset) -> str:
    lines = [
        f"{name} = {row['estimate']:.5g} ± {row['error']:.2g}  (95%: {row['low']:.4g} to {row['high']:.4g})"
        if row["identifiable"]
        else f"{name} is not fixed by the data"
        for name, row in _estimates(result).items()
    ]
    return "\n".join([*lines, result.attrs["verdict"]])
