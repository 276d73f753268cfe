"""A value in any usual form names the same point as the plain one, or is refused with its cause."""

import datetime
import re
from decimal import Decimal
from fractions import Fraction
from pathlib import Path, PurePosixPath

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from hypothesis import given
from hypothesis import strategies as st
from omegaconf import OmegaConf

import pgjax
from pgjax.settings.checks import real, several, whole
from pgjax.settings.request import Request

WRAPPERS = {
    "0-d": np.array,
    "1 element": lambda value: np.array([[value]]),
    "objects": lambda value: np.array(value, object),
    "NumPy scalar": lambda value: np.array(value)[()],
    "xarray": xr.DataArray,
    "pandas": lambda value: pd.Series([value]),
    "unmasked": lambda value: np.ma.array([value]),
    "text": lambda value: f" {value}\n",
}
NUMBERS = WRAPPERS | {
    "JAX": jnp.asarray,
    "float32": np.float32,
    "float16": np.float16,
    "bfloat16": jnp.bfloat16,
    "longdouble": np.longdouble,
    "Decimal": lambda value: Decimal(str(value)),
    "Fraction": lambda value: Fraction(str(value)),
    "typeset": lambda value: f"{value:e}".replace("-", "−"),
}


def typed(settings):
    return {key: (value, type(value)) for key, value in settings.config().items()}


@pytest.mark.parametrize("form", NUMBERS)
def test_a_number_in_any_form_is_the_plain_one(form):
    for make, plain in (
        (pgjax.Particles, {"N": 8192, "D": 0.001, "s": -0.3, "D_A": 0.02, "bins": 16}),
        (pgjax.Sine, {"F": 0.1}),
        (Request, {"replicas": 12, "dt": 0.01, "devices": 2}),
    ):
        assert typed(make(**{key: NUMBERS[form](x) for key, x in plain.items()})) == typed(make(**plain))


@pytest.mark.parametrize("form", WRAPPERS)
def test_a_word_or_a_truth_in_any_form_is_the_plain_one(form):
    plain = {"dt": "auto", "devices": "cpu", "stop_at_fixation": False}
    assert typed(Request(**{key: WRAPPERS[form](x) for key, x in plain.items()})) == typed(Request(**plain))
    assert pgjax.SPDE(scheme=WRAPPERS[form]("Doering")).scheme == "doering"


def test_truth_is_read_and_never_guessed():
    for truth, forms in ((True, (1, "1", "True", "yes", "ON")), (False, (0, 0.0, "0", "false", "No", "off"))):
        assert all(Request(stop_at_fixation=form).stop_at_fixation is truth for form in forms)
    for form in (2, 0.5, "", "maybe", None, [False], np.array([True, False])):
        with pytest.raises(pgjax.SettingError, match="must be true or false"):
            Request(stop_at_fixation=form)


def test_none_may_be_text_but_a_path_is_letter_for_letter():
    assert Request(precision="None", job="null", dt=None).config() == Request().config()
    with pytest.raises(pgjax.SettingError, match="must be one of"):
        pgjax.SPDE(scheme=None)  # the default noise, or none?
    for form in (Path("None"), PurePosixPath("None"), b"None", np.str_("None"), "None"):
        assert Request(out=form).out == "None"
    with pytest.raises(pgjax.SettingError, match="out=3: must be null or a path"):
        Request(out=3)


@pytest.mark.parametrize("load", [yaml.safe_load, OmegaConf.create])
def test_a_users_own_yaml_makes_a_model(load):
    keys = load("N: 1_000\nD: 1e-3\ncompetition: [[1, 5e-1], [.25, 1]]\nbirthplace: ~\ndelta: Auto")
    plain = pgjax.Particles(N=1000, D=0.001, competition=((1, 0.5), (0.25, 1)))
    assert typed(pgjax.Particles(**keys)) == typed(plain)


class Quantity(np.ndarray):
    """As pint's and astropy's are: NumPy takes the number and drops the unit."""

    units = "mm"


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("0,05", "not the text '0,05'"),
        ("1/3", "not the text '1/3'"),
        ("5 mm", "not the text '5 mm'"),
        ("sNaN", "not the text 'sNaN'"),
        ("", "not the text ''"),
        (True, "not a truth value"),
        (np.True_, "not a truth value"),
        (None, "not null"),
        (1j, "not a complex"),
        ([0.1, 0.2], "not a list of 2"),
        (OmegaConf.create([0.1, 0.2]), "not a ListConfig of 2"),
        (np.linspace(0, 1, 5), "not an array of 5 values"),
        (np.ma.masked, "not a masked value"),
        (np.array(0.5).view(Quantity), "not a quantity with a unit"),
        (np.timedelta64(1, "ns"), "not a quantity with a unit"),
        (datetime.timedelta(1), "not a timedelta"),
        (Decimal("NaN"), "must be a number from 0 to 1"),
        ("1e999999999", "must be a number from 0 to 1"),
        (10**400, "must be a number from 0 to 1"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_not_a_number_is_refused_with_its_cause(value, cause):
    with pytest.raises(pgjax.SettingError, match=f"^f0=.*{re.escape(cause)}"):
        pgjax.WellMixed(f0=value)


def test_a_traced_value_is_named():
    with pytest.raises(pgjax.SettingError, match="JAX is tracing"):
        jax.eval_shape(lambda F: pgjax.Sine(F).F, 0.1)


def test_a_table_is_rows_of_numbers_and_nothing_else_that_iterates():
    table, rows = several(several(real())), [[1, 0.5], [0.25, 1]]
    for form in (np.float32, jnp.asarray, xr.DataArray, pd.DataFrame, OmegaConf.create):
        assert table(form(rows)) == ((1, 0.5), (0.25, 1))
    for wrong in ("11", ["10", "01"], [{1: 2}, {3: 4}], [{1, 2}, {3, 4}], [1, 2], np.array(1)):
        with pytest.raises(ValueError, match="a list"):
            table(wrong)


@given(st.integers(0, 2**63 - 1))
def test_a_seed_keeps_every_digit(seed):
    for form in (str(seed), np.uint64(seed), Decimal(seed), Fraction(seed), xr.DataArray(seed)):
        assert Request(seed=form).seed == seed


def test_rounding_error_does_not_make_a_count_fractional():
    count = whole(1, 10**18)
    assert (count(0.1 * 3 * 1000), count(np.geomspace(10, 1e4, 4)[2])) == (300, 1000)
    for fractional in (300.001, 1e14 + 0.5, "2.5"):
        with pytest.raises(ValueError, match="a whole number"):
            count(fractional)


@given(st.integers(-20, 20))
def test_no_unit_of_time_is_special(exponent):
    unit = float(f"1e{exponent}")
    request = Request(t_max=2000 * unit, dt=unit / 100, record_every=unit)
    assert (request.t_max, request.dt) == (float(f"2e{exponent + 3}"), float(f"1e{exponent - 2}"))
