"""Maps and films of single replicas in the plane."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float, Int
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure, SubFigure
from PIL import Image

from pgjax.analysis.options import number
from pgjax.analysis.point import Point
from pgjax.analysis.positions import ROUNDING
from pgjax.analysis.sweeps import Runs
from pgjax.errors import SettingError
from pgjax.plots.labels import describe, headline, one_point
from pgjax.plots.scene import Scene, evenly
from pgjax.plots.style import axes_or_new, styled, writing

_KEY: dict[str, Any] = {"fontsize": 7, "frameon": False, "handlelength": 1.2, "columnspacing": 1.2}
_MOST_FRAMES = 200
_FILM_DPI = 130
_FILM_MILLISECONDS, _FRAME_MILLISECONDS = 4000, (120, 600)  # so that a few frames do not flash past


def density_map(
    runs: Runs, ax: Axes | None = None, *, snapshot: int | None = None, time: float | None = None
) -> Axes:
    """Draws one replica in the plane, with the streamlines of its flow. Hue is species, and depth is density.

    A sea is drawn with its land, longitude, latitude and date.

    Args:
        runs: one point.
        ax: where to draw; by default a new figure.
        snapshot: the replica; by default the first.
        time: the nearest snapshot to it is drawn; by default the last before the replica stops.

    Example:
        >>> runs = pgjax.simulate(pgjax.Particles(N=256, D=1e-3), pgjax.Cellular(), replicas=4, t_max=5)
        >>> ax = pgjax.plots.density_map(runs, time=2)
    """
    time = None if time is None else number("time", time)

    def nearest(times: Float[np.ndarray, "frame"]) -> Int[np.ndarray, "1"]:
        if time is not None and not times[0] * (1 - ROUNDING) <= time <= times[-1] * (1 + ROUNDING):
            raise SettingError(f"time={time}: this replica has snapshots from {times[0]:g} to {times[-1]:g}")
        return np.abs(times - (times[-1] if time is None else time)).argmin(keepdims=True)

    scene, ax = Scene(one_point(runs), snapshot, nearest), axes_or_new(ax)
    scene.draw(ax, scene.frames[0])
    ax.legend(handles=scene.key(), loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2, **_KEY)
    return ax


def sheet(points: Sequence[Point], names: Sequence[str]) -> Figure:
    """A row of times for each point, or two rows for a single one."""
    rows, columns = (2, 3) if len(points) == 1 else (1, 4)
    scenes = [Scene(point, None, evenly(rows * columns)) for point in points]
    most = max(len(scene.frames) for scene in scenes)
    rows = -(-most // columns)
    columns = -(-most // rows)
    heights = [_inches(scene, 2.2)[1] * rows + 0.5 for scene in scenes]
    width = max(4.5, columns * max(_inches(scene, 2.2)[0] for scene in scenes))
    figure = Figure((width, sum(heights)), layout="constrained")
    parts = figure.subfigures(len(points), squeeze=False, height_ratios=heights)
    for part, point, scene in zip(parts.flat, points, scenes, strict=True):
        grid = part.add_gridspec(rows, columns)
        for place, frame in enumerate(scene.frames):
            scene.draw(styled(part.add_subplot(grid[place])), frame)
        _caption(part, scene, describe(point, [*dict.fromkeys([*headline(point), *names])]), 5)
    return figure


def film(runs: Runs, path: str | os.PathLike[str], *, snapshot: int | None = None) -> None:
    """Writes a GIF of one replica in the plane, until it stops. A long one is sampled evenly, at 200 frames.

    Args:
        runs: one point.
        path: the file, which ends in .gif.
        snapshot: the replica; by default the first.

    Example:
        >>> runs = pgjax.simulate(pgjax.Particles(N=256, D=1e-3), pgjax.Cellular(), replicas=4, t_max=5)
        >>> pgjax.plots.film(runs, "film.gif")
    """
    if Path(path).suffix.lower() != ".gif":
        raise SettingError(f"{path}: must end in .gif")
    point = one_point(runs)
    scene = Scene(point, snapshot, evenly(_MOST_FRAMES))
    pictures = _pictures(point, scene)
    duration = int(np.clip(_FILM_MILLISECONDS / len(scene.frames), *_FRAME_MILLISECONDS))
    with writing(path) as file:
        next(pictures).save(file, save_all=True, append_images=pictures, duration=duration, loop=0)


def _pictures(point: Point, scene: Scene) -> Iterator[Image.Image]:
    width, height = _inches(scene, 4.0)
    figure = Figure((max(4.5, width), height + 0.6), _FILM_DPI, layout="constrained")
    canvas, ax = FigureCanvasAgg(figure), styled(figure.add_subplot())
    scene.draw_ground(ax)
    _caption(figure, scene, describe(point, headline(point)), 3)
    streamlines: list[Artist] = []
    drawn: Any = None
    for frame in scene.frames:
        velocity = scene.velocity(frame)
        if velocity is not None and (drawn is None or not np.array_equal(velocity, drawn, equal_nan=True)):
            for artist in streamlines:
                artist.remove()
            streamlines, drawn = scene.draw_flow(ax, velocity), velocity
        population = scene.draw_population(ax, frame)
        canvas.draw()
        figure.set_layout_engine("none")  # or the map would jitter as its title changes
        population.remove()
        picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        yield picture.quantize(method=Image.Quantize.FASTOCTREE)


def _inches(scene: Scene, side: float) -> tuple[float, float]:
    """The width and height of a panel whose map has this longer side."""
    width, height = side * np.clip([1 / scene.aspect, scene.aspect], 0.3, 1)
    return width + 0.6, height + 0.65


def _caption(figure: Figure | SubFigure, scene: Scene, title: str, columns: int) -> None:
    figure.suptitle(title, fontsize=9)
    figure.legend(handles=scene.key(), loc="outside lower center", ncols=columns, **_KEY)
