"""Refusals, domains, constraints and REML."""

import contextlib
import importlib
import pkgutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.base._penalized import PenalizedMixin
from statsmodels.base.model import LikelihoodModel
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.discrete.truncated_model import TruncatedLFPoisson
from statsmodels.miscmodels.tmodel import TLinearModel
from statsmodels.regression.mixed_linear_model import MixedLMParams
from statsmodels.sandbox.regression.gmm import IV2SLS, LinearIVGMM
from statsmodels.tsa.exponential_smoothing.ets import ETSModel
from support.catalogue import CASES, N, data, fit, mixed
from support.examples import budworm, dyestuff, hushed
from support.reference import DROP, assert_ends, maximize, reparametrized_interval

import statsmodels_profile as sp
from statsmodels_profile.models.families.cox import Cox
from statsmodels_profile.models.table import entry_for, likelihood_of

D = data()
X, Z = D[["const", "x"]], D[["const", "x", "z"]]


def test_every_model_class_is_supported_or_refused_on_purpose():
    skipped = (".tests", ".sandbox", ".examples", "conftest", "make_tbls", "pss_process", "._build")
    with hushed():
        for module in pkgutil.walk_packages(statsmodels.__path__, "statsmodels."):
            if not any(part in module.name for part in skipped):
                with contextlib.suppress(ModuleNotFoundError):  # examples that need other packages
                    importlib.import_module(module.name)
    classes = [LikelihoodModel]
    for cls in classes:
        classes += [c for c in cls.__subclasses__() if c.__module__.startswith("statsmodels.")]
    assert len(classes) > 70
    assert [cls for cls in classes if entry_for(cls) is None] == []


def test_the_manual_lists_every_class_in_the_catalogue():
    page = (Path(__file__).parents[2] / "docs" / "models.md").read_text()
    assert [name for name in CASES if f"`{name.split()[0]}`" not in page] == []


class PenalizedLogit(PenalizedMixin, sm.Logit):
    pass


class MyGEE(sm.GEE):
    pass


