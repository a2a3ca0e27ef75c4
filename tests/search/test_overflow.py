"""Formulas that overflow on the way to a finite value."""

import numpy as np
import pytest

import statsmodels_profile as sp

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_profile.ProfileWarning")


def by_overflow(p):
    """``p[0]`` for any positive value, until it turns infinite at 709.78."""
    return np.log(np.exp(p[0]))


@pytest.mark.parametrize("jump", [5, -5], ids=["a false maximum", "a false end"])
def test_a_jump_at_an_overflow_is_not_taken_for_the_likelihood(jump):
    def loglike(p):
        true = -((1 - np.exp(1 - np.sqrt(p[0]))) ** 2) - (p[1] - 2) ** 2 / 2
        return true + jump * (1 - p[0] / by_overflow(p)) / (1 + np.log(p[0] / 2000) ** 2 / 9)

    ends = sp.from_loglike(loglike, [1, 2], bounds={0: (0.01, None)}).profile_conf_int()
    np.testing.assert_allclose(ends.iloc[1], [2 - 1.959964, 2 + 1.959964], rtol=1e-4)
    assert ends.iloc[0, 1] == np.inf


def test_an_overflow_that_does_no_harm_is_allowed():
    def loglike(p):
        return -((p[0] - 800) ** 2) / 2e4 - 1 / (1 + np.exp(p[0] - 50))

    ends = sp.from_loglike(loglike, [700]).profile_conf_int()
    np.testing.assert_allclose(ends.iloc[0], [800 - 195.9964, 800 + 195.9964], rtol=1e-5)


@pytest.mark.parametrize("weight", [9, 1], ids=["needed", "not needed"])
def test_a_coefficient_that_an_exploding_covariate_drives_to_zero(weight):
    """At zero its term is gone, which costs half the weight."""

    def loglike(p):
        return -weight * (1 + p[0] * np.exp(p[1])) ** 2 / 2 - np.exp(-p[1])

    profile = sp.from_loglike(loglike, [-np.exp(-300), 300]).profile_params(0, search="local")
    upper = profile.diagnostics().iloc[1]
    assert (upper["status"] == "discontinuity") == (weight / 2 > 1.92)
