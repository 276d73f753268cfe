"""`pgjax run`: checks every point of a sweep, then computes what its store lacks."""

import itertools
import os
import shlex
import sys
import time
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from pgjax.cli import groups, helptext, show
from pgjax.cli.config_file import read_config
from pgjax.cli.groups import Config
from pgjax.cli.jobs import Maker, Outcome, attempt
from pgjax.cli.keys import add_place_options, place_of
from pgjax.cli.overrides import Parser, parse_words
from pgjax.cli.plan import describe, print_plan
from pgjax.cli.progress import progress_bar
from pgjax.cli.resolution import Resolver
from pgjax.cli.sweep import Sweep
from pgjax.drivers import simulation, sweeps
from pgjax.drivers.destination import by_store, check_destination
from pgjax.drivers.point import Point
from pgjax.drivers.progress import Progress
from pgjax.errors import SettingError
from pgjax.numerics.compile_cache import use_disk_cache
from pgjax.settings.request import Request

if TYPE_CHECKING:
    from pgjax.cli.launch.launcher import Launcher


def main(argv: list[str]) -> int:
    parser = Parser(
        "run",
        "[options] [KEY=VALUE ...]",
        "Simulates an ensemble into a zarr store. A list a,b,c or range(start,stop,step) sweeps a key. "
        "The same command resumes an unfinished store.",
    )
    parser.add_argument("--config", metavar="FILE", help="a YAML file of keys, a store, or a store's point")
    parser.add_argument("--dry-run", action="store_true", help="check and list the points; write nothing")
    parser.add_argument("-m", "--multirun", action="store_true", help="Hydra's flag for a sweep; optional")
    add_place_options(parser)
    show.add_options(parser)
    options = parser.parse_intermixed_args(argv)
    if options.help:
        print(parser.format_help() + _keys())
        return 0
    typed = parse_words(options.words)
    saved = read_config(options.config) if options.config is not None else []
    sweep = Sweep(typed, saved, Request.declared(), place_of(options))
    if show.shown(sweep, options):
        return 0
    use_disk_cache()
    resolver, new_name = Resolver(sweep), _new_name()
    launcher = _launcher(sweep, resolver)
    configs = [each | {"out": new_name} if each.get("out") is None else each for each in resolver.configs()]
    # The same words would name another store next time, if `out` is left out or holds the time of day.
    outs, written_out = (
        list(dict.fromkeys(each["out"] for each in configs)),
        sweep.entries[0].config.get("out"),
    )
    unnamed = len(outs) == 1 and written_out != outs[0]
    command = shlex.join(["pgjax", "run", *argv, *([f"out={outs[0]}"] if unnamed else [])])
    configs, points = _distinct(configs, resolver.maker)
    return _run(configs, points, launcher, command, announce=unnamed, dry=options.dry_run)


def _launcher(sweep: Sweep, resolver: Resolver) -> "Launcher | None":
    if sweep.entries[0].composed.chosen["hydra/launcher"] != "basic":
        from pgjax.cli.launch.launcher import Launcher

        return Launcher(resolver.hydra_config(), sweep.hydra_keys)
    if key := next((key for key in sweep.hydra_keys if key.startswith("hydra.launcher.")), None):
        raise SettingError(f"{key}: has no effect without a launcher, such as hydra/launcher=slurm_cpu")
    if sweep.hydra_keys:
        resolver.hydra_config()  # which checks them
    return None


def _run(
    configs: list[Config],
    points: list[Point],
    launcher: "Launcher | None",
    command: str,
    *,
    announce: bool,
    dry: bool,
) -> int:
    if launcher:
        launcher.check(points)
    else:
        check_destination(points)
    labels = print_plan(configs, points)
    if dry:
        return 0
    if announce:
        print(f"To resume or extend it: {command}")
    failures: list[str] = []
    try:
        for of_one_store in by_store(points).values():
            simulation.register(of_one_store)
        if launcher:
            print("Launching the jobs." + f" Their logs are in {launcher.logs}" * bool(launcher.logs))
        with progress_bar("jobs" if launcher else "replicas") as progress:
            ended = launcher.run(points, configs, progress) if launcher else _in_turn(points, progress)
            for index, outcome in ended:
                failures += [f"pgjax: {labels[index]} failed: {cause}" for cause in outcome.failures]
                print(f"{labels[index]}: {describe(outcome, points[index].request)}")
    except KeyboardInterrupt as stop:
        stop.add_note(f"Finished work is kept. To resume: {command}")
        raise
    finally:
        for failure in failures:
            print(failure, file=sys.stderr)
    if failures:
        print(f"Finished work is kept. To try the rest again: {command}", file=sys.stderr)
        return 1
    summaries = [shlex.join(["pgjax", "summary", str(out)]) for out in by_store(points)]
    print(f"Done. For the results: {'; '.join(summaries[:5])}" + "; and so on" * (len(summaries) > 5))
    return 0


def _distinct(configs: Sequence[Config], maker: Maker) -> tuple[list[Config], list[Point]]:
    with progress_bar("checking") as progress:

        def checked() -> Iterator[Point]:
            for done, config in enumerate(configs):
                progress(done, len(configs))
                yield maker.point(config)

        points = sweeps.distinct(checked())
    return [configs[index] for index in points], list(points.values())


def _in_turn(points: Sequence[Point], progress: Progress) -> Iterator[tuple[int, Outcome]]:
    return enumerate(itertools.starmap(attempt, sweeps.in_turn(points, progress)))


def _new_name() -> str:
    stem = time.strftime("pgjax-%Y%m%d-%H%M%S")
    names = (f"{stem}{f'-{n}' if n > 1 else ''}.zarr" for n in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def _keys() -> str:
    presets = [
        helptext.row(f"{group}=NAME", ", ".join(groups.options(group)) or "none installed")
        for group in ("experiment", "hydra/launcher")
    ]
    own = helptext.section("the run", Request.declared())
    return "\n".join([helptext.models_and_flows(), own, "\npresets:", *presets])
