"""`pgjax plot`: the figures that suit a store."""

import argparse
import os
import sys
from pathlib import Path

from pgjax.errors import SettingError

FORMATS = ("png", "pdf", "svg")


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="pgjax plot", description="Draws the figures that suit a store, and prints their paths."
    )
    parser.add_argument("store", help="the `out` of a run, finished or not")
    parser.add_argument("-o", "--out", metavar="DIR", help="the figures' folder; NAME-figures for NAME.zarr")
    add_format_option(parser)
    parser.add_argument("--film", action="store_true", help="also write a GIF of each point in the plane")
    options = parser.parse_args(argv)

    # Late, so that --help does not wait for them.
    from pgjax import plots
    from pgjax.analysis.sweeps import ordered_points
    from pgjax.plots.choice import filmed
    from pgjax.plots.labels import file_names

    points = ordered_points(options.store)
    store = Path(os.path.abspath(os.path.expanduser(options.store)))
    folder = Path(options.out).expanduser() if options.out else _beside(store)
    if folder.suffix[1:].lower() in FORMATS and not folder.is_dir():
        raise SettingError(f"--out {folder}: must be a folder, as there are several figures; see --format")
    if folder.resolve().is_relative_to(store.resolve()):
        raise SettingError(f"--out {folder}: must be outside the store")
    figures = plots.figures(points)
    films, in_the_plane = filmed(points, 2) if options.film else ([], 0)
    if options.film and not films:
        cause = "has no finished snapshot" if in_the_plane else "has no point in the plane"
        raise SettingError(
            f"--film: {options.store} {cause}; a film needs dimensions=2 and snapshots above 0"
        )
    make_folder(folder)
    for name, figure in figures.items():
        plots.save(figure, path := folder / f"{name}.{options.format}")
        print(path)
    for point, name in zip(films, file_names("film", films, points), strict=True):
        plots.film(point, path := folder / f"{name}.gif")
        print(path)
    if len(films) < in_the_plane:
        print(
            f"Filmed {len(films)} of {in_the_plane} points; for another, plot STORE/POINT.", file=sys.stderr
        )
    if lacking := sum(point.missing for point in points):
        print(
            f"Unfinished: {lacking:,} replicas are missing and left out, which favours those that fix early.",
            file=sys.stderr,
        )
    return 0


def add_format_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--format", type=str.lower, choices=FORMATS, default="png", help="png by default")


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SettingError(f"--out {folder}: cannot be made a folder: {error.strerror}") from error
    if not os.access(folder, os.W_OK):
        raise SettingError(f"--out {folder}: is read-only")


def _beside(store: Path) -> Path:
    folder = store.with_name(f"{store.name.removesuffix('.zarr')}-figures")
    return folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder
