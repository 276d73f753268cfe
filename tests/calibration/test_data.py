"""The same observations, held in another way, give the same fit."""

import hypothesis
import numpy as np
import pytest
import xarray as xr
from hypothesis import strategies as st

import pgjax
from tests.calibration.data import TRUTH, assert_same_fit, film, fit_film, noisy, stationary
from tests.statistics import assert_agrees


@pytest.fixture(scope="module")
def weighted():
    """Densities with a gap, errors that grow along x, and their fit."""
    error = 0.01 + 0.05 * film().x
    data = film() + error * noisy(xr.zeros_like(film()), 0, 1)
    data[2, 0, 5:20] = np.nan
    return data, error, fit_film(data, error=error)


def test_weights_are_used(weighted):
    data, error, right = weighted
    assert_agrees(right.estimate.values, right.error.values, list(TRUTH.values()))
    assert "χ²" not in right.verdict and "χ²" in fit_film(data, error=error.values[::-1]).verdict


@hypothesis.settings(max_examples=6)
@hypothesis.given(seed=st.integers(0, 2**32), labelled=st.booleans())
def test_no_order_matters(weighted, seed, labelled):
    data, error, right = weighted
    order = {dim: np.random.default_rng(seed).permutation(size) for dim, size in data.sizes.items()}
    error = error[::-1] if labelled else xr.DataArray(error.values[order["x"]], dims="x")
    assert_same_fit(fit_film(data.isel(order).transpose(), error=error), right)


@pytest.mark.parametrize(
    "held",
    [
        lambda d, e: (xr.Dataset({"density": d, "error": e}), None),
        lambda d, e: (xr.Dataset({"density": d, "error": 9 * e}), e),
        lambda d, e: (d[..., ::-1], e.values[::-1]),
        lambda d, e: (d, e.assign_coords(x=e.x * (1 + 1e-7))),
        lambda d, e: (d.rename(time="t").assign_coords(species=[1, 2]), e),
        lambda d, e: (d.assign_coords(species=[b"a", b"b"]), e),
        lambda d, e: (d.assign_coords(frame=("time", range(5))).swap_dims(time="frame"), e),
        lambda d, e: (d.expand_dims(snapshot=1).expand_dims(replica=3), e),
    ],
    ids=["dataset", "overridden", "array", "rounded labels", "t", "bytes", "frames", "one table"],
)
def test_another_form_gives_the_same_fit(weighted, held):
    data, error = held(*weighted[:2])
    assert_same_fit(fit_film(data, error=error), weighted[2])


def test_a_result_can_be_fitted_again(weighted):
    assert_same_fit(fit_film(weighted[2]), weighted[2])


def test_a_setting_named_error_is_not_the_error():
    data = noisy(film(), 0)
    assert_same_fit(fit_film(data.to_dataset(name="density").assign_coords(error=5.0)), fit_film(data))


def test_the_padding_of_a_sweep_changes_nothing():
    data = noisy(film(), 0)
    padded = data.reindex(time=[0, 0.3, 1, 2, 3, 4, 9], x=np.union1d(data.x, [-3, 0.5, 7]))
    found = fit_film(padded.expand_dims(snapshot=[0]).reindex(snapshot=range(5)))
    assert_same_fit(found, fit_film(data), rtol=1e-9)
    assert np.isfinite(found.fitted).all()


def test_copies_are_not_replicates():
    data = noisy(film(), 0)
    assert_same_fit(fit_film(data.expand_dims(replica=8)), fit_film(data))


def test_replicates_that_end_early_are_pointed_out():
    data = noisy(film().expand_dims(replica=6), 0)
    assert "end before" not in fit_film(data).verdict
    assert "2 replicates end before" in fit_film(data.where((data.replica > 1) | (data.time < 3))).verdict


@pytest.mark.parametrize("given", [False, True])
def test_stationary_after_is_the_weighted_mean_by_hand(given):
    model, flow = pgjax.SPDE(cells=64, D=2e-3), pgjax.Sink(k=0.4)
    exact = stationary().sel(x=slice(-0.3, 0.3, 3)).expand_dims(time=0.7 * np.arange(20))
    sigma = 0.02 + 0.02 * exact.time * given
    data = exact + sigma * noisy(xr.zeros_like(exact), 0, 1)
    found = pgjax.calibrate(
        data, model, flow, fit="k,D", stationary_after=2.1, error=sigma if given else None
    )
    weight = sigma[3:] ** -2
    mean, error = data[3:].weighted(weight).mean("time"), float(weight.sum()) ** -0.5 if given else None
    assert_same_fit(found, pgjax.calibrate(mean, model, flow, fit="k,D", error=error), rtol=1e-4)
