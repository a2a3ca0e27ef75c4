"""Curved ridges, kinks, jumps and noise."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import integrate, optimize
from support.reference import DROP, assert_ends, reparametrized_interval, root_outward

import statsmodels_profile as sp
from benchmarks.problems import simulate, softplus

pytestmark = [
    pytest.mark.filterwarnings("ignore::statsmodels_profile.UnboundedWarning"),
    pytest.mark.filterwarnings("ignore::statsmodels_profile.MaximumWarning"),
]


def power_profile(model, power):
    """At a fixed power the model is a logistic regression, also in the limit of zero."""
    logs = model.logs[:, 0]
    column = np.expm1(power * logs) / power if power else logs
    return (
        sm.Logit(model.y, sm.add_constant(column))
        .fit(disp=0, method="bfgs", gtol=1e-10, maxiter=500)
        .llf
    )


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
@pytest.mark.parametrize("n", [500, 3000])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_the_three_parameter_model_with_and_without_derivatives(n, seed):
    model = simulate("power3", n, seed)
    estimate = model.estimate()
    exact = sp.from_loglike(
        model.loglike, estimate, score=model.score, hessian=model.hessian
    ).profile_params()
    ends, threshold = exact.conf_int().to_numpy(), exact.diagnostics()["threshold"].iloc[0]
    open_ended = power_profile(model, 0.0) > threshold
    assert np.isinf(ends).tolist() == [
        [open_ended, False],
        [False, open_ended],
        [open_ended, False],
    ]
    for end in ends[2][np.isfinite(ends[2])]:
        assert power_profile(model, softplus(end)) == pytest.approx(threshold, abs=1e-5)
    np.testing.assert_allclose(
        sp.from_loglike(model.loglike, estimate).profile_conf_int(), ends, rtol=1e-4
    )


@pytest.mark.filterwarnings("ignore::statsmodels_profile.ProfileWarning")
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_the_eleven_parameter_model_gives_verdicts_that_cover_each_other(seed):
    model = simulate("power11", 500, seed)
    profile = sp.from_loglike(
        model.loglike, model.estimate(), score=model.score, hessian=model.hessian
    ).profile_params()
    table, points, ends = (
        profile.diagnostics(),
        profile.params_at_ends().to_numpy(),
        profile.conf_int(),
    )
    assert "failed" not in set(table["status"]) and "unbounded" in set(table["status"])
    assert min(map(model.loglike, points)) > table["threshold"].iloc[0] - 1e-4
    assert np.all(points >= ends[0].to_numpy() - 1e-3) and np.all(
        points <= ends[1].to_numpy() + 1e-3
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("has_score", [False, True])
@pytest.mark.slow
def test_laplace_errors(seed, has_score):
    rng = np.random.default_rng(seed)
    n = 41
    x = np.column_stack([np.ones(n), rng.uniform(0, 4, n), rng.normal(size=n)])
    y = x @ [1, 0.5, -1] + rng.laplace(size=n)

    def loglike(p):
        return -n * p[3] - np.abs(y - x @ p[:3]).sum() * np.exp(-p[3])

    def score(p):
        residual, rate = y - x @ p[:3], np.exp(-p[3])
        return np.r_[np.sign(residual) @ x * rate, np.abs(residual).sum() * rate - n]

    def least_absolute(design, response):
        found = optimize.linprog(
            -response, A_eq=design.T, b_eq=np.zeros(design.shape[1]), bounds=(-1, 1)
        )
        return -found.fun, -found.eqlin.marginals

    least, best = least_absolute(x, y)

    def height(slope):
        return DROP - n * np.log(least_absolute(x[:, [0, 2]], y - slope * x[:, 1])[0] / least)

    start = np.r_[np.linalg.lstsq(x, y, rcond=None)[0], 0]
    ends = sp.from_loglike(loglike, start, score=score if has_score else None).profile_conf_int(
        cols=1
    )
    assert_ends(ends, [root_outward(height, best[1], step) for step in (-0.1, 0.1)], 1e-4)


def test_a_support_that_ends_at_the_estimate():
    y = 2 + np.random.default_rng(0).exponential(size=30)

    def loglike(p):
        return -30 * np.log(p[1]) - np.sum(y - p[0]) / p[1] if p[0] <= y.min() else -np.inf

    with pytest.warns(sp.BoundaryWarning, match="jump"):
        table = sp.from_loglike(loglike, [y.min() - 0.01, 1]).profile_params().diagnostics()
    spread = y.mean() - y.min()
    scale = [
        root_outward(lambda s: DROP - 30 * (np.log(s / spread) + spread / s - 1), spread, d)
        for d in (-0.1, 0.1)
    ]
    assert table["value"].tolist() == pytest.approx(
        [y.min() - spread * np.expm1(DROP / 30), y.min(), *scale], abs=1e-5
    )
    assert table["status"].tolist() == ["converged", "discontinuity", "converged", "converged"]


@pytest.mark.filterwarnings("ignore::statsmodels_profile.LikelihoodWarning")
@pytest.mark.parametrize(("rtol", "share"), [(1e-4, 1e-2), (1e-7, 1e-4)])
def test_an_ode_with_solver_noise(rtol, share):
    times = np.linspace(0.5, 10, 20)

    def exact(p):
        return p[1] / (1 + (p[1] / 0.5 - 1) * np.exp(-p[0] * times))

    def solved(p):
        return integrate.odeint(
            lambda u, t: p[0] * u * (1 - u / p[1]), 0.5, np.r_[0, times], rtol=rtol, atol=rtol
        )[1:, 0]

    y = exact([0.8, 10]) + np.random.default_rng(0).normal(0, 0.5, 20)

    def loglike(curve):
        return lambda p: -20 * p[2] - np.sum((y - curve(p)) ** 2) * np.exp(-2 * p[2]) / 2

    expected = reparametrized_interval(loglike(exact), [0.8, 10, -0.7], [0.03, 0.2, 0.1])
    profile = sp.from_loglike(loglike(solved), [0.8, 10, -0.7]).profile_params()
    assert_ends(profile.conf_int()[:1], expected, share)
    assert set(profile.diagnostics()["status"]) == {"converged"}


def test_rough_noise_is_measured_and_reported():
    def loglike(p):
        return -(p[0] ** 2 + p[0] * p[1] + p[1] ** 2) + 1e-3 * np.sin(
            1e9 * (p[0] + 0.7 * p[1]) ** 2 + 1e9 * p[1]
        )

    with pytest.warns(sp.LikelihoodWarning, match="noise"):
        ends = sp.from_loglike(loglike, [0.1, 0.1]).profile_conf_int()
    assert_ends(ends, np.sqrt(DROP / 0.75) * np.array([[-1, 1]] * 2), 3e-3)


def test_a_higher_mode_met_on_the_way_becomes_the_maximum():
    def loglike(p):
        return np.logaddexp(-(p[0] ** 2) / 2, 5 - 2 * (p[0] - 3.3) ** 2)

    with pytest.warns(sp.MaximumWarning, match="x0=3.29"):
        ends = sp.from_loglike(loglike, [0.0]).profile_conf_int()
    assert_ends(ends, reparametrized_interval(loglike, [3.3], [0.3]), 1e-6)


@pytest.mark.parametrize("search", ["auto", "local"])
def test_a_saddle_on_the_first_ridge_is_left(search):
    def loglike(p):
        return -(p[0] ** 2) / 2 + (p[0] ** 2 - 1) * p[1] ** 2 / 2 - p[1] ** 4 * (1 + p[0] ** 2)

    end = optimize.brentq(lambda v: DROP - v**2 / 2 + (v**2 - 1) ** 2 / (16 * (1 + v**2)), 1, 4)
    ends = sp.from_loglike(loglike, [0, 0]).profile_conf_int(cols=0, search=search)
    assert_ends(ends, [-end, end], 1e-6)


def test_a_likelihood_without_a_maximum_fails():
    with pytest.warns(sp.FailedEndWarning):
        ends = sp.from_loglike(lambda p: p[0] - p[1] ** 2, [0, 0]).profile_conf_int()
    assert ends.isna().all(axis=None)


def test_a_shape_is_free_when_its_amplitude_may_be_zero():
    t = np.arange(30.0)
    y = 0.1 * np.sin(0.7 * t) + np.random.default_rng(3).normal(0, 0.4, 30)

    def loglike(p):
        return -np.sum((y - p[0] * np.sin(p[1] * t)) ** 2) / 2

    # The amplitude's own ends lie on needle-thin ridges, where the frequency is aliased to zero.
    profile = sp.from_loglike(loglike, [0.3, 0.7]).profile_params([1])
    assert loglike([0, 0]) > profile.diagnostics()["threshold"].iloc[0]
    assert profile.conf_int().iloc[0].tolist() == [-np.inf, np.inf]


@pytest.mark.parametrize("seed", [5, 15, 25, 50, 80, 165, 291])
def test_a_weak_term_that_fits_with_two_shapes(seed):
    t = np.linspace(0.02, 1, 200)
    y = 0.2 * np.sqrt(t) + np.random.default_rng(seed).normal(size=200)
    grid = np.linspace(-12, 12, 2401)
    terms = t ** np.exp(grid)[:, None]
    amplitudes = terms @ y / np.sum(terms**2, axis=1)
    exact = amplitudes * (terms @ y) / 2
    inside = np.flatnonzero(exact > exact.max() - DROP)
    assert np.diff(inside).max() > 1 and exact.max() > DROP

    def loglike(p):
        return -np.sum((y - p[0] * t ** np.exp(p[1])) ** 2) / 2

    top = np.argmax(exact)
    ends = sp.from_loglike(loglike, [amplitudes[top], grid[top]]).profile_conf_int()
    np.testing.assert_allclose(ends.iloc[1].clip(-12, 12), grid[inside[[0, -1]]], atol=0.02)


@pytest.mark.filterwarnings("ignore::statsmodels_profile.LikelihoodWarning")
@pytest.mark.slow
def test_a_maximum_at_the_end_of_an_exponential_ridge():
    model = simulate("power11", 1000, 9)
    results = sp.from_loglike(
        model.loglike, model.estimate(), score=model.score, hessian=model.hessian
    )
    profile = results.profile_params([2, 7])
    with pytest.warns(sp.MaximumWarning):
        table = profile.diagnostics()
    assert (table["status"] == "converged").all()
    heights = [model.loglike(point) for point in profile.params_at_ends().to_numpy()]
    np.testing.assert_allclose(heights, table["threshold"], atol=1e-4)


@pytest.mark.parametrize("seed", [0, 2, 5, 6, 7])
@pytest.mark.slow
def test_a_cauchy_link_is_searched_across_ridges(seed):
    rng = np.random.default_rng(seed)
    x = sm.add_constant(rng.normal(size=(20, 3)))
    y = 1.0 * (x @ [-0.5, 1, 2, 0] + rng.logistic(size=20) > 0)
    model = sm.GLM(y, x, sm.families.Binomial(sm.families.links.Cauchy()))
    table = model.fit().profile_params().diagnostics()

    def depth(rest, j, value):
        eta = (2 * y - 1) * (x @ np.insert(rest, j, value))
        return -np.sum(np.log(np.arctan2(1, -eta) / np.pi))

    for i, end in enumerate(table["value"]):
        starts = abs(end) * rng.normal(size=(6, 3)) if np.isfinite(end) else []
        for start in starts:
            height = -optimize.minimize(depth, start, (i // 2, end)).fun
            assert height < table["threshold"].iloc[i] + 1e-4
