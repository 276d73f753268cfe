"""`pgjax shell`: the Sabra shell model by itself."""

import inspect
import os
from collections.abc import Iterator

import xarray as xr

from pgjax.cli import helptext, targets
from pgjax.cli.groups import Config
from pgjax.cli.overrides import Parser, parse_words, written
from pgjax.errors import SettingError
from pgjax.flows.shell import Shell
from pgjax.numerics.compile_cache import use_disk_cache
from pgjax.settings.checks import suggestion

_MEANINGS = {
    "replicas": "independent trajectories",
    "t_max": "length of each, after the spin-up",
    "record_every": "spacing of the recorded amplitudes",
    "seed": "different seeds share no trajectory",
    "out": "a new zarr group, for the amplitudes and the statistics",
}


def main(argv: list[str]) -> int:
    parser = Parser(
        "shell",
        "[KEY=VALUE ...]",
        "Runs the shell model alone, and prints its spectrum, energy flux and scaling exponents.",
    )
    options = parser.parse_intermixed_args(argv)
    if options.help:
        print(parser.format_help() + _keys())
        return 0
    config = _config(options.words)
    out = config.pop("out", None)
    if out is not None:
        _require_new(out := os.path.expanduser(out))
    use_disk_cache()
    flow = Shell(**targets.values_for(Shell, config))
    result = flow.run(**{key: value for key, value in config.items() if key in _MEANINGS})
    print(*_report(result, flow), sep="\n")
    if out is not None:
        result.to_zarr(out, mode="w-", consolidated=False)
        print(f"\nSaved in {out}")
    return 0


def _config(words: list[str]) -> Config:
    """`flow.` may be left off, as there is only the flow."""
    known, config = [*Shell.declared(), *_MEANINGS], {}
    for key, values in parse_words(words).items():
        shown = f"{key}={','.join(map(written, values))[:80]}"
        key = f"flow.{key}" if f"flow.{key}" in known else key
        if key not in known:
            raise SettingError(
                f"{shown}: unknown key; {suggestion(key, [name.removeprefix('flow.') for name in known])}"
            )
        if len(values) > 1:
            raise SettingError(f"{shown}: `pgjax shell` takes one value for each key, not a sweep")
        config[key] = values[0]
    return config


def _require_new(out: str) -> None:
    if not out.rstrip("/").endswith(".zarr"):
        raise SettingError(f"out={out}: must end in .zarr")
    if os.path.lexists(out):
        raise SettingError(f"out={out}: exists already; choose a new name")
    if not os.access(os.path.dirname(out.rstrip("/")) or ".", os.W_OK):
        raise SettingError(f"out={out}: its folder is missing or read-only")


def _report(result: xr.Dataset, flow: Shell) -> Iterator[str]:
    yield f"u_rms = {result.u_rms.mean():.4g}"
    yield f"dissipation = {result.dissipation.mean():.4g}, for a forcing of {flow.epsilon:g}"
    yield f"\n{'k':>10}{'spectrum':>12}{'flux':>12}"
    for k, energy, flux in zip(result.k.values, result.spectrum.values, result.flux.values, strict=True):
        yield f"{k:10.0f}{energy:12.3e}{flux:12.3e}"
    yield ""
    for order, zeta, error in zip(
        result.order.values, result.zeta.values, result.zeta_error.values, strict=True
    ):
        yield f"ζ_{order:g} = {zeta:.3f} ± {error:.3f}"


def _keys() -> str:
    defaults = {name: each.default for name, each in inspect.signature(Shell.run).parameters.items()}
    rows = [
        helptext.row(f"{key}={written(defaults.get(key))}", meaning) for key, meaning in _MEANINGS.items()
    ]
    dynamics = {key: field for key, field in Shell.declared().items() if key not in ("flow.F", "flow.modes")}
    return "\n".join([helptext.section("the shell model", dynamics), "\nthe run:", *rows])
