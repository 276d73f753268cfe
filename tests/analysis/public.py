"""Finds every public estimator and plot, calls it, and compares what it gives."""

import inspect
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg

from pgjax import SettingError, analysis, plots

# A later function with another required argument fails here until it is given one.
REQUIRED = {
    "name": ("Z", "heterozygosity"),
    "quantity": ("tau", "Z", "P_A", "peak", "N_e"),
    "against": ("s",),
    "path": ("film.gif",),
}
MEANINGLESS = ("no densities", "needs a population", "no lineages")


def _calls(module):
    found = {}
    for name in module.__all__:
        function = getattr(module, name)
        parameters = inspect.signature(function).parameters if callable(function) else {}
        if "runs" in parameters:
            choices = [{}]
            for key, parameter in list(parameters.items())[1:]:
                if parameter.default is parameter.empty or key in REQUIRED:
                    choices = [choice | {key: value} for choice in choices for value in REQUIRED[key]]
            found |= {"-".join([name, *choice.values()]): (function, choice) for choice in choices}
    return found


ESTIMATORS, PLOTS = _calls(analysis), _calls(plots)


def estimate(name, runs):
    """None if it is refused, as a model without space is by `boundaries`."""
    function, options = ESTIMATORS[name]
    try:
        return function(runs, **options)
    except SettingError as refusal:
        if not any(words in str(refusal) for words in MEANINGLESS):
            raise
        return None


def drawn(name, runs):
    """The x and the y of everything in a plot of a sweep over s, or of its first point."""
    function, options = PLOTS[name]
    try:
        found = filmed(function, runs, options) if "path" in options else shapes_in(function(runs, **options))
    except SettingError as refusal:
        if any(words in str(refusal) for words in MEANINGLESS):
            return []
        if "choose one" not in str(refusal):
            raise
        return drawn(name, runs.isel(s=0))
    assert found
    return found


def filmed(function, runs, options):
    """What is on the canvas for each of the first few frames. Nothing is rendered, which would be slow."""
    found = []
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(
            FigureCanvasAgg, "draw", lambda canvas: found.extend(shapes_in(canvas.figure.axes[0]))
        ),
        mock.patch.object(FigureCanvasAgg, "buffer_rgba", lambda _: np.zeros((1, 1, 4), np.uint8)),
        mock.patch("pgjax.plots.maps._MOST_FRAMES", 2),
    ):
        function(runs, **options | {"path": Path(folder) / options["path"]})
    return found


def shapes_in(made):
    found = []
    for ax in [made] if isinstance(made, Axes) else [ax for figure in made.values() for ax in figure.axes]:
        shapes = [line.get_xydata() for line in ax.lines] + [
            each.get_bbox().get_points()
            for each in ax.containers
            if hasattr(each, "patches")
            for each in each.patches
        ]
        shapes += [path.vertices for collection in ax.collections for path in collection.get_paths()]
        shapes += [np.reshape(image.get_extent(), (2, 2)).T for image in ax.images]
        found += [np.asarray(column, float) for shape in shapes for column in np.transpose(shape)]
        found += [np.ravel(image.get_array()) for image in ax.images]
    return found


def unpadded(found, expected):
    """Without the times, snapshots and other labels that only a neighbouring point has."""
    for dim in expected.indexes:
        padding = found.drop_sel({dim: expected[dim].values})
        assert all(each.isnull().all() for each in padding.values() if dim in each.dims)
        found = found.sel({dim: expected[dim].values})
    return found


def notes(result):
    return {name: result[name].values.tolist() for name in result.coords if name.endswith("_note")}


def assert_same(found, expected, *, rtol=1e-9):
    assert (found is None) == (expected is None)
    if expected is not None:
        assert notes(found) == notes(expected), (notes(found), notes(expected))
        xr.testing.assert_allclose(
            *(each.reset_coords(drop=True) for each in (unpadded(found, expected), expected)),
            rtol=rtol,
            atol=1e-12,
        )


def assert_drawn_alike(found, expected):
    assert len(found) == len(expected)
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-9, atol=1e-12)
