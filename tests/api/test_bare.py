"""Likelihoods and curves that come without a statsmodels fit."""

import inspect

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import integrate, optimize, special, stats
from support.examples import puromycin, spector
from support.reference import assert_ends, reparametrized_interval

import statsmodels_profile as sp

F, CONC, RATE = puromycin()
POPT, PCOV = optimize.curve_fit(F, CONC, RATE, [200, 0.1], xtol=1e-14, ftol=1e-14)
LINE = np.c_[np.ones(12), np.log(CONC)]


def line(x, a, b):
    return a + b * np.log(x)


def test_a_curve_fit_agrees_with_confint_of_nls():
    table = sp.from_curve_fit(F, CONC, RATE, POPT).profile_params().summary_frame()
    assert list(table.index) == ["Vm", "K"]
    # R interpolates, to about 2e-4 of the width.
    assert_ends(table[["lower", "upper"]], [[197.302, 229.290], [0.046925, 0.086160]], 2e-4)
    reach = stats.t.ppf(0.975, 10) * np.sqrt(np.diag(PCOV))
    assert_ends(table[["wald_lower", "wald_upper"]], np.c_[POPT - reach, POPT + reach], 1e-5)


SIGMAS = {
    "none": None,
    "vector": 1 + CONC,
    "matrix": 0.5 ** abs(np.subtract.outer(*[range(12)] * 2)),
}


@pytest.mark.parametrize("sigma", SIGMAS)
@pytest.mark.parametrize("absolute", [False, True])
def test_a_linear_curve_is_generalized_least_squares(sigma, absolute):
    sigma = SIGMAS[sigma]
    model = sm.GLS(RATE, LINE, sigma**2 if np.ndim(sigma) == 1 else sigma)
    res = model.fit(cov_type="fixed scale", use_t=False) if absolute else model.fit()
    fit = sp.from_curve_fit(line, CONC, RATE, res.params, sigma=sigma, absolute_sigma=absolute)
    table = fit.profile_params().summary_frame()
    assert_ends(table.iloc[:, 1:5], np.repeat(res.conf_int(), 2, axis=0), 1e-6)
    assert_ends(
        fit.profile_prediction([0.5]).conf_int(), res.t_test([1, np.log(0.5)]).conf_int(), 1e-6
    )


def test_a_curves_prediction_is_a_parameter_of_another_form():
    def by_height(x, height, k):
        return height * F(x, 1, k) / F(0.4, 1, k)

    expected = sp.from_curve_fit(by_height, CONC, RATE, [F(0.4, *POPT), POPT[1]]).profile_conf_int(
        cols=0
    )
    profile = sp.from_curve_fit(F, CONC, RATE, POPT).profile_prediction([0.4, np.nan, 0.0])
    ends = profile.conf_int()
    assert_ends(ends.iloc[0], expected.to_numpy(), 1e-6)
    assert ends.iloc[1].isna().all() and ends.iloc[2].tolist() == [0, 0]


def test_a_curve_that_needs_all_its_points_at_once():
    def growth(t, start, rate):
        return integrate.odeint(lambda y, _: rate, start, t, rtol=1e-12).ravel()

    t = np.arange(12.0)
    res = sm.OLS(RATE, sm.add_constant(t)).fit()
    profile = sp.from_curve_fit(growth, t, RATE, res.params).profile_prediction(
        [0, 3, 5], search="local"
    )
    assert_ends(profile[2].conf_int(), res.t_test([1, 5]).conf_int(), 1e-5)


def test_a_curve_of_two_variables_with_a_held_parameter_and_an_effect():
    x = np.array([np.log(CONC), np.arange(12) % 2])
    res = sm.OLS(RATE - 3 * x[1], LINE).fit()
    bounds = ([-np.inf, -np.inf, 3], [np.inf, np.inf, 3])
    fit = sp.from_curve_fit(
        lambda x, *p: p[0] + p[1:] @ x, x, RATE, [*res.params, 3], bounds=bounds
    )
    assert_ends(fit.profile_conf_int(cols=["x0", "x1"]), res.conf_int(), 1e-6)
    step = fit.profile_prediction([[1], [0]], versus=[[0], [0]])
    assert_ends(step.conf_int(), res.conf_int()[1], 1e-6)


def test_a_start_short_of_the_least_squares_changes_no_end():
    with pytest.warns(sp.MaximumWarning):
        ends = sp.from_curve_fit(F, CONC, RATE, [150, 0.2]).profile_conf_int()
    assert_ends(ends, sp.from_curve_fit(F, CONC, RATE, POPT).profile_conf_int().to_numpy(), 1e-6)


def test_a_likelihood_with_arguments_names_and_degrees_of_freedom():
    def loglike(p, y, variance):
        return -np.sum((y - p["mean"]) ** 2) / (2 * variance)

    fit = sp.from_loglike(
        loglike, {"mean": RATE.mean()}, args=(RATE, RATE.var(ddof=1)), df_resid=11
    )
    assert isinstance(fit, sp.LoglikeResults)
    assert_ends(
        fit.profile_conf_int(), stats.t.interval(0.95, 11, RATE.mean(), stats.sem(RATE)), 1e-6
    )


