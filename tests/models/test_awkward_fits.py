"""Small fits with rounding error, redundant parameters and estimates on the edge of a range."""

import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import integrate, optimize, special, stats
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.tsa.arima.model import ARIMA
from support.examples import hushed, random_slope_data
from support.reference import DROP, assert_ends, profile

import statsmodels_profile as sp

pytestmark = [
    pytest.mark.filterwarnings("ignore::statsmodels_profile.UnboundedWarning"),
    pytest.mark.filterwarnings("ignore::statsmodels_profile.BoundaryWarning"),
    pytest.mark.filterwarnings("ignore::statsmodels_profile.MaximumWarning"),
]


@pytest.mark.parametrize(
    ("counts", "to_size", "right"),
    [
        ("317331100111344102315532233133", float, [[1.7918989, 3.0019262], [2.313257, np.inf]]),
        ("216320740253350310214537213013", np.exp, [[1.95722, 3.5401058], [0.246408, np.inf]]),
    ],
)
def test_rounding_error_near_the_poisson_limit_is_not_believed(counts, to_size, right):
    """The values are from refits of a form without cancellation."""
    y = np.array(list(counts), int)

    def loglike(p):
        return stats.nbinom.logpmf(y, to_size(p[1]), 1 / (1 + p[0] / to_size(p[1]))).sum()

    estimate = optimize.minimize(lambda p: -loglike(p), [2, 2], method="Nelder-Mead").x
    ends = sp.from_loglike(loglike, estimate).profile_conf_int()
    np.testing.assert_allclose(ends, right, rtol=1e-4)


def test_a_hand_written_negative_binomial_with_its_dispersion_at_zero():
    class Counts(GenericLikelihoodModel):
        def loglikeobs(self, p):
            mean, size = np.exp(self.exog @ p[:-1]), 1 / p[-1]
            return stats.nbinom.logpmf(self.endog, size, size / (size + mean))

    rng = np.random.default_rng(1)
    x = sm.add_constant(rng.normal(size=60))
    y = rng.poisson(np.exp(x @ [1, 0.4]) * rng.gamma(50, 0.02, 60))
    res = Counts(y, x, extra_params_names=["alpha"]).fit([1, 0, 0.1], disp=0, maxiter=5000)
    ends = res.profile_conf_int(cols=[0, 1], bounds={"alpha": (0, None)})
    np.testing.assert_allclose(ends, [[0.624395, 0.974932], [0.340667, 0.723810]], atol=1e-3)


@pytest.mark.slow
def test_an_epidemic_model_whose_solver_fails_outside_the_confidence_set():
    """Influenza in a boarding school (BMJ, 4 March 1978). The value is from a precise solver."""
    ill = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]

    def loglike(p):
        if p[1] < -1:
            pytest.fail("the solver would all but stop")

        def rates(t, u):
            new = p[0] * u[0] * u[1] / 763
            return [-new, new - p[1] * u[1]]

        path = integrate.solve_ivp(rates, (0, 14), [763 - p[2], p[2]], t_eval=np.arange(1, 15))
        return stats.nbinom.logpmf(ill, p[3], p[3] / (p[3] + path.y[1])).sum()

    with pytest.warns(sp.LikelihoodWarning, match="noise"):  # the jumps of the solver's steps
        ends = sp.from_loglike(loglike, [1.884, 0.522, 0.458, 18.67]).profile_conf_int(cols=0)
    np.testing.assert_allclose(ends, [[1.68756, 2.11060]], atol=0.01)


def test_a_time_shift_that_an_amplitude_can_undo():
    t = np.array([0.3403, 0.4181, 0.4986, 0.7451, 1.0069, 1.553])
    y = np.array([371000, 285000, 156000, 20600, 4420, 3870.0])

    def loglike(p):
        mean = p[0] * (1 - p[1] + p[1] * np.exp(-p[2] * (t - p[3])))
        return -3 * np.log(np.sum((y - mean) ** 2))

    fit = sp.from_loglike(loglike, [2.2715126e6, 1.0037927, 5.1629685, 0])
    with hushed():  # the lower side follows an exponential ridge, and may fail
        lower, upper = fit.profile_conf_int(cols=3).iloc[0]
    assert upper == np.inf and not np.isfinite(lower)


def test_a_sigmoid_through_four_points():
    """The values are from a grid, with the height projected out."""
    x, y = np.array([0.1, 1, 10, 5]), np.array([0.9, 0.8, 0.1, 0.2])

    def loglike(p):
        return -2 * np.log(np.sum((y - p[0] / (1 + np.exp(-p[1] * (x - p[2])))) ** 2))

    ends = sp.from_loglike(loglike, [1.4523305, -0.4509979, 1.2920473]).profile_conf_int()
    np.testing.assert_allclose(ends.iloc[1:, 1], [-0.208954, 4.998], rtol=5e-3)


def test_a_risk_difference_without_events():
    x = sm.add_constant(1.0 * (np.arange(55) >= 5))
    res = sm.GLM(np.zeros(55), x, sm.families.Binomial(sm.families.links.Identity())).fit()
    np.testing.assert_allclose(res.profile_conf_int().iloc[0], [0, -np.expm1(-DROP / 5)], atol=1e-6)


