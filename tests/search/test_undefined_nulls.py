"""Tests of null values at which a user's formula is undefined, or far in the tail."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

import statsmodels_profile as sp

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_profile.ProfileWarning")


def maximized(loglike, start):
    def loss(p):
        with np.errstate(all="ignore"):
            return np.nan_to_num(-loglike(p), nan=1e99)

    options = {"xatol": 1e-9, "fatol": 1e-11, "maxfev": 5000}
    found = optimize.minimize(loss, start, method="Nelder-Mead", options=options)
    return found.x, -found.fun


def extremes():
    """A shape of zero is Gumbel's law."""
    x = stats.gumbel_r.rvs(10, 2, size=40, random_state=np.random.default_rng(0))

    def loglike(p):
        t = 1 + p[0] * (x - p[1]) / p[2]
        return np.sum(-np.log(p[2]) - (1 + 1 / p[0]) * np.log(t) - t ** (-1 / p[0]))

    return loglike, [0.05, 10, 2], stats.gumbel_r.logpdf(x, *stats.gumbel_r.fit(x)).sum()


def box_cox():
    """A power of zero is the logarithm."""
    logs = np.random.default_rng(1).normal(1, 0.5, 40)

    def loglike(p):
        errors = ((np.exp(logs) ** p[0] - 1) / p[0] - p[1]) / p[2]
        return np.sum(-(errors**2) / 2 - np.log(p[2]) + (p[0] - 1) * logs)

    return loglike, [0.1, 1, 0.5], np.sum(-1 / 2 - np.log(logs.std()) - logs)


@pytest.mark.parametrize("model", [extremes, box_cox])
def test_a_limit_is_tested_as_the_model_that_it_tends_to(model):
    loglike, start, at_limit = model()
    estimate, highest = maximized(loglike, start)
    fit = sp.from_loglike(loglike, estimate)
    shape = fit.profile_params(0)
    tests = [shape.lr_test(), shape.lr_test(joint=True)]
    tests.append(fit.profile_function(lambda p: p[0]).lr_test())
    for test in tests:
        assert test["statistic"].item() == pytest.approx(2 * (highest - at_limit), abs=1e-4)


@pytest.mark.parametrize("bounds", [None, {1: (0, None)}])
def test_a_scale_of_zero_has_no_p_value_and_costs_few_values(bounds):
    x, calls = np.random.default_rng(0).weibull(2, 12), []

    def loglike(p):
        calls.append(p)
        return np.sum(np.log(p[0] / p[1]) + (p[0] - 1) * np.log(x / p[1]) - (x / p[1]) ** p[0])

    profile = sp.from_loglike(
        loglike, maximized(loglike, [2, 1])[0], bounds=bounds
    ).profile_params()
    calls.clear()
    profile.conf_int()
    for_intervals = len(calls)
    assert profile.lr_test()["pvalue"].isna().all()
    assert len(calls) < 2 * for_intervals


def test_a_p_value_far_in_the_tail_is_that_of_the_refit():
    draw = np.random.default_rng(0).standard_normal
    y = sm.tsa.arma_generate_sample([1, -0.8], [1, 0.5], 150, distrvs=draw) + 4
    whole, smaller = (sm.tsa.ARIMA(y, order=(p, 0, 1)).fit() for p in (1, 0))
    profile = whole.profile_params()
    test = profile.lr_test()["statistic"]
    assert test["ar.L1"] == pytest.approx(2 * (whole.llf - smaller.llf), abs=0.02)
    assert np.isnan(test["sigma2"])
    assert "conservative" not in str(profile.summary())


def test_a_limit_that_is_neared_as_a_logarithm_is_not_guessed():
    """As its scale goes to zero, the generalized gamma law turns lognormal, which is rejected."""
    x = stats.gengamma.rvs(4, 3, scale=3, size=60, random_state=np.random.default_rng(0))
    fit = sp.from_scipy(stats.gengamma, x, floc=0)
    lognormal = stats.lognorm(*stats.lognorm.fit(x, floc=0))
    assert 2 * np.sum(stats.gengamma.logpdf(x, *fit.params) - lognormal.logpdf(x)) > 3.84
    assert not fit.profile_params("scale").lr_test()["statistic"].item() < 3.84
