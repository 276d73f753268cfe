"""Compares stores bit for bit. As a program: python -m tests.cli.stores STORE STORE."""

import sys
import warnings

import xarray as xr

from pgjax.errors import IncompleteWarning
from pgjax.store.reading import open_points


def finished_points(store):
    with warnings.catch_warnings():
        warnings.simplefilter("error", IncompleteWarning)
        return {point["point"].item(): point for point in open_points(store)}


def assert_same_data(first, second):
    ours, theirs = finished_points(first), finished_points(second)
    assert ours and ours.keys() == theirs.keys()
    for name, point in ours.items():
        xr.testing.assert_equal(point, theirs[name])


if __name__ == "__main__":
    assert_same_data(*sys.argv[1:])