REFUSED = {
    "GEE": (
        lambda: sm.GEE(D["counts"], X, D["g"], cov_struct=sm.cov_struct.Exchangeable()).fit(),
        "estimating equations",
    ),
    "subclass": (lambda: MyGEE(D["normal"], X, D["g"]).fit(), "estimating equations"),
    "GLSAR": (lambda: sm.GLSAR(D["arma"], X, 1).iterative_fit(4), "ARIMA"),
    "RLM": (lambda: sm.RLM(D["normal"], X).fit(), "bootstrap"),
    "QuantReg": (lambda: sm.QuantReg(D["normal"], X).fit(), "bootstrap"),
    "IV2SLS": (lambda: IV2SLS(D["normal"], X, Z).fit(), "bootstrap"),
    "GMM": (lambda: LinearIVGMM(*(v.to_numpy() for v in (D["normal"], X, Z))).fit(), "bootstrap"),
    "RecursiveLS": (lambda: sm.RecursiveLS(D["normal"], X).fit(), "OLS"),
    "penalized": (lambda: PenalizedLogit(D["binary"], X).fit(disp=0), "penalized"),
    "l1": (lambda: sm.Logit(D["binary"], Z).fit_regularized(alpha=1, disp=0), "regularized"),
    "refit": (lambda: sm.OLS(D["normal"], Z).fit_regularized(alpha=0.3, refit=True), "regularized"),
    "offset": (lambda: sm.OLS(D["normal"], X, offset=D["z"]).fit(), "offset"),
    "exposure": (
        lambda: TruncatedLFPoisson(D["zeros"], X, exposure=D["time"] + 2).fit(disp=0),
        "offset=np.log",
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusals_say_why_and_what_instead(name):
    build, words = REFUSED[name]
    with hushed():
        res = build()
    with pytest.raises(sp.UnsupportedModelError, match=words):
        res.profile_conf_int()


@pytest.mark.filterwarnings("ignore::statsmodels_profile.MaximumWarning")
@pytest.mark.parametrize(
    "model", [sm.NegativeBinomial, lambda y, x: sm.NegativeBinomialP(y, x, p=1)]
)
def test_a_negative_binomial_on_underdispersed_data(model):
    y = np.random.default_rng(0).binomial(20, 0.2, N)
    with hushed():
        res = model(y, X).fit(disp=0)
    with pytest.warns(sp.BoundaryWarning, match=r"alpha \(lower\)"):
        ends = res.profile_conf_int()
    poisson = sm.Poisson(y, X).fit(disp=0)
    with hushed():
        proof = res.profile_params(0).params_at_ends().to_numpy()[0]
    assert poisson.llf - res.model.loglike(proof) == pytest.approx(DROP, abs=1e-3)
    assert ends.loc["alpha", 0] == 0
    assert_ends(ends[:2], poisson.profile_conf_int().to_numpy(), 1e-6)
    top = maximize(
        lambda b: res.model.loglike(np.r_[b, ends.loc["alpha", 1]]), poisson.params, poisson.bse
    )[0]
    assert poisson.llf - top == pytest.approx(DROP, abs=1e-5)


@pytest.mark.filterwarnings("ignore::statsmodels_profile.MaximumWarning")
def test_a_variance_estimated_at_zero():
    y = D["normal"] - D.groupby("g")["normal"].transform("mean") * 0.7
    with hushed():
        res = sm.MixedLM(y, X, D["g"]).fit(reml=False)
    with pytest.warns(sp.BoundaryWarning):
        low, high = res.profile_conf_int(cols=2).iloc[0]
        deviation = sp.profile_random_effects(res).conf_int().iloc[0]
    top = maximize(lambda b: mixed(res)(np.r_[b, high]), res.fe_params, [0.1, 0.1])[0]
    assert (low, deviation[0]) == (0, 0)
    assert sm.OLS(y, X).fit().llf - top == pytest.approx(DROP, abs=1e-5)


def test_reml():
    res = dyestuff().fit()
    with pytest.warns(sp.LikelihoodWarning, match="ML"):
        ends = res.profile_conf_int()
    assert_ends(ends[:1], [1486.45150, 1568.54849], 1e-6)
    profile = res.profile_params(1)

    def restricted(p):
        return res.model.loglike(MixedLMParams.from_components(cov_re=np.atleast_2d(p[0])))

    assert_ends(profile.conf_int(), reparametrized_interval(restricted, [0.7], [0.2]), 1e-6)
    assert profile.diagnostics()["threshold"].iloc[0] == pytest.approx(res.llf - DROP)


def test_correlation_and_variance_components():
    res = fit("MixedLM slopes")
    found = sp.profile_random_effects(res).conf_int()
    assert list(found.index) == ["const SD", "x SD", "const x x Corr", "Residual SD"]

    def loglike(p):
        return mixed(res)([p[1], p[2], p[3] ** 2, p[0] * p[3] * p[4], p[4] ** 2])

    assert_ends(
        found.iloc[2], reparametrized_interval(loglike, [0.2, 1, 1, 1.5, 1], [0.2] * 5), 1e-5
    )
    nested = smf.mixedlm(
        "grouped ~ x", D, groups="g", re_formula="1", vc_formula={"slope": "0 + x"}
    ).fit(reml=False)
    free = MixedLMParams.from_components(np.ones(2), np.eye(2))
    diagonal = smf.mixedlm("grouped ~ x", D, groups="g", re_formula="x").fit(reml=False, free=free)
    assert_ends(
        diagonal.profile_conf_int(cols=[0, 1, 2, 4]), nested.profile_conf_int().to_numpy(), 1e-6
    )


def test_fit_constrained():
    with hushed():
        res = sm.GLM(D["counts"], Z, sm.families.Poisson()).fit_constrained("x + 2 * z = 0.5")
    reduced = sm.GLM(
        D["counts"], X.assign(x=D["z"] - 2 * D["x"]), sm.families.Poisson(), offset=D["x"] / 2
    ).fit()
    assert_ends(
        res.profile_conf_int(cols=["const", "z"]), reduced.profile_conf_int().to_numpy(), 1e-6
    )
    assert res.profile_function("x + 2 * z").conf_int().iloc[0].tolist() == pytest.approx(
        [0.5, 0.5]
    )
    fixed = budworm().fit_constrained("ldose = 1").profile_conf_int()
    assert fixed.loc["ldose"].tolist() == pytest.approx([1, 1], abs=1e-14)


def test_fix_params():
    model = sm.tsa.SARIMAX(D["arma"], order=(1, 0, 1))
    with model.fix_params({"ma.L1": 0.3}):
        res = model.fit(disp=0)
        inside = res.profile_conf_int()
    assert res.profile_conf_int().equals(inside) and inside.loc["ma.L1"].tolist() == [0.3, 0.3]
    expected = reparametrized_interval(
        lambda p: model.loglike([p[0], 0.3, p[1]]), [0.6, 1], [0.05, 0.1]
    )
    assert_ends(inside[:1], expected, 1e-6)


@pytest.mark.filterwarnings("ignore::statsmodels_profile.MaximumWarning")
def test_an_overdifferenced_series_reaches_the_unit_circle():
    with hushed():
        res = sm.tsa.ARIMA(D["z"].to_numpy(), order=(0, 1, 1)).fit()
    with pytest.warns(sp.BoundaryWarning):
        ends = res.profile_conf_int()
    assert ends.loc["ma.L1", 0] == -1 and -1 < ends.loc["ma.L1", 1] < -0.8


def test_a_state_space_likelihood_is_never_used_outside_its_domain():
    res = fit("SARIMAX")
    likelihood = likelihood_of(res._results)
    outside = np.array([0.2, 0.9, 0, 1])
    assert np.isnan(likelihood.value(outside)) and not likelihood.domain.contains(
        outside, np.ones(4)
    )
    assert likelihood_of(fit("UnobservedComponents")._results).lower.tolist() == [0, 0]


@pytest.mark.filterwarnings("ignore::statsmodels_profile.BoundaryWarning")
def test_seasonal_ets_keeps_to_the_domain_of_its_fit():
    y = (D["walk"][:60] + np.resize([3, 0, -4, 1], 60)).rename("y")
    res = ETSModel(y, seasonal="add", seasonal_periods=4).fit(disp=0)
    profile = res.profile_params()
    ends, points = profile.conf_int(), profile.params_at_ends()
    assert np.isfinite(ends).all(axis=None) and (ends[0] == ends[1]).sum() == 1
    assert (points["smoothing_seasonal"] <= 1 - points["smoothing_level"]).all()


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_a_monotone_partial_likelihood(ties):
    d = D[:60]
    spared = 1.0 * ((d["z"] > 0) & (d["binary"] == 0))
    with hushed():
        res = sm.PHReg(
            d["life"], np.c_[d["x"], spared], d["binary"], entry=d["time"] - 1, ties=ties
        ).fit()
    with pytest.warns(sp.UnboundedWarning):
        ends = res.profile_conf_int()
    rest = d[spared == 0]
    limit = sm.PHReg(
        rest["life"], rest[["x"]], rest["binary"], entry=rest["time"] - 1, ties=ties
    ).fit()
    assert_ends(ends[:1], limit.profile_conf_int().to_numpy(), 1e-6)
    top = maximize(lambda b: res.model.loglike(np.r_[b, ends.iloc[1, 1]]), limit.params, limit.bse)[
        0
    ]
    assert ends.iloc[1, 0] == -np.inf and limit.llf - top == pytest.approx(DROP, abs=1e-5)


@pytest.mark.filterwarnings("ignore::statsmodels_profile.MaximumWarning")
@pytest.mark.parametrize(
    ("build", "name", "side"),
    [
        (
            lambda: sm.ZeroInflatedPoisson(stats.binom.rvs(8, 0.25, size=N, random_state=0), X),
            "inflate_const",
            0,
        ),
        (lambda: TLinearModel(stats.uniform.rvs(size=N, random_state=0), X), "df", 1),
        (
            lambda: sm.MNLogit(
                D["level"], X.assign(x=(D["level"] == 2) & (D["z"] > 0)).astype(float)
            ),
            ("2", "x"),
            1,
        ),
        (
            lambda: ConditionalLogit(
                D["binary"], Z.assign(z=D["binary"] * (D["z"] > 1))[["x", "z"]], groups=D["g"]
            ),
            "z",
            1,
        ),
        (
            lambda: TruncatedLFPoisson(
                np.where(D["z"] > 1, 1, D["counts"]), X.assign(x=1.0 * (D["z"] > 1))
            ),
            "x",
            0,
        ),
    ],
)
def test_limits_at_infinity(build, name, side):
    with hushed():
        res = build().fit(method="bfgs", maxiter=200, disp=0)
    with pytest.warns(sp.UnboundedWarning):
        ends = res.profile_conf_int(cols=name).iloc[0].tolist()
    assert np.isinf(ends[side]) and np.isfinite(ends[1 - side])


def test_a_subclass_of_a_count_model_survives_copying():
    class Mine(sm.NegativeBinomial):
        def loglike(self, params):
            return super().loglike(params)

    expected = sm.NegativeBinomial(D["counts"], X).fit(disp=0).profile_conf_int()
    pd.testing.assert_frame_equal(
        Mine(D["counts"], X).fit(disp=0).profile_conf_int(), expected, rtol=1e-6
    )


def test_a_subclass_of_glm_keeps_the_fitted_scale():
    class Mine(sm.GLM):
        def loglike(self, params, scale=None):
            return super().loglike(params, scale)

    found, expected = (
        cls(D["positive"], X, sm.families.Gamma(sm.families.links.Log())).fit()
        for cls in (Mine, sm.GLM)
    )
    assert_ends(found.profile_conf_int(), expected.profile_conf_int().to_numpy(), 1e-6)


@pytest.mark.slow
def test_the_filters_breakdown_at_a_unit_root_is_no_maximum():
    model = sm.tsa.UnobservedComponents(D["walk"], "llevel", autoregressive=2)
    res = model.fit_constrained({"sigma2.irregular": 1.0}, disp=0)
    with hushed():
        table = res.profile_params("ar.L2").diagnostics()
    assert table["threshold"].iloc[0] < res.llf + 5 and "failed" not in set(table["status"])


def test_strata_keep_the_digits_of_running_sums(monkeypatch):
    """Without them each risk set is summed by itself, which takes a loop over all event times."""
    rng = np.random.default_rng(0)
    x, strata = rng.normal(size=(4000, 2)), np.arange(4000) % 8
    days = np.ceil(10 * rng.exponential(np.exp(-2 * x[:, 0])))
    res = sm.PHReg(np.minimum(days, 30), x, days < 30, strata=strata).fit()
    monkeypatch.delattr(Cox, "_exact")
    points = res.profile_params(0).params_at_ends().to_numpy()
    assert [res.llf - res.model.loglike(p) for p in points] == pytest.approx([DROP] * 2, abs=1e-6)
