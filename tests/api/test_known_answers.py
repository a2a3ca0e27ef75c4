"""Published values, R's values, and closed forms."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.miscmodels.ordinal_model import OrderedModel
from support.examples import (
    BUDWORM_ENDS,
    budworm,
    clotting,
    dyestuff,
    equal_rates,
    hushed,
    separated,
    two_by_two,
)
from support.reference import assert_ends, glm_interval, reparametrized_interval

import statsmodels_profile as sp

R = pd.read_csv(Path(__file__).parents[1] / "r" / "values.csv", index_col="case")
FAMILIES = {
    "spector": sm.families.Binomial,
    "star98": sm.families.Binomial,
    "cpunish": sm.families.Poisson,
    "scotland": sm.families.Gamma,
    "randhie": sm.families.Poisson,
    "longley": sm.families.Gaussian,
}


def close(found, expected, digits=6):
    np.testing.assert_allclose(np.squeeze(found), expected, rtol=0, atol=10.0**-digits)


def test_budworm():
    close(budworm().fit().profile_conf_int(), BUDWORM_ENDS)


def test_odds_ratio():
    ends = two_by_two((22, 73), (21, 27)).profile_params(1).exp().conf_int()
    close(ends, [3.029345, 24.698374], 5)


@pytest.mark.parametrize(
    ("counts", "ends"), [((5, 15), (-2.221745, -0.150402)), ((3, 1), (-0.956489, 4.104623))]
)
def test_one_parameter(counts, ends):
    y = np.repeat([1, 0], counts)
    close(sm.Logit(y, np.ones(len(y))).fit(disp=0).profile_conf_int(), ends)


def test_an_estimate_of_zero():
    close(equal_rates().profile_conf_int(cols=1), [-0.571292, 0.537343])
    close(equal_rates().profile_function(lambda p: p[1]).conf_int(), [-0.571292, 0.537343])


@pytest.mark.parametrize(
    ("fit", "options", "ends"),
    [
        ({}, {}, (0.01453305, 0.01615996)),
        ({"use_t": True}, {}, (0.01436657, 0.01632952)),
        ({}, {"scale": "ml"}, (0.01455455, 0.01613810)),
    ],
)
def test_gamma(fit, options, ends):
    close(clotting().fit(**fit).profile_conf_int(cols=1, **options), ends, 8)


def test_zero_cell():
    with pytest.warns(sp.UnboundedWarning, match=r"x1 \(upper\)"):
        close(two_by_two((20, 220), (20, 20)).profile_conf_int(cols=1), [4.549154, np.inf])


def test_complete_separation():
    with pytest.warns(sp.UnboundedWarning):
        ends = separated().profile_conf_int()
    close(ends.loc["x1"], [0.825361, np.inf])
    assert ends.loc["const", 0] == -np.inf


def test_units():
    close(budworm(1e-6).fit().profile_conf_int().to_numpy() * [[1], [1], [1e-6]], BUDWORM_ENDS)


def test_a_fit_stopped_early():
    with hushed():
        res = budworm().fit(
            start_params=[-3.0, -2.0, 0.85], method="bfgs", maxiter=0, max_start_irls=0
        )
    with pytest.warns(sp.MaximumWarning, match="ldose=1.06421"):
        close(res.profile_conf_int(), BUDWORM_ENDS)


def test_dyestuff():
    res = dyestuff().fit(reml=False)
    deviations = sp.profile_random_effects(res).conf_int()
    assert_ends(deviations, [[12.19854, 84.06305], [38.22998, 67.65770]], 1e-4)
    assert_ends(res.profile_conf_int(cols=0), [1486.45150, 1568.54849], 1e-6)
    y = res.model.endog.reshape(6, 5)
    within, between = (
        np.sum((y.T - y.mean(axis=1)) ** 2),
        5 * np.sum((y.mean(axis=1) - y.mean()) ** 2),
    )

    def balanced(p):
        total = p[1] ** 2 + 5 * p[0] ** 2
        return (
            -(24 * np.log(p[1] ** 2) + 6 * np.log(total) + within / p[1] ** 2 + between / total) / 2
        )

    assert_ends(deviations.iloc[0], reparametrized_interval(balanced, [37, 50], [10, 5]), 1e-6)


@pytest.mark.parametrize("name", FAMILIES)
def test_bundled_data(name):
    data = getattr(sm.datasets, name).load_pandas()
    with hushed():
        res = sm.GLM(data.endog, sm.add_constant(data.exog), FAMILIES[name]()).fit()
    profile = res.profile_params()
    ends = profile.conf_int()
    assert_ends(ends, R.loc[name].to_numpy(), 2e-4)
    checked = [0, 3] if name == "randhie" else range(len(ends))  # its refits are slow
    assert_ends(ends.iloc[checked], [glm_interval(res, j=j) for j in checked], 1e-6)
    assert profile.diagnostics()["nhev"].mean() <= 3


@pytest.mark.parametrize("use_t", [True, False])
@pytest.mark.parametrize("model", [sm.OLS, sm.GLM])
def test_linear_models_reproduce_conf_int(model, use_t):
    data = sm.datasets.longley.load_pandas()
    res = model(data.endog, sm.add_constant(data.exog)).fit(use_t=use_t)
    assert_ends(res.profile_conf_int(0.1), res.conf_int(0.1).to_numpy(), 1e-7)
    np.testing.assert_allclose(res.profile_params().lr_test()["pvalue"], res.pvalues, rtol=1e-6)


def test_ordinal_agrees_with_r():
    data = sm.datasets.anes96.load().data
    model = OrderedModel(data["PID"], data[["age", "educ", "income"]], distr="logit")
    res = model.fit(method="bfgs", maxiter=500, disp=0)
    assert_ends(res.profile_conf_int(cols=[0, 1, 2]), R.loc["ordinal"].to_numpy(), 2e-4)


def test_cox_agrees_with_r():
    data = sm.datasets.heart.load().data
    x = np.column_stack([data["age"], data["age"] > 50])
    res = sm.PHReg(data["survival"], x, data["censors"], ties="efron").fit()
    assert_ends(res.profile_conf_int(), R.loc["cox"].to_numpy(), 1e-6)


def test_negative_binomial_agrees_with_r():
    res = smf.negativebinomial(
        "mdvis ~ lncoins + disea", sm.datasets.randhie.load().data[:2000]
    ).fit(disp=0)
    assert_ends(res.profile_conf_int(), R.loc["negative binomial"].to_numpy(), 1e-6)


def test_mixed_agrees_with_r():
    data = sm.datasets.grunfeld.load().data
    res = smf.mixedlm("invest ~ I(value / 1000) + I(capital / 1000)", data, groups="firm").fit(
        reml=False
    )
    found = np.vstack(
        [sp.profile_random_effects(res).conf_int(), res.profile_conf_int(cols=[0, 1, 2])]
    )
    assert_ends(found, R.loc["mixed"].to_numpy(), 2e-4)


def test_arima_agrees_with_r():
    res = sm.tsa.ARIMA(sm.datasets.sunspots.load().data["SUNACTIVITY"], order=(2, 0, 1)).fit()
    found = res.profile_conf_int(cols=["ar.L1", "ar.L2", "ma.L1", "const"])
    assert_ends(found, R.loc["arima"].to_numpy(), 1e-4)
