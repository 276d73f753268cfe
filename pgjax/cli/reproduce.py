"""`pgjax reproduce`: runs the sweeps of conf/experiment/, and hands their stores to experiments/."""

import argparse
import importlib.util
import inspect
import shlex
from collections.abc import Callable, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import yaml

import pgjax
from pgjax.cli import groups
from pgjax.cli.overrides import parse_words
from pgjax.cli.plot import add_format_option, make_folder
from pgjax.errors import SettingError
from pgjax.settings.checks import suggestion

FIGURES = {
    "1": "kymographs without flow and in turbulence",
    "2": "τ against ⟨Z⟩ and against F, in the sine flow and in turbulence",
    "3": "the linear sink",
    "4": "the interface under selection",
    "S1": "the reaction plane",
    "continuum": "the SPDE against the particles",
    "coarsening": "coarsening without flow, and τ as F leaves 0",
    "states": "the two states of the population near F = 0.1",
    "boundaries": "domain boundaries, and their parity in the sink",
    "spectrum": "the SPDE's density spectrum",
    "compressibility": "τ and ⟨Z⟩ in the plane, against κ and F, in steady and random flows",
    "lineages": "the effective size, and the winners' birthplaces, in a weak flow",
    "sabra": "the shell model's spectrum and exponents",
}
_SPEED_KEYS = ("devices", "batch", "jobs")


def main(argv: list[str]) -> int:
    options = _parser().parse_intermixed_args(argv)
    speed = _speed_settings([word for word in options.words if "=" in word])
    names = [_figure(name) for word in options.words if "=" not in word for name in word.split(",") if name]
    scripts = {stem: _script(stem) for stem in map(_stem, names or FIGURES)}
    sweeps = list(dict.fromkeys(sweep for script in scripts.values() for sweep in _needs(script.draw)))
    # The tiny size has other points. Mixed into real stores, they would spoil the figures.
    folder = Path(options.out).expanduser() / ("tiny" if options.size == "tiny" else "")
    make_folder(folder)
    paths = {sweep: folder / "stores" / f"{sweep}.zarr" for sweep in sweeps}
    try:
        if failed := _simulate(paths, options.size, speed):
            return failed
    except KeyboardInterrupt as stop:
        stop.__notes__ = [f"Finished work is kept. To resume: {shlex.join(['pgjax', 'reproduce', *argv])}"]
        raise

    stores = {sweep: pgjax.load(path) for sweep, path in paths.items()}
    print()
    for stem, script in scripts.items():
        pgjax.plots.save(_call(script.draw, stores), path := folder / f"{stem}.{options.format}")
        print(path)
        if hasattr(script, "table"):
            _write(folder / f"{stem}.md", _call(script.table, stores))
    claims = _script("claims")
    rows = [row for test in claims.TESTS if set(_needs(test)) <= set(stores) for row in _call(test, stores)]
    if rows:
        # A single figure must not replace the whole paper's table.
        _write(folder / f"{'-'.join(['claims', *(scripts if names else ())])}.md", claims.markdown(rows))
        print(f"\n{claims.text(rows)}")
    if options.size == "tiny":
        print("\nThe tiny size only shows that everything runs. Its numbers say nothing of the paper.")
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pgjax reproduce",
        description="Simulates and draws the paper's figures, and tests its claims.\n"
        "The same command resumes, and the full size extends the quick one.",
        epilog="figures:\n" + "\n".join(f"  {name:<17}{content}" for name, content in FIGURES.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "words",
        nargs="*",
        metavar="FIGURE",
        help="all by default; devices=, batch=, jobs= and hydra/launcher= are passed to `pgjax run`",
    )
    parser.add_argument(
        "--size", type=str.lower, choices=("tiny", "quick", "full"), default="quick", help="quick by default"
    )
    parser.add_argument("-o", "--out", metavar="DIR", default="reproduction", help="%(default)s by default")
    add_format_option(parser)
    return parser


def _speed_settings(words: list[str]) -> list[str]:
    for key in parse_words(words):
        if key in ("size", "out", "format"):
            raise SettingError(f"{key}=: is an option here; write --{key}")
        if key not in _SPEED_KEYS and not key.startswith("hydra"):
            raise SettingError(
                f"{key}=: the experiments set it; to vary one, use `pgjax run experiment=NAME`"
            )
    return words


def _figure(word: str) -> str:
    names = {name.lower(): name for name in FIGURES}
    name = word.lower().removeprefix("figure").removeprefix("fig").lstrip("._-")
    if name not in names:
        hint = f"for a size write --size {name}" if name in ("tiny", "quick", "full") else None
        raise SettingError(f"{word[:80]}: is not a figure; {hint or suggestion(name, FIGURES)}")
    return names[name]


def _stem(name: str) -> str:
    return f"figure_{name.lower()}" if name[-1].isdigit() else name


def _script(stem: str) -> ModuleType:
    """experiments/ lies beside conf/, in a wheel as in a checkout."""
    spec = importlib.util.spec_from_file_location(
        stem, groups.directory().parent / "experiments" / f"{stem}.py"
    )
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _needs(function: Callable[..., Any]) -> Sequence[str]:
    """A script's arguments are named after the experiments that it reads."""
    return list(inspect.signature(function).parameters)


def _call(function: Callable[..., Any], stores: dict[str, Any]) -> Any:
    return function(*(stores[name] for name in _needs(function)))


def _simulate(paths: dict[str, Path], size: str, speed: list[str]) -> int:
    from pgjax.cli import run  # late, so that --help does not wait for JAX

    sizes = yaml.safe_load((groups.directory() / "experiment" / "sizes" / f"{size}.yaml").read_text("utf-8"))
    status = 0
    for number, (sweep, path) in enumerate(paths.items(), 1):
        make_folder(path.parent)
        print(f"\n[{number}/{len(paths)}] experiment={sweep}")
        scaled = f"{sizes.get('all', '')} {sizes.get(sweep, '')}".split()
        status |= run.main([f"experiment={sweep}", *scaled, *speed, f"out={path}"])
    return status


def _write(path: Path, text: str) -> None:
    path.write_text(text + "\n", "utf-8")
    print(path)