def test_equal_bounds_hold_a_parameter_of_a_scipy_distribution():
    times = stats.weibull_min.rvs(1.7, scale=1000, size=25, random_state=1)
    shape, _, scale = estimate = stats.weibull_min.fit(times, floc=0)

    def loglike(p):
        return stats.weibull_min.logpdf(times, *p).sum()

    fit = sp.from_loglike(loglike, estimate, bounds=[(0, None), (0, 0), (0, None)])
    expected = reparametrized_interval(
        lambda p: loglike([p[0], 0, p[1]]), [shape, scale], [0.2, 100]
    )
    assert_ends(fit.profile_conf_int(cols=0, search="local"), expected, 1e-5)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_an_estimate_just_outside_its_bounds_is_moved_onto_them(unit):
    fit = sp.from_loglike(
        lambda p: -(np.sqrt(p[0] / unit) ** 2), [-1e-9 * unit], bounds={0: (0, None)}
    )
    with pytest.warns(sp.BoundaryWarning):
        assert (fit.profile_conf_int().iloc[0] / unit).tolist() == pytest.approx([0, 1.920729])


def test_walds_interval_is_centred_on_the_maximum():
    with pytest.warns(sp.MaximumWarning):
        row = (
            sp.from_loglike(lambda p: -0.5 * (p[0] - 10) ** 2, [0.0])
            .profile_params()
            .summary_frame()
        )
    assert row.iloc[0, :5].tolist() == pytest.approx([10, *[8.040036, 11.959964] * 2], abs=1e-5)


def test_a_function_that_has_changed_is_noticed_when_it_is_needed():
    res, profiles, fits, curves = spector(), [], [], []
    for q in (0.5, 0.9):
        profiles.append(res.profile_function(lambda p: special.logit(q) + p[1]))  # noqa: B023
        fits.append(sp.from_loglike(lambda p: -((p[0] - q) ** 2), [q]))  # noqa: B023
        curves.append(sp.from_curve_fit(lambda x, a, b: q * F(x, a, b), CONC, RATE, POPT / [q, 1]))  # noqa: B023
        early = profiles[0].conf_int(0.1)
    for late in (profiles[0].conf_int, fits[0].profile_conf_int, curves[0].profile_prediction):
        with pytest.raises(RuntimeError, match="q=q"):
            late()
    pd.testing.assert_frame_equal(profiles[0].conf_int(0.1), early)
    assert_ends(profiles[1].conf_int(0.1), early.to_numpy() + special.logit(0.9), 1e-6)


def square(p):
    return -(p[0] ** 2)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sp.from_loglike(lambda p: None, [0.0]), "loglike must return"),
        (lambda: sp.from_loglike(lambda p: -(p**2), [0.0, 0.0]), "sum over"),
        (lambda: sp.from_loglike(lambda a, b: a + b, [0.0, 0.0]), r"loglike\(params\)"),
        (lambda: sp.from_loglike(square, ["a"]), "params"),
        (lambda: sp.from_loglike(square, [0], score=3), "score"),
        (lambda: sp.from_loglike(square, [0], df_resid=-1), "df_resid"),
        (lambda: sp.from_loglike(square, [0], bounds=(0, 1)), "bounds"),
        (lambda: sp.from_loglike(square, [0], bounds={0: ("a", 1)}), "bounds"),
        (lambda: sp.from_loglike(square, [0]).profile_params(correction="firth"), "correction"),
        (lambda: sp.from_curve_fit(F, CONC, RATE, (POPT, PCOV)), "popt"),
        (lambda: sp.from_curve_fit(F, CONC, RATE, [1, 2, 3]), "popt"),
        (lambda: sp.from_curve_fit(F, CONC, RATE[1:], POPT), "ydata"),
        (lambda: sp.from_curve_fit(F, CONC, RATE, POPT, sigma=[1, 2]), "sigma"),
        (
            lambda: sp.from_curve_fit(F, CONC[1:3], RATE[1:3], POPT).profile_params(),
            "absolute_sigma",
        ),
        (lambda: spector().profile_function(lambda p: "GPA"), "func"),
        (lambda: spector().profile_function(lambda a, b: a / b), "func"),
        (lambda: spector().profile_params(alpha=0.1), "conf_int"),
        (lambda: spector().profile_prediction(alpha=0.1), "conf_int"),
        (lambda: spector().profile_params(njobs=2), "Did you mean n_jobs"),
        (lambda: spector().profile_prediction(average="yes"), "average"),
        (lambda: spector().profile_prediction([["a"] * 4]), "exog"),
        (lambda: spector().profile_params().lr_test("a"), "value"),
        (lambda: spector().profile_params().lr_test({"gpa": 1}), "value.*gpa"),
        (lambda: spector().profile_params().lr_test(joint="all"), "joint"),
        (lambda: spector().profile_params().curve(points=[1.0, 2.0]), "points"),
        (lambda: spector().profile_params().curve(points=10**9), "10000"),
        (lambda: spector().profile_params().region(0, 1, points=10**9), "10000"),
        (lambda: spector().profile_params().summary(digits=10**9), "digits"),
        (lambda: spector().profile_params().plot_forest(ax=3), "ax"),
        (lambda: sp.profile_random_effects(spector().model), "fit"),
    ],
)
def test_an_ordinary_mistake_is_named_at_once(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()


def test_a_function_may_return_a_dict():
    res = spector()
    ends = res.profile_function(lambda p: {"a": p["GPA"], "b": p["PSI"]}).conf_int()
    assert list(ends.index) == ["a", "b"]
    assert_ends(ends, res.profile_conf_int(cols=[1, 3]).to_numpy(), 1e-6)


@pytest.mark.parametrize("name", sp.api.results_methods.METHODS)
def test_help_shows_the_options(name):
    method = getattr(spector(), name)
    for option in sp.arguments.options.OPTION_NAMES:
        assert option in inspect.signature(method).parameters and f"{option} :" in method.__doc__
    assert (
        list(sp.arguments.options.OptionArguments.__annotations__)
        == sp.arguments.options.OPTION_NAMES
    )
