"""Laws whose likelihood rises along a ridge to a limiting law, so that the estimate is far out.

The references refit at a fixed shape, in parameters that stay finite along the ridge.
"""

import numpy as np
import pytest
from scipy import optimize, stats
from support.reference import DROP

import statsmodels_profile as sp

pytestmark = [
    pytest.mark.filterwarnings("ignore::statsmodels_profile.UnboundedWarning"),
    pytest.mark.filterwarnings("ignore::statsmodels_profile.BoundaryWarning"),
    pytest.mark.filterwarnings("ignore::statsmodels_profile.MaximumWarning"),
]
# The shape at which a reference takes the limiting law's likelihood.
FAR = 1e7


def refit(loglike, along):
    """The highest value of ``loglike(along(w))``, and its parameters."""
    options = {"xatol": 1e-7, "fatol": 1e-10, "initial_simplex": 0.2 * np.eye(3, 2)}
    with np.errstate(all="ignore"):
        found = optimize.minimize(
            lambda w: -loglike(along(w)), np.zeros(2), method="Nelder-Mead", options=options
        )
    return -found.fun, along(found.x)


def threshold_law(law, x):
    """The likelihood, and its maximum at a shape, for a law whose scale grows with the shape."""

    def loglike(params):
        return law.logpdf(x, *params).sum()

    def at_shape(shape):
        def along(w):
            scale = shape * x.std() * np.exp(w[1])
            return [shape, np.median(x) + w[0] - scale, scale]

        return refit(loglike, along)

    return loglike, at_shape


def lowest_shape(at_shape):
    threshold = at_shape(FAR)[0] - DROP
    return optimize.brentq(lambda shape: at_shape(shape)[0] - threshold, 4, 100, rtol=1e-7)


def minima(seed):
    return -stats.genextreme.rvs(-0.1, 50, 3, size=50, random_state=np.random.default_rng(seed))


def maxima(seed):
    return stats.genextreme.rvs(0.1, 50, 3, size=50, random_state=np.random.default_rng(seed))


@pytest.mark.parametrize(
    ("law", "x"), [(stats.weibull_min, minima(7)), (stats.invweibull, maxima(1))]
)
def test_no_bound_is_taken_for_the_end_of_a_parameter_that_comes_in(law, x):
    _, at_shape = threshold_law(law, x)
    profile = sp.from_scipy(law, x).profile_params()
    assert profile.conf_int().iloc[0].tolist() == pytest.approx(
        [lowest_shape(at_shape), np.inf], rel=1e-3
    )
    statuses = ["converged", "unbounded", "unbounded", "converged", "converged", "unbounded"]
    assert profile.diagnostics()["status"].tolist() == statuses


def test_the_ends_do_not_depend_on_how_far_out_the_estimate_is():
    loglike, at_shape = threshold_law(stats.weibull_min, minima(5))
    near, far = (
        sp.from_loglike(loglike, at_shape(shape)[1], bounds={0: (1, None), 2: (0, None)})
        .profile_conf_int()
        .to_numpy()
        for shape in (1e3, 1e9)
    )
    assert near[0, 0] == pytest.approx(lowest_shape(at_shape), rel=1e-3)
    assert far == pytest.approx(near, rel=1e-3)


def test_a_return_level_is_highest_where_the_shape_has_come_back():
    """At Gumbel's limit of Frechet's law, the upper end would be 66.3."""
    x, reduced = maxima(1), -np.log(0.99)
    loglike, at_shape = threshold_law(stats.invweibull, x)

    def at_level(level):
        def along(w):
            shape, scale = 8 * np.exp(w[0]), 24 * np.exp(w[0] + w[1])
            return [shape, level - scale * reduced ** (-1 / shape), scale]

        return refit(loglike, along)[0]

    threshold = at_shape(FAR)[0] - DROP
    expected = optimize.brentq(lambda level: at_level(level) - threshold, 68, 80, rtol=1e-7)
    upper = sp.from_scipy(stats.invweibull, x).profile_quantile(0.99).conf_int().iloc[0, 1]
    assert upper == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("start", [1e2, 1e9])
def test_an_end_is_wider_where_a_diverged_parameter_has_come_back(start):
    """At Weibull's limit of Burr's law, the upper end of c would be 3.29."""
    x = stats.exponweib.rvs(0.7, 3, size=60, random_state=np.random.default_rng(1))

    def loglike(params):
        return stats.burr12.logpdf(x, params[0], params[1], scale=params[2]).sum()

    def point(c, d, log_scale):
        return [c, d, d ** (1 / c) * np.exp(log_scale)]

    def at_d(d):
        return refit(loglike, lambda w: point(2.5 * np.exp(w[0]), d, w[1]))

    def at_c(c):
        return refit(loglike, lambda w: point(c, 4 * np.exp(w[0]), w[1]))[0]

    threshold = at_d(FAR)[0] - DROP
    expected = optimize.brentq(lambda c: at_c(c) - threshold, 3.3, 4, rtol=1e-7)
    fit = sp.from_loglike(loglike, at_d(start)[1], bounds=dict.fromkeys(range(3), (0, None)))
    assert fit.profile_conf_int().iloc[0, 1] == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
def test_a_gamma_law_that_tends_to_the_normal_has_no_gaps_and_a_scale_down_to_zero():
    x = stats.gamma.rvs(20, scale=3, size=60, random_state=np.random.default_rng(1))

    def at_shape(shape):
        def along(w):
            scale = x.std() * np.exp(w[1]) / np.sqrt(shape)
            return [shape, x.mean() + w[0] - shape * scale, scale]

        return refit(lambda params: stats.gamma.logpdf(x, *params).sum(), along)[0]

    threshold = stats.norm.logpdf(x, x.mean(), x.std()).sum() - DROP
    expected = optimize.brentq(lambda shape: at_shape(shape) - threshold, 10, 100)
    profile = sp.from_scipy(stats.gamma, x).profile_params()
    ends = profile.conf_int()
    assert ends.loc["a"].tolist() == pytest.approx([expected, np.inf], rel=5e-3)
    assert ends.loc["scale", 0] == 0
    assert len(profile.pieces()) == len(ends)


@pytest.mark.slow
def test_an_estimate_beside_an_infinite_density_does_not_spoil_the_ends_of_the_true_maximum():
    """SciPy's own fit often stops there, with the threshold on the least observation."""
    x = minima(68)
    loglike, at_shape = threshold_law(stats.weibull_min, x)
    fit = sp.from_loglike(loglike, stats.weibull_min.fit(x))
    assert fit.profile_conf_int().iloc[0, 0] == pytest.approx(lowest_shape(at_shape), rel=1e-3)
