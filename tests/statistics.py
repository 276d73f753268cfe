"""Comparisons whose tolerance is a number of standard errors."""

import numpy as np


def mean_and_error(samples):
    samples = np.asarray(samples, float)
    return samples.mean(), samples.std(ddof=1) / np.sqrt(samples.size)


def agrees(value, error, expected, expected_error=0.0, *, errors=4.0, slack=0.0):
    """Within `errors` combined standard errors, plus the fraction `slack` of the expected value."""
    allowed = errors * np.hypot(error, expected_error) + slack * np.abs(expected)
    return bool(np.all(np.abs(value - expected) <= allowed))


def assert_agrees(value, error, expected, expected_error=0.0, *, errors=4.0, slack=0.0):
    assert agrees(value, error, expected, expected_error, errors=errors, slack=slack), (
        f"{value} ± {error} is not within {errors} standard errors + {slack:.1%} of {expected} ± {expected_error}"
    )
