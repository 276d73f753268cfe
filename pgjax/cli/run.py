"""`pgjax run`: checks every point of a sweep, then computes what its store lacks."""

import itertools
import os
import shlex
import sys
import time
from collections.abc import Iterator, Sequence

from pgjax.cli import groups, helptext
from pgjax.cli.config_file import read_config
from pgjax.cli.groups import Config
from pgjax.cli.jobs import Outcome, attempt, point_of
from pgjax.cli.overrides import Parser, parse_words, written
from pgjax.cli.progress import progress_bar
from pgjax.cli.sweep import Sweep, varying
from pgjax.drivers import simulation
from pgjax.drivers.destination import check_destination
from pgjax.drivers.point import Point
from pgjax.drivers.progress import Progress
from pgjax.errors import SettingError
from pgjax.numerics.compile_cache import use_disk_cache
from pgjax.settings.request import Request


def main(argv: list[str]) -> int:
    parser = Parser(
        "run",
        "[--config FILE] [--dry-run] [KEY=VALUE ...]",
        "Simulates an ensemble into a zarr store. A list a,b,c or range(start,stop,step) sweeps a key. "
        "The same command resumes an unfinished store.",
    )
    parser.add_argument("--config", metavar="FILE", help="a YAML file of keys, a store, or a store's point")
    parser.add_argument("--dry-run", action="store_true", help="check and list the points; write nothing")
    parser.add_argument("-m", "--multirun", action="store_true", help="Hydra's flag for a sweep; optional")
    options = parser.parse_intermixed_args(argv)
    if options.help:
        print(parser.format_help() + _keys())
        return 0
    typed = parse_words(options.words)
    saved = read_config(options.config) if options.config is not None else []
    use_disk_cache()
    with groups.initialised():
        sweep = Sweep(typed, saved, Request.declared())
        unnamed = sweep.configs[0].get("out") is None
        out = _new_name() if unnamed else sweep.configs[0]["out"]
        command = shlex.join(["pgjax", "run", *argv, *([f"out={out}"] if unnamed else [])])
        return _run(sweep, out, command, announce=unnamed, dry=options.dry_run)


def _run(sweep: Sweep, out: str, command: str, *, announce: bool, dry: bool) -> int:
    launcher = None
    if sweep.hydra_config.hydra.runtime.choices["hydra/launcher"] != "basic":
        from pgjax.cli.launch.launcher import Launcher

        launcher = Launcher(sweep.hydra_config, sweep.hydra_keys)
    elif key := next(iter(sweep.hydra_keys), None):
        raise SettingError(f"{key}: has no effect without a launcher, such as hydra/launcher=slurm_cpu")
    configs, points = _distinct([config | {"out": out} for config in sweep.configs])
    if launcher:
        launcher.check(points)
    else:
        check_destination(points)
    labels = _print_plan(configs, points, out)
    if dry:
        return 0
    if announce:
        print(f"To resume or extend it: {command}")
    failures: list[str] = []
    try:
        simulation.register(points)
        if launcher:
            print(f"Launching the jobs. Their logs are in {launcher.logs}")
        with progress_bar("jobs" if launcher else "replicas") as progress:
            ended = launcher.run(points, configs, progress) if launcher else _in_turn(points, progress)
            for index, outcome in ended:
                failures += [f"pgjax: {labels[index]} failed: {cause}" for cause in outcome.failures]
                print(f"{labels[index]}: {_describe(outcome, points[index].request)}")
    except KeyboardInterrupt as stop:
        stop.add_note(f"Finished work is kept. To resume: {command}")
        raise
    finally:
        for failure in failures:
            print(failure, file=sys.stderr)
    if failures:
        print(f"Finished work is kept. To try the rest again: {command}", file=sys.stderr)
        return 1
    print(f"Done. For the results: {shlex.join(['pgjax', 'summary', os.path.expanduser(out)])}")
    return 0


def _distinct(configs: Sequence[Config]) -> tuple[list[Config], list[Point]]:
    """A swept key that a model or flow lacks leaves repeated points."""
    found: dict[str, tuple[Config, Point]] = {}
    with progress_bar("checking") as progress:
        for done, config in enumerate(configs):
            progress(done, len(configs))
            point = point_of(config)
            found.setdefault(f"{point.name} {point.request.config()}", (config, point))
    return [config for config, _ in found.values()], [point for _, point in found.values()]


def _in_turn(points: Sequence[Point], progress: Progress) -> Iterator[tuple[int, Outcome]]:
    sizes = [point.request.replicas for point in points]
    starts, in_all = [0, *itertools.accumulate(sizes)], sum(sizes)
    for index, point in enumerate(points):

        def within(done: float, total: float, index: int = index) -> None:
            progress(starts[index] + sizes[index] * done / max(total, 1), in_all)

        yield index, attempt(point, within)


def _print_plan(configs: Sequence[Config], points: Sequence[Point], out: str) -> list[str]:
    """Returns a label for each point."""
    hidden = ("model._target_", "flow.digest", "out")
    shown = [
        {key: point.config.get(key, value) for key, value in config.items() if key not in hidden}
        | {"replicas": point.request.replicas}
        for config, point in zip(configs, points, strict=True)
    ]
    for config in shown:
        if config["flow"] != "custom":
            del config["flow._target_"]
    swept = varying(shown)

    def words(config: Config, keys: Sequence[str]) -> str:
        return " ".join(f"{key}={written(config[key])[:60]}" for key in keys if key in config)

    common = words(shown[0], [key for key in shown[0] if key not in swept])
    print(f"{len(points)} point{'s' * (len(points) > 1)} into {out}: {common}")
    if len(points) == 1:
        return [words(shown[0], ["model", "flow"])]
    labels = [words(config, swept) for config in shown]
    print("\n".join(f"  {label}" for label in labels))
    return labels


def _describe(outcome: Outcome, request: Request) -> str:
    if outcome.failures:
        done = outcome.computed + outcome.reused
        return f"failed in part; its other jobs have their {done:,} replicas" if done else "failed"
    reused = f", {outcome.reused:,} already in the store" if outcome.reused else ""
    early = request.precision and outcome.computed + outcome.reused < request.replicas
    enough = [f"enough for precision={request.precision:g}"] if early else []
    return "; ".join([f"{outcome.computed:,} replicas computed{reused}", *enough, *outcome.notes])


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