def test_a_median_length_under_separation_reaches_past_the_gap_in_the_data():
    length = 5.0 * np.r_[60, 61, 63, 69, 71, 79, 87, 90, 94, 101, 102, 109, 111, 127, 130, 133]
    mature = 1.0 * (length > 492)

    def height(median):
        def depth(log_slope):
            return -special.log_expit(
                (2 * mature - 1) * np.exp(log_slope) * (length - median)
            ).sum()

        return DROP - optimize.minimize_scalar(depth, bounds=(-9, 4)).fun

    res = sm.GLM(mature, sm.add_constant(length), sm.families.Binomial()).fit()
    ends = res.profile_function(lambda p: -p[0] / p[1]).conf_int()
    assert_ends(ends, [optimize.brentq(height, 490, far) for far in (300, 700)], 1e-4)


def test_a_correlation_of_random_effects_keeps_to_its_range():
    data = random_slope_data(0).assign(x=lambda d: d.x - d.x.mean())
    res = smf.mixedlm("y ~ x", data, groups="g", re_formula="~x").fit(reml=False)
    ends = sp.profile_random_effects(res).conf_int()
    np.testing.assert_allclose(ends.loc["g x x Corr"], [-1, 1])


@pytest.mark.parametrize(
    ("seed", "shift", "lme4"), [(0, 0, [-0.63873, 3.90066]), (2, 2000, [-4.63092, 2.40512])]
)
def test_a_fixed_slope_beside_a_random_slope_that_is_not_centred(seed, shift, lme4):
    """The values are those of lme4 1.1-31 on the centred data."""
    data = random_slope_data(seed).assign(x=lambda d: d.x + shift)
    res = smf.mixedlm("y ~ x", data, groups="g", re_formula="~x").fit(reml=False)
    np.testing.assert_allclose(res.profile_conf_int(cols="x"), [lme4], atol=1e-3)


@pytest.mark.slow
def test_a_point_at_which_the_filter_skips_observations_is_not_admissible():
    y = 5 + sm.tsa.arma_generate_sample(
        [1, -0.6], [1, 0.3], 120, distrvs=np.random.default_rng(3).standard_normal
    )
    res = ARIMA(y[:60], order=(1, 0, 0)).fit().extend(y[60:])
    found = res.profile_params()
    before = found.conf_int()
    found.summary_frame()  # which tests a variance of zero
    pd.testing.assert_frame_equal(found.conf_int(), before)
    assert all(res.model.loglikeobs(p).all() for p in found.params_at_ends().to_numpy())


@pytest.mark.parametrize("df", [1e5, 1e9, 1e13])
def test_an_estimate_far_out_on_a_plateau(df):
    y = stats.uniform.rvs(size=40, random_state=0)

    def loglike(p):
        return stats.t.logpdf(y, *p).sum()

    def height(value):
        top = stats.norm.logpdf(y, y.mean(), y.std()).sum()
        return profile(loglike, 0, value, [0, y.mean(), y.std()], [1, 0.05, 0.05]) - top + DROP

    ends = sp.from_loglike(loglike, [df, y.mean(), y.std()]).profile_conf_int(cols=0)
    np.testing.assert_allclose(ends, [[optimize.brentq(height, 1, 100), np.inf]], rtol=1e-3)


def test_two_estimates_far_out_on_a_plateau_together():
    y = np.random.default_rng(1).gamma(1.5, size=30)

    def loglike(p):
        return stats.lomax.logpdf(y, p[0], 0, p[1]).sum()

    def height(shape):
        top = stats.expon.logpdf(y, 0, y.mean()).sum()
        best = optimize.minimize_scalar(lambda s: -loglike([shape, s]), bounds=(0.01, 500))
        return DROP - best.fun - top

    ends = sp.from_loglike(loglike, [1e13, 1e13 * y.mean()]).profile_conf_int(cols=0)
    np.testing.assert_allclose(ends, [[optimize.brentq(height, 1, 100), np.inf]], rtol=1e-3)


@pytest.mark.parametrize("log_size", [5.0, 18.0])
@pytest.mark.parametrize("exp", [np.exp, math.exp])
def test_a_log_size_at_the_poisson_limit(exp, log_size):
    """The ends of the mean need a finite size, and the size's own end lies beyond overflow."""
    y = np.array(list("3241352043325143260323541432"), int)

    def loglike(p):
        mean, size = exp(p[0]), exp(p[1])
        rising = sum(np.log((size + np.arange(k)) / (size + mean)).sum() for k in y)
        return rising + np.sum(y * p[0] - size * np.log1p(mean / size))

    ends = sp.from_loglike(loglike, [np.log(y.mean()), log_size]).profile_conf_int()
    assert ends.iloc[1, 1] == np.inf
    top = loglike([np.log(y.mean()), 40])
    for end in ends.iloc[0]:
        assert max(loglike([end, s]) for s in np.linspace(0, 40, 400)) == pytest.approx(
            top - DROP, abs=1e-4
        )
