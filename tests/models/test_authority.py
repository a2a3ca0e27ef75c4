"""The fit is the authority: its likelihood, its state, its bounds and its covariance."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, special
from statsmodels.base._penalties import L2
from statsmodels.emplike.originregress import ELOriginRegress
from statsmodels.imputation.bayes_mi import MI, BayesGaussMI
from statsmodels.regression.mixed_linear_model import MixedLMParams
from statsmodels.tsa.ardl import ARDL, UECM
from statsmodels.tsa.statespace.exponential_smoothing import ExponentialSmoothing
from support.catalogue import data
from support.examples import hushed, random_slope_data
from support.reference import DROP, assert_ends, reparametrized_interval

import statsmodels_profile as sp

D, F, LOG = data(), sm.families, sm.families.links.Log()
X = D[["const", "x"]].to_numpy()
BOTH_WAYS = pytest.mark.parametrize("likelihood", ["auto", "model"])
pytestmark = pytest.mark.filterwarnings(
    "ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning"
)


def slope_interval(loglike, res):
    """The interval of the second of two parameters, from a likelihood written out."""
    return reparametrized_interval(lambda b: loglike(b[::-1]), res.params[::-1], res.bse[::-1])


class Wedderburn(F.varfuncs.VarianceFunction):
    def __call__(self, mu):
        return mu**2 * (1 - mu) ** 2

    def deriv(self, mu):
        return 2 * mu * (1 - mu) * (1 - 2 * mu)


@BOTH_WAYS
def test_a_users_variance_function_gives_its_quasi_likelihood(likelihood):
    family, y = F.Binomial(), D["share"].to_numpy()
    family.variance = Wedderburn()
    res = sm.GLM(y, X, family).fit(scale="X2")

    def quasi(b):
        mu = special.expit(X @ b)
        return np.sum((2 * y - 1) * (X @ b) - y / mu - (1 - y) / (1 - mu)) / res.scale

    ends = res.profile_conf_int(cols=1, likelihood=likelihood)
    assert_ends(ends, slope_interval(quasi, res), 1e-5)
    with pytest.raises(ValueError, match="ml"):
        res.profile_conf_int(scale="ml")


def test_a_gamma_response_with_zeros_has_the_quasi_likelihood_that_its_fit_solves():
    y = (D["positive"] * D["binary"]).to_numpy()
    with hushed():
        res = sm.GLM(y, X, F.Gamma(LOG)).fit(tol=1e-12, tol_criterion="params")
    expected = slope_interval(lambda b: -np.sum(y * np.exp(-X @ b) + X @ b) / res.scale, res)
    assert_ends(res.profile_conf_int(cols=1), expected, 1e-5)


def test_a_likelihood_that_statsmodels_has_changed_is_followed(monkeypatch):
    for name in ("loglike", "score", "hessian"):
        method = getattr(sm.Logit, name)
        monkeypatch.setattr(sm.Logit, name, lambda self, b, f=method: 4 * f(self, b))
    res = sm.Logit(D["binary"].to_numpy(), X).fit(disp=0)
    assert_ends(res.profile_conf_int(cols=1), slope_interval(res.model.loglike, res), 1e-5)


def test_a_model_whose_methods_contradict_each_other_is_refused(monkeypatch):
    res, loglike = sm.Logit(D["binary"], X).fit(disp=0), sm.Logit.loglike
    monkeypatch.setattr(sm.Logit, "loglike", lambda self, b: loglike(self, b + 0.5))
    with pytest.raises(sp.UnsupportedModelError, match="its score is not the slope"):
        res.profile_conf_int()


def test_the_models_own_methods_warn_where_they_lose_their_digits():
    frame = random_slope_data(2).assign(x=lambda d: d.x + 2000)
    with hushed():
        res = smf.mixedlm("y ~ x", frame, groups="g", re_formula="~x").fit(reml=False)
        profile = res.profile_params("x", likelihood="model")
    assert "Centre and scale" in profile._profiler.engine.likelihood.caveats[-1]


def test_the_models_own_methods_survive_the_way_to_workers():
    res = sm.NegativeBinomial(D["counts"], X).fit(disp=0)
    parallel = pytest.importorskip("joblib").parallel_config("threading")
    with parallel:
        ends = res.profile_conf_int(likelihood="model", n_jobs=2)
    assert_ends(ends, res.profile_conf_int().to_numpy(), 1e-5)


def imputed(cls):
    values = D[["normal", "x"]].to_numpy(copy=True)
    values[::2, 1] = np.nan

    def arguments(table):
        return table[:, 0], sm.add_constant(table[:, 1])

    return MI(BayesGaussMI(values), cls, model_args_fn=arguments, burn=2, nrep=2, skip=1).fit()


@pytest.mark.parametrize(
    ("build", "reason"),
    [
        (lambda: imputed(sm.GLM), "imputed"),
        (lambda: imputed(sm.OLS), "imputed"),
        (
            lambda: sm.MixedLM(D["grouped"].to_numpy(), X, D["g"]).fit_regularized(alpha=3.0),
            "penalized",
        ),
        (lambda: sm.OLS(D[["normal", "heavy"]].to_numpy(), X).fit(), "several responses"),
        (lambda: ELOriginRegress(D["normal"].to_numpy(), X[:, 1:]).fit(), "empirical"),
    ],
)
def test_results_that_are_not_one_plain_fit_are_refused(build, reason):
    with hushed():
        res = build()
    with pytest.raises(sp.UnsupportedModelError, match=reason):
        res.profile_conf_int()


@pytest.mark.parametrize(
    "limits",
    [
        {"method": "lbfgs", "bounds": [(None, None), (0.8, None)]},
        {"method": "minimize", "min_method": "SLSQP", "bounds": optimize.Bounds([-9, 0.8], 9)},
        {
            "method": "minimize",
            "min_method": "SLSQP",
            "constraints": {"type": "ineq", "fun": lambda b: 2 * b[1] - 1.6},
        },
    ],
)
@pytest.mark.filterwarnings("ignore::FutureWarning:statsmodels")
def test_the_limits_that_the_optimizer_had_are_kept(limits):
    model = sm.Logit(D["binary"], X)
    free = model.fit(disp=0).profile_conf_int(cols=1).iloc[0]
    with pytest.warns(sp.BoundaryWarning):
        ends = model.fit(disp=0, **limits).profile_conf_int(cols=1)
    assert free[0] < 0.8
    assert_ends(ends, [0.8, free[1]], 1e-6)


@pytest.mark.filterwarnings("ignore::FutureWarning:statsmodels")
def test_a_constraint_that_cannot_be_used_is_named():
    disc = {"type": "ineq", "fun": lambda b: 2 - b @ b}
    res = sm.Logit(D["binary"], X).fit(
        disp=0, method="minimize", min_method="SLSQP", constraints=disc
    )
    with pytest.raises(sp.UnsupportedModelError, match=r"nonlinear.*bounds=\{\}"):
        res.profile_conf_int()
    free = sm.Logit(D["binary"], X).fit(disp=0).profile_conf_int()
    assert_ends(res.profile_conf_int(bounds={}), free.to_numpy(), 1e-5)


def test_a_bound_on_the_logarithm_of_alpha_is_one_on_alpha():
    bounds = [(None, None), (None, None), (None, np.log(0.7))]
    res = sm.NegativeBinomial(D["counts"], X).fit(disp=0, method="lbfgs", bounds=bounds)
    with pytest.warns(sp.BoundaryWarning):
        assert res.profile_conf_int(cols="alpha").iloc[0, 1] == pytest.approx(0.7)


@pytest.mark.filterwarnings("ignore::statsmodels_profile.ProfileWarning")
def test_a_value_fixed_outside_the_usual_bounds_stays():
    model = ExponentialSmoothing(
        D["walk"][:50], trend=True, damped_trend=True, initialization_method="heuristic"
    )
    res = model.fit_constrained({"damping_trend": 0.5}, disp=0)
    assert set(res.profile_params(0, search="local").params_at_ends()["damping_trend"]) == {0.5}


def test_a_pattern_of_free_that_cannot_be_kept_is_refused():
    pattern = MixedLMParams.from_components(np.ones(2), np.eye(3))
    pattern.cov_re = np.array([[1.0, 1, 1], [1, 1, 0], [1, 0, 1]])
    model = sm.MixedLM(D["grouped"], X, D["g"], D[["const", "x", "z"]], use_sqrt=False)
    with hushed():
        res = model.fit(reml=False, free=pattern, maxiter=3, method="bfgs")
    with pytest.raises(sp.UnsupportedModelError, match="free="):
        res.profile_conf_int()


@pytest.mark.parametrize("cls", [ARDL, UECM])
def test_lags_of_exog_do_not_count_as_observations(cls):
    res = cls(D["lagged"][:40], 1, D[["arma"]][:40], 8).fit()
    ols = sm.OLS(res.model._y, res.model._x).fit()
    assert_ends(res.profile_conf_int(), np.asarray(ols.conf_int()), 1e-6)


@pytest.mark.filterwarnings("ignore::statsmodels_profile.LikelihoodWarning")
@pytest.mark.parametrize(
    ("model", "first", "later"),
    [
        (
            lambda: sm.MixedLM(D["grouped"], X, D["g"]),
            {"reml": False},
            lambda model: model.fit(fe_pen=L2()),
        ),
        (lambda: sm.GLM(D["counts"], X, F.Poisson()), {}, lambda model: model.fit(scale="X2")),
        (
            lambda: sm.NegativeBinomial(D["counts"], X),
            {"disp": 0},
            lambda model: model.fit(disp=0, method="newton"),
        ),
    ],
)
@BOTH_WAYS
def test_a_later_fit_of_the_model_changes_nothing(model, first, later, likelihood):
    res = model().fit(**first)
    before = res.profile_conf_int(cols=1, search="local")
    with hushed():
        later(res.model)
    after = res.profile_conf_int(cols=1, search="local", likelihood=likelihood)
    assert_ends(after, before.to_numpy(), 1e-5)


def clustered_cox(later):
    model = sm.PHReg(D["life"], D[["x"]])
    fits = [model.fit(groups=D["g"].to_numpy() if flag else None) for flag in (not later, later)]
    return fits[0]


@pytest.mark.parametrize(
    "build",
    [
        lambda: sm.tsa.AutoReg(D["arma"], 1).fit(cov_type="HAC", cov_kwds={"maxlags": 4}),
        lambda: ARDL(D["arma"], 1, D[["z"]], 1).fit(cov_type="HC1"),
        lambda: sm.GLM(D["counts"], X, F.Poisson()).fit_constrained("x1 = 0", cov_type="HC0"),
        lambda: sm.Poisson(D["counts"], X).fit_constrained("x1 = 0", cov_type="HC0", disp=0),
        lambda: clustered_cox(later=False),
    ],
)
def test_every_robust_covariance_is_noticed(build):
    assert "Rao and Scott" in " ".join(str(build().profile_params(0).summary()).split())


def test_a_cox_fit_is_not_robust_because_a_later_one_is():
    res = clustered_cox(later=True)
    falls = [res.llf - res.model.loglike([end]) for end in res.profile_conf_int().iloc[0]]
    assert falls == pytest.approx([DROP] * 2)


def test_the_wald_columns_count_clusters_as_conf_int_does():
    groups = {"groups": np.arange(len(X)) // 32}
    res = sm.OLS(D["normal"], X).fit(cov_type="cluster", cov_kwds=groups, use_t=True)
    table = res.profile_params().summary_frame()
    np.testing.assert_allclose(table[["wald_lower", "wald_upper"]], res.conf_int())
    np.testing.assert_allclose(table[["lower", "upper"]], res.conf_int(), atol=1e-6)


def test_the_wald_columns_are_nan_without_a_covariance():
    res = sm.Logit(D["binary"], X).fit(disp=0, method="bfgs", skip_hessian=True)
    table = res.profile_params().summary_frame()
    assert table["wald_lower"].isna().all() and table["lower"].notna().all()


@pytest.mark.filterwarnings("ignore::statsmodels_profile.ProfileWarning")
def test_a_dynamic_factor_fit_by_em_has_a_summary():
    frame = D[["x", "normal"]][:30].set_axis(pd.period_range("2000-01", periods=30, freq="M"))
    with hushed():
        res = sm.tsa.DynamicFactorMQ(frame, factors=1, idiosyncratic_ar1=False).fit(disp=0)
    row = res.profile_params(2, search="local", maxiter=5).summary_frame().iloc[0]
    assert np.isnan(row["wald_lower"]) and np.isfinite(row["estimate"])


def test_a_markov_regression_with_an_order_has_no_lag_polynomial():
    res = sm.tsa.MarkovRegression(D["regimes"].to_numpy(), 2, order=1).fit([0.9, 0.1, 0, 4, 1])
    with pytest.warns(sp.LikelihoodWarning, match="Markov"):
        points = res.profile_params(2, search="local").params_at_ends().to_numpy()
    assert [res.llf - res.model.loglike(p) for p in points] == pytest.approx([DROP] * 2, abs=1e-3)


def test_a_multinomial_model_of_shares_without_a_zero():
    shares = np.random.default_rng(1).dirichlet([2, 3, 4], 4)
    res = sm.MNLogit(shares, D[["const", "x", "z"]][:4].to_numpy()).fit(disp=0)
    points = res.profile_params().params_at_ends().to_numpy()
    assert [res.llf - res.model.loglike(p) for p in points] == pytest.approx([DROP] * 12, abs=1e-6)
