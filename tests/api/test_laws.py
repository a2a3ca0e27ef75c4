"""SciPy's laws, against closed forms, other models of the same data, and refits."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support.reference import DROP, assert_ends, reparametrized_interval

import statsmodels_profile as sp
from statsmodels_profile import from_scipy

HOURS = np.array([17.9, 28.9, 33.0, 41.5, 42.1, 45.6, 51.8, 54.1, 67.8, 84.1, 98.6, 127.9])


def sample(law, *shapes, size=60, seed=0):
    return law.rvs(*shapes, scale=3, size=size, random_state=np.random.default_rng(seed))


def exponential_scale(total, events):
    """The deviance of a scale, as a multiple r of its estimate, is 2 d (log r + 1 / r - 1)."""
    roots = (
        optimize.brentq(lambda r: events * (np.log(r) + 1 / r - 1) - DROP, *ends)
        for ends in ((1e-3, 1), (1, 1e3))
    )
    return total / events * np.array([*roots])


def test_a_normal_mean_has_its_closed_form():
    half = HOURS.std() * np.sqrt(np.expm1(2 * DROP / len(HOURS)))
    ends = from_scipy(stats.norm, HOURS).profile_conf_int()
    assert list(ends.index) == ["loc", "scale"]
    assert_ends(ends.loc["loc"], HOURS.mean() + half * np.array([-1, 1]), 1e-5)


def test_censored_lifetimes_count_their_time_and_no_event():
    data = stats.CensoredData.right_censored(np.minimum(HOURS, 60), HOURS > 60)
    fit = from_scipy(stats.expon, data, floc=0)
    expected = exponential_scale(np.minimum(HOURS, 60).sum(), np.sum(HOURS <= 60))
    assert_ends(fit.profile_conf_int().loc["scale"], expected, 1e-5)
    assert_ends(fit.profile_quantile(0.5).conf_int(), np.log(2) * expected, 1e-5)


def test_each_kind_of_censoring():
    data = stats.CensoredData(HOURS[3:8], left=[30], right=[70, 90], interval=[[20, 35], [80, 100]])

    def loglike(p):
        law = stats.weibull_min(p[0], scale=p[1])
        between = law.cdf([35, 100]) - law.cdf([20, 80])
        censored = law.logcdf(30) + law.logsf([70, 90]).sum() + np.log(between).sum()
        return law.logpdf(HOURS[3:8]).sum() + censored

    found = from_scipy(stats.weibull_min, data, floc=0).profile_conf_int(cols=["c"])
    assert_ends(found, reparametrized_interval(loglike, [2, 60], [0.4, 8]), 1e-4)


@pytest.mark.parametrize("q", [0.1, 0.5])
def test_a_life_against_refits(q):
    def loglike(p):
        life, c = p
        return stats.weibull_min.logpdf(HOURS, c, scale=life / (-np.log1p(-q)) ** (1 / c)).sum()

    found = from_scipy(stats.weibull_min, HOURS, floc=0).profile_quantile(q).conf_int()
    assert_ends(found, reparametrized_interval(loglike, [np.quantile(HOURS, q), 2], [4, 0.3]), 1e-4)


def test_a_return_level_where_the_support_moves():
    x = sample(stats.genextreme, 0.1)

    def loglike(p):
        level, c, scale = p
        return stats.genextreme.logpdf(x, c, level - scale * stats.genextreme.ppf(0.99, c), scale)

    found = from_scipy(stats.genextreme, x).profile_quantile(0.99).conf_int()
    expected = reparametrized_interval(lambda p: loglike(p).sum(), [11, 0.1, 3], [0.5, 0.01, 0.1])
    assert_ends(found, expected, 1e-4)


def test_a_threshold_is_the_same_in_any_units():
    x = sample(stats.weibull_min, 2.5, size=40)
    ends = from_scipy(stats.weibull_min, x).profile_conf_int().to_numpy()
    moved = from_scipy(stats.weibull_min, 2000 + x / 1000).profile_conf_int().to_numpy()
    assert_ends((moved - [[0], [2000], [0]]) * [[1], [1000], [1000]], ends, 1e-4)
    assert ends[1, 1] < x.min()


def test_chi_squared_with_a_threshold_is_a_gamma():
    x = sample(stats.chi2, 8, size=200)
    gamma = from_scipy(stats.gamma, x).profile_conf_int().to_numpy()
    assert_ends(from_scipy(stats.chi2, x).profile_conf_int(), gamma * [[2], [1], [0.5]], 1e-4)


@pytest.mark.parametrize(
    "params",
    [(2.0, 0, 65.0), [2.0, 65.0], {"scale": 65, "c": 2}, pd.Series({"c": 2, "scale": 65.0})],
)
@pytest.mark.filterwarnings("ignore::statsmodels_profile.MaximumWarning")
def test_an_estimate_in_any_form(params):
    expected = from_scipy(stats.weibull_min, HOURS, floc=0).profile_conf_int().iloc[[0, 2]]
    found = from_scipy(stats.weibull_min, pd.Series(HOURS), params, floc=0).profile_conf_int()
    assert_ends(found.iloc[[0, 2]], expected, 1e-5)


@pytest.mark.parametrize("spelling", ["f0", "fc", "fix_c"])
def test_a_held_shape_in_each_spelling(spelling):
    fit = from_scipy(stats.weibull_min, HOURS, floc=0, **{spelling: 1})
    assert list(fit.params) == pytest.approx([1, 0, HOURS.mean()])
    ends = fit.profile_conf_int()
    assert list(ends.loc["c"]) == [1, 1]
    assert_ends(ends.loc["scale"], exponential_scale(HOURS.sum(), len(HOURS)), 1e-5)


def test_a_fit_pickles_and_keeps_its_own_data():
    x = HOURS.copy()
    fit = from_scipy(stats.gamma, x, floc=0)
    x[:] = 1
    expected = from_scipy(stats.gamma, HOURS, floc=0).profile_quantile(0.1).conf_int()
    assert_ends(pickle.loads(pickle.dumps(fit)).profile_quantile(0.1).conf_int(), expected, 1e-9)


def test_a_band_of_quantiles_is_drawn_along_q():
    chances = [0.1, 0.5, 0.9]
    fit = from_scipy(stats.weibull_min, HOURS, floc=0)
    line = fit.profile_quantile(chances).plot_band().axes[0].lines[0]
    assert list(line.get_xdata()) == chances
    assert line.get_ydata() == pytest.approx(stats.weibull_min.ppf(chances, *fit.params))


@pytest.mark.parametrize("law", [stats.weibull_min, stats.gamma])
def test_an_unbounded_likelihood_is_refused(law):
    with pytest.raises(ValueError, match=r"unbounded.*floc=0"):
        from_scipy(law, sample(law, 0.6))


def test_a_truncation_that_depends_on_a_shape_is_refused():
    with pytest.raises(ValueError, match="end of the support on an observation"):
        from_scipy(stats.truncexpon, sample(stats.truncexpon, 3.0))


@pytest.mark.parametrize(
    ("arguments", "held", "error", "words"),
    [
        ((stats.norm(), HOURS), {}, TypeError, "must not be frozen"),
        ((stats.poisson, HOURS), {}, sp.UnsupportedModelError, "continuous laws"),
        ((stats.norm, [*HOURS, np.nan]), {}, ValueError, "1 NaN"),
        ((stats.norm, HOURS.reshape(3, 4)), {}, ValueError, "one sample"),
        ((stats.norm, [1, 1, 1]), {}, ValueError, "1 distinct"),
        ((stats.ksone, HOURS), {}, ValueError, "whole numbers only"),
        ((stats.wrapcauchy, HOURS), {}, ValueError, "on the circle"),
        ((stats.gamma, HOURS), {"loc": 0}, TypeError, "can hold fa, floc, fscale"),
        ((stats.gamma, HOURS), {"fa": 1, "f0": 1}, ValueError, "held twice"),
        ((stats.gamma, HOURS), {"fscale": -1}, ValueError, "positive"),
        ((stats.gamma, HOURS), {"floc": 30}, ValueError, "positive, finite density"),
        ((stats.gamma, HOURS, (2, 1, 30)), {"floc": 0}, ValueError, "agree with the held"),
        ((stats.gamma, HOURS, (-2, 0, 30)), {}, ValueError, "within the range"),
    ],
)
def test_what_cannot_be_fitted_is_refused(arguments, held, error, words):
    with pytest.raises(error, match=words):
        from_scipy(*arguments, **held)


@pytest.mark.parametrize("q", [0, 1, 100, [], [[0.5]]])
def test_a_quantile_needs_a_probability(q):
    with pytest.raises(ValueError, match="strictly between 0 and 1"):
        from_scipy(stats.norm, HOURS).profile_quantile(q)
