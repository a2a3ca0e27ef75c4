"""Levels without events, aliased columns, and Firth's penalty on them."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, special, stats
from statsmodels.duration.hazard_regression import PHRegResults
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.othermod.betareg import BetaModel
from support.reference import DROP, assert_ends, glm_interval

import statsmodels_profile as sp
from benchmarks.trials import MODELS, trial

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_profile.UnboundedWarning")
Binomial = sm.families.Binomial


def quietly(function, *arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return function(*arguments)


def with_and_without(fit, empty, centres=7):
    data = trial(centres, empty)
    return quietly(fit, data), quietly(fit, data[~data["centre"].isin(empty)])


def slopes(res):
    names = [name[-1] if isinstance(name, tuple) else name for name in res.profile_params().index]
    return [i for i, name in enumerate(names) if name in ("trt", "x")]


@pytest.mark.filterwarnings("ignore::statsmodels_profile.MaximumWarning")
@pytest.mark.parametrize("empty", [[3], [0], [0, 5]])
@pytest.mark.parametrize("model", MODELS)
def test_empty_levels_change_nothing_for_the_other_coefficients(model, empty):
    fits = with_and_without(MODELS[model], empty, 14)
    options = [{}, {"simultaneous": "single-step"}, {"simultaneous": "scheffe"}]
    options += [{"correction": "rstar"}] * (model not in ("Cox", "Ordered"))
    for each in options:
        found, expected = (res.profile_conf_int(cols=slopes(res), **each) for res in fits)
        assert_ends(found, expected.to_numpy(), 2e-3 if "simultaneous" in each else 1e-4)


@pytest.mark.parametrize("empty", [[3], [0], [0, 5]])
@pytest.mark.parametrize("model", ["Logit", "Poisson"])
def test_a_diverging_coefficient_has_one_end_that_refits_confirm(model, empty):
    res = with_and_without(MODELS[model], empty)[0]
    ends, x = res.profile_conf_int().to_numpy(), res.model.exog
    assert np.isinf(ends).sum() == {(3,): 1, (0,): 7, (0, 5): 8}[tuple(empty)]
    for j, side in np.argwhere(np.isfinite(ends) & np.isinf(ends[:, ::-1])):
        held = sm.GLM(
            res.model.endog, np.delete(x, j, 1), res.family, offset=ends[j, side] * x[:, j]
        )
        assert res.llf - quietly(held.fit).llf == pytest.approx(DROP, abs=1e-5)


@pytest.mark.parametrize("model", ["Logit", "Probit", "Poisson", "Negative binomial", "Cox"])
@pytest.mark.filterwarnings("ignore::statsmodels_profile.MaximumWarning")
def test_a_factors_test_is_the_difference_of_two_suprema(model):
    data = trial(12, [0, 3, 7])
    res = quietly(MODELS[model], data)
    null = quietly(MODELS[model], data.assign(centre=0))
    heights = [each.profile_params("x").diagnostics()["threshold"].iloc[0] for each in (res, null)]
    test = res.profile_params("C(centre)").lr_test(joint=True).iloc[0]
    assert test["statistic"] == pytest.approx(2 * (heights[0] - heights[1]), abs=1e-4)
    assert test["df"] == 11


@pytest.mark.parametrize("size", [2, 40])
def test_a_row_that_is_fitted_perfectly_comes_back_if_an_average_gains_by_it(size):
    """Two cells: the second has no events, and the rows to average over are half in each."""
    res = quietly(sm.GLM([[20, 20], [0, size]], np.eye(2), Binomial()).fit)

    def height(mean):
        def depth(p):
            return -stats.binom.logpmf([20, 0], [40, size], [2 * mean - p, p]).sum()

        best = optimize.minimize_scalar(
            depth, bounds=(max(2 * mean - 1, 0), min(2 * mean, 1)), options={"xatol": 1e-9}
        )
        return stats.binom.logpmf(20, 40, 0.5) + best.fun - DROP

    upper = (
        res.profile_prediction(np.eye(2), average=True, agg_weights=[1, 1]).conf_int().iloc[0, 1]
    )
    assert upper == pytest.approx(optimize.brentq(height, 0.26, 0.7), abs=1e-5)


@pytest.mark.filterwarnings("ignore::statsmodels_profile.MaximumWarning")
def test_a_held_coefficient_does_not_switch_the_reduction_off():
    found, expected = (
        res.profile_conf_int(cols="trt", bounds={"x": (0.3, 0.3)}, correction="rstar")
        for res in with_and_without(MODELS["Probit"], [0, 5])
    )
    assert_ends(found, expected.to_numpy(), 1e-4)


def test_a_robust_interval_is_that_of_the_remaining_rows():
    def fit(data):
        return smf.glm("event ~ trt + x + C(centre)", data, family=Binomial()).fit(cov_type="HC0")

    found, expected = (
        res.profile_conf_int(cols=["trt", "x"], correction="robust")
        for res in with_and_without(fit, [0, 5])
    )
    assert_ends(found, expected.to_numpy(), 1e-4)


def test_an_indefinite_sandwich_serves_each_target():
    rng = np.random.default_rng(2)
    x, y = sm.add_constant(rng.normal(size=(60, 4))), rng.normal(size=60)
    groups = np.column_stack([np.arange(60) % 5, np.arange(60) // 12])
    res = sm.OLS(y, x).fit(cov_type="cluster", cov_kwds={"groups": groups})
    assert np.linalg.eigvalsh(res.cov_params())[0] < 0
    assert_ends(res.profile_conf_int(correction="robust"), res.conf_int(), 1e-6)
    with pytest.warns(sp.LikelihoodWarning, match="not positive definite"):
        res.profile_params(correction="robust").lr_test(joint=True)


@pytest.mark.filterwarnings("ignore::statsmodels_profile.MaximumWarning")  # IRLS may diverge
def test_an_aliased_column_switches_nothing_off():
    data = trial(2, [])
    fits = [
        quietly(smf.glm(f"event ~ trt + x + {terms}", data, family=Binomial()).fit)
        for terms in ("centre + I(2 * centre)", "centre")
    ]
    assert_ends(fits[0].profile_conf_int(cols="x"), glm_interval(fits[1], j=2), 1e-6)
    for option in ({"correction": "rstar"}, {"simultaneous": "scheffe"}):
        found, expected = (res.profile_conf_int(cols=["trt", "x"], **option) for res in fits)
        assert_ends(found, expected.to_numpy(), 1e-5)


@pytest.mark.filterwarnings("ignore::statsmodels_profile.MaximumWarning")
@pytest.mark.parametrize("likelihood", ["auto", "model"])
@pytest.mark.parametrize("model", ["logit", "ordered", "beta"])
def test_an_aliased_column_adds_no_degree_of_freedom(model, likelihood):
    data = trial(3, [])
    x = np.column_stack([data["x"], data["trt"], 2 * data["trt"]])
    build = {
        "logit": lambda: sm.GLM(data["event"].to_numpy(), x, Binomial()).fit(),
        "ordered": lambda: OrderedModel(data["grade"].to_numpy(), x).fit(method="bfgs", disp=0),
        "beta": lambda: BetaModel(special.expit(np.log(data["time"].to_numpy())), x).fit(disp=0),
    }
    profile = quietly(build[model]).profile_params([0, 1, 2], likelihood=likelihood, search="local")
    assert profile.lr_test(joint=True)["df"].iloc[0] == 2


@pytest.mark.filterwarnings("ignore::statsmodels_profile.MaximumWarning")
@pytest.mark.parametrize("seed", range(4))
def test_a_factor_that_is_aliased_with_the_baseline_hazard_is_tested_by_its_contrasts(seed):
    data = trial(3, [0], seed)
    model, smaller = (
        smf.phreg(f"time ~ {terms}", data, status=data["event"].to_numpy())
        for terms in ("0 + C(centre) + trt + I(1 - trt) + x", "trt + x")
    )
    # Whether statsmodels' own fit gets through such a design is a matter of rounding.
    res, null = PHRegResults(model, np.zeros(6), np.eye(6)), smaller.fit()
    profile = res.profile_params("C(centre)")
    test, top = profile.lr_test(joint=True).iloc[0], profile.diagnostics()["threshold"].max() + DROP
    assert (test["statistic"], test["df"]) == pytest.approx((2 * (top - null.llf), 2), abs=1e-4)


def test_differences_that_vanish_together_are_one_restriction():
    data = trial(8, [])
    res, null = (smf.logit(f"event ~ {terms}", data).fit(disp=0) for terms in ("trt + x", "x"))
    rows = pd.DataFrame({"x": [-1.0, 0.0, 1.0]})
    differences = res.profile_prediction(rows.assign(trt=1), versus=rows.assign(trt=0))
    test = differences.lr_test(joint=True).iloc[0]
    assert test["df"] == 1
    assert test["statistic"] == pytest.approx(2 * (res.llf - null.llf), abs=1e-4)


def test_firth_on_a_factor_adds_a_half_to_each_cell():
    events = np.array([0, 2, 0, 0, 1, 4, 0, 9])
    x = sm.add_constant(np.eye(8)[:, 1:])
    res, halves = (
        quietly(sm.GLM(np.c_[events, 25 - events] + half, x, Binomial()).fit) for half in (0, 0.5)
    )
    table = res.profile_params(correction="firth").summary_frame()
    np.testing.assert_allclose(
        x @ table["estimate"], np.log((events + 0.5) / (25.5 - events)), 1e-8
    )
    assert_ends(table[["lower", "upper"]], [glm_interval(halves, j=j) for j in range(8)], 1e-6)


@pytest.mark.filterwarnings("ignore::statsmodels_profile.LikelihoodWarning")
@pytest.mark.parametrize("search", ["auto", "global"])
@pytest.mark.parametrize("seed", range(6))
def test_firth_with_a_far_value_agrees_with_a_grid_and_with_its_own_test(seed, search):
    rng = np.random.default_rng(seed)
    x = np.r_[np.arange(1.0, 21), rng.choice([60, 300, 9999])]
    y = np.r_[rng.binomial(1, special.expit((x[:20] - 10) * rng.uniform(0.1, 0.5))), 1]
    grid = np.sinh(np.linspace(-9, 10.5, 900)) * 1e-4
    eta = np.linspace(-16, 4, 500)[:, None, None] + grid[:, None] * x
    w = special.expit(eta) * special.expit(-eta)
    total, mean = w.sum(axis=2), (w @ x) / w.sum(axis=2)
    penalty = np.log(total * (w * (x - mean[..., None]) ** 2).sum(axis=2)) / 2
    heights = (special.log_expit(eta * (2 * y - 1)).sum(axis=2) + penalty).max(axis=0)
    inside = grid[heights > heights.max() - DROP]
    res = quietly(sm.GLM(y, sm.add_constant(x), Binomial()).fit)
    profile = res.profile_params(1, correction="firth", search=search)
    ends = profile.conf_int().iloc[0]
    assert_ends(ends, [inside[0], inside[-1]], 0.025)  # the grid's steps are 2.2%
    assert [profile.lr_test(end)["pvalue"].iloc[0] for end in ends] == pytest.approx(
        [0.05] * 2, abs=1e-4
    )


def test_an_ordered_models_empty_level_against_an_empty_reference_is_proved_unbounded():
    res = quietly(MODELS["Ordered"], trial(7, [0, 5]))
    table = quietly(res.profile_params(["C(centre)[T.5]"]).diagnostics)
    assert table["value"].tolist() == [-np.inf, np.inf]
    assert table["message"].str.contains("Separation").all()


@pytest.mark.slow
def test_a_ridge_of_firths_penalty_that_many_rows_make_together():
    """Refits of the penalized likelihood from many starts reach the threshold at -2.868592."""
    rng = np.random.default_rng(0)
    z = rng.normal(size=(76, 22))
    u, _, vt = np.linalg.svd(z - z.mean(0), full_matrices=False)
    z = u @ vt * np.sqrt(75)
    y = 1.0 * (z @ rng.normal(size=22) + rng.normal(size=76) > 0)
    res = quietly(sm.GLM(y, sm.add_constant(z), Binomial()).fit)
    assert res.profile_conf_int(cols="x2", correction="firth").iloc[0, 0] < -2.8685
