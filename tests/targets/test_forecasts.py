"""Forecasts, against least squares, and against a slow search through get_forecast."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, signal, stats
from statsmodels.tsa.exponential_smoothing.ets import ETSModel
from statsmodels.tsa.statespace.exponential_smoothing import ExponentialSmoothing
from support.reference import assert_ends

import statsmodels_profile as sp

pytestmark = pytest.mark.filterwarnings(
    "ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning"
)
NOISE = np.random.default_rng(3).normal(size=(3, 64))
MONTHS = pd.period_range("2001-01", periods=60, freq="M")
X = pd.DataFrame({"x": NOISE[1]})
Y = pd.Series(signal.lfilter([1], [1, -0.6], NOISE[0])[:60] + 5 + NOISE[1, :60], MONTHS, name="y")
LEVEL = pd.Series(NOISE[0].cumsum()[:60] + NOISE[2, :60], MONTHS, name="y")
PAST, FUTURE = X[:60].set_axis(MONTHS), X[60:]


def slow_ends(loglike, moments, start, nobs, df):
    """The extremes over the parameters of the mean plus what the drop leaves of the deviation."""
    threshold = loglike(start) - nobs / 2 * np.log1p(stats.t.ppf(0.975, df) ** 2 / df)

    def end(side):
        def negative(p):
            if not (left := loglike(p) - threshold) > 0:
                return np.inf
            mean, deviation = moments(p)
            return -side * mean - deviation * np.sqrt(2 * left)

        options = {"xatol": 1e-3, "fatol": 1e-6}
        return -side * optimize.minimize(negative, start, method="Nelder-Mead", options=options).fun

    return [end(-1), end(1)]


@pytest.mark.parametrize("which", ["observation", "mean"])
def test_one_step_of_an_autoregression_is_the_interval_of_least_squares(which):
    design = np.c_[np.ones(60), Y, X["x"][1:61]]
    expected = sm.OLS(Y[1:].to_numpy(), design[:-1]).fit().get_prediction(design[-1:])
    for res in (sm.tsa.AutoReg(Y, 1, exog=PAST).fit(), sm.tsa.ARDL(Y, 1, PAST, 0).fit()):
        found = res.profile_forecast(1, FUTURE[:1], which=which).conf_int()
        assert_ends(found, expected.conf_int(obs=which == "observation"), 1e-6)


def test_a_random_walk_has_students_interval():
    res = sm.tsa.ARIMA(LEVEL, order=(0, 1, 0)).fit()
    reach = stats.t.ppf(0.975, 59) * np.sqrt((LEVEL.diff() ** 2).mean() * np.arange(1, 4))
    assert_ends(res.profile_forecast(3).conf_int(), LEVEL.iloc[-1] + np.c_[-reach, reach], 1e-5)


@pytest.mark.parametrize(
    ("model", "exog", "nobs"),
    [
        (sm.tsa.SARIMAX(Y - 5, PAST, order=(1, 0, 0)), FUTURE, 60),
        (sm.tsa.UnobservedComponents(LEVEL, "llevel"), None, 59),
    ],
    ids=["SARIMAX", "UnobservedComponents"],
)
def test_a_state_space_model_against_a_slow_search(model, exog, nobs):
    res = model.fit(disp=0, pgtol=1e-9, factr=10)

    def moments(p):
        forecast = model.filter(p, cov_type="none").get_forecast(4, exog=exog)
        return forecast.predicted_mean.iloc[-1], forecast.se_mean.iloc[-1]

    table, own = res.profile_forecast(4, exog).summary_frame(), res.get_forecast(4, exog=exog)
    start = res.params.to_numpy()
    expected = slow_ends(model.loglike, moments, start, nobs, nobs - len(start) + 1)
    assert_ends(table[["lower", "upper"]].iloc[-1], expected, 1e-4)
    pd.testing.assert_index_equal(table.index, own.predicted_mean.index)
    np.testing.assert_allclose(table[["wald_lower", "wald_upper"]], own.conf_int())
    assert table["pvalue"].isna().all()


def test_spellings_of_one_model_agree():
    def ends(res):
        return res.profile_forecast(3).conf_int()

    free, concentrated = (
        ends(sm.tsa.SARIMAX(LEVEL, order=(0, 1, 1), concentrate_scale=flag).fit(disp=0))
        for flag in (False, True)
    )
    assert_ends(concentrated, free, 1e-4)
    smoothing = ends(ExponentialSmoothing(LEVEL).fit(disp=0))
    assert_ends(ends(ETSModel(LEVEL).fit(disp=0)), smoothing, 1e-4)
    exact = sm.tsa.SARIMAX(LEVEL, order=(0, 1, 1), use_exact_diffuse=True).fit(disp=0)
    assert_ends(exact.profile_forecast(1).conf_int(), free[:1], 1e-4)


@pytest.mark.parametrize(
    "fit",
    [
        lambda: ETSModel(LEVEL, trend="add", damped_trend=True, seasonal="add", seasonal_periods=3),
        lambda: sm.tsa.AutoReg(Y.to_numpy(), [1, 3], trend="ct", seasonal=True, period=4),
        lambda: sm.tsa.SARIMAX(LEVEL, order=(1, 1, 0), trend="t", simple_differencing=True),
    ],
)
def test_trends_and_seasons_follow_the_fit(fit):
    model = fit()
    res = model.fit() if isinstance(model, sm.tsa.AutoReg) else model.fit(disp=0)
    profile = res.profile_forecast(7, search="local")
    targets, likelihood = profile._targets.items, profile._targets.quantities[0].likelihood
    means = [target.quantity.value(likelihood.start) for target in targets]
    np.testing.assert_allclose(means, res.forecast(7), atol=1e-8)
    own = res.get_prediction(res.model.endog.shape[0], res.model.endog.shape[0] + 6)
    np.testing.assert_allclose([t.error**2 for t in targets], own.var_pred_mean, rtol=1e-8)


def test_arrays_years_and_lagged_regressors():
    dated = ETSModel(LEVEL).fit(disp=0).profile_forecast(2).conf_int()
    plain = ETSModel(LEVEL.to_numpy()).fit(disp=0).profile_forecast(2).conf_int()
    assert (dated.index.tolist(), plain.index.tolist()) == (
        [MONTHS[-1] + 1, MONTHS[-1] + 2],
        [60, 61],
    )
    assert_ends(plain, dated.to_numpy(), 1e-6)
    ends = sm.tsa.AutoReg(Y, 1).fit().profile_forecast(2).conf_int()
    years = sm.tsa.AutoReg(Y.set_axis(pd.RangeIndex(1961, 2021)), 1).fit().profile_forecast(2)
    assert_ends(years.conf_int(), ends.to_numpy(), 1e-6)
    assert ends.index.equals(dated.index)
    res = sm.tsa.ARDL(Y, 1, PAST, 2).fit()
    table, own = (
        res.profile_forecast(4, FUTURE).summary_frame(),
        res.get_prediction(60, 63, exog_oos=FUTURE),
    )
    np.testing.assert_allclose(table[["wald_lower", "wald_upper"]], own.conf_int())


def test_a_date_a_pickle_a_test_and_a_figure():
    profile = pickle.loads(
        pickle.dumps(sm.tsa.ARIMA(Y, order=(1, 0, 0)).fit().profile_forecast("2006-02"))
    )
    ends = profile.conf_int()
    assert ends.index.tolist() == [MONTHS[-1] + 1, MONTHS[-1] + 2]
    np.testing.assert_allclose(profile.lr_test(ends[1])["pvalue"], 0.05, atol=1e-5)
    assert "P>LR" not in str(profile.summary())
    with pytest.raises(ValueError, match="bonferroni"):
        profile.conf_int(simultaneous="single-step")
    pytest.importorskip("matplotlib")
    (observed,) = (
        line for line in profile.plot_band().axes[0].lines if line.get_label() == "Observed"
    )
    np.testing.assert_array_equal(observed.get_ydata(), Y[-20:])


@pytest.mark.parametrize(
    ("fit", "arguments", "message"),
    [
        (lambda: ETSModel(Y, error="mul").fit(disp=0), {}, r"ETS\(MNN\)"),
        (lambda: sm.tsa.UECM(Y, 1, PAST, 1).fit(), {}, "not to UECM"),
        (lambda: sm.OLS(Y, PAST).fit(), {}, "not to OLS"),
        (lambda: sm.tsa.AutoReg(Y, 1).fit(cov_type="HC0"), {}, 'correction="plain"'),
        (lambda: sm.tsa.AutoReg(Y, 1).fit(), {"exog": FUTURE}, "fitted without exog"),
        (lambda: sm.tsa.AutoReg(Y, 1).fit(), {"steps": 0}, "positive integer"),
        (lambda: sm.tsa.AutoReg(Y, 1).fit(), {"steps": 10**9}, "at most 1,000 steps"),
        (lambda: sm.tsa.ARIMA(Y, PAST).fit(), {}, "exog"),
        (lambda: sp.from_loglike(lambda p: -p @ p, [0.0]), {}, "bare log-likelihood"),
    ],
)
def test_refusals(fit, arguments, message):
    res = fit()
    with pytest.raises((TypeError, ValueError), match=message):
        res.profile_forecast(**arguments)
