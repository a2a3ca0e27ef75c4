"""Effects of conditional models, new negative binomial counts, and a second design by name."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, special, stats
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.discrete.conditional_models import ConditionalLogit, ConditionalPoisson
from support.reference import DROP, assert_ends, reparametrized_interval

import statsmodels_profile as sp

pytestmark = pytest.mark.filterwarnings("ignore:Dropped")
RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.normal(size=(80, 2)), columns=["x", "z"]).assign(group=np.arange(80) // 4)
DATA["y"] = RNG.binomial(1, special.expit(DATA["x"]))
DATA["count"] = RNG.negative_binomial(2, 2 / (2 + np.exp(1 + DATA["x"] / 2)))


@pytest.mark.parametrize(
    ("model", "response", "name"),
    [(ConditionalLogit, "y", "odds ratios"), (ConditionalPoisson, "count", "ratios")],
)
def test_the_effects_of_a_conditional_model_are_ratios(model, response, name):
    res = model.from_formula(f"{response} ~ 0 + x + z", groups="group", data=DATA).fit(disp=0)
    effects = res.profile_effects({"x": 2})
    expected = reparametrized_interval(res.model.loglike, res.params.to_numpy(), res.bse.to_numpy())
    assert_ends(effects.conf_int(), np.exp(2 * expected), 1e-5)
    assert f"{model.__name__} {name}" in repr(effects)
    with pytest.raises(ValueError, match="level of each group is unknown"):
        res.profile_effects(effect="difference")
    with pytest.raises(sp.UnsupportedModelError, match="cannot predict"):
        res.profile_prediction(DATA[:1])


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
def test_firths_penalty_on_separated_pairs_is_that_of_their_differences():
    pairs = DATA[:24].assign(group=np.arange(24) // 2).sort_values(["group", "x"])
    design = pairs[["x", "z"]].to_numpy()
    res = ConditionalLogit(np.tile([0, 1], 12), design, groups=pairs["group"]).fit(disp=0)
    differences = design[1::2] - design[::2]

    def penalized(b):
        p = special.expit(differences @ b)
        information = differences.T * (p * (1 - p)) @ differences
        return np.log(p).sum() + np.linalg.slogdet(information)[1] / 2

    expected = reparametrized_interval(penalized, [1.0, 0.0], np.ones(2))
    assert_ends(res.profile_conf_int(cols=0, correction="firth"), expected, 1e-4)


def test_the_information_of_sets_with_several_events():
    res = ConditionalLogit.from_formula("y ~ 0 + x + z", groups="group", data=DATA).fit(disp=0)

    def penalized(b):
        return res.model.loglike(b) + np.linalg.slogdet(-res.model.hessian(b))[1] / 2

    best = optimize.minimize(lambda b: -penalized(b), res.params, method="Nelder-Mead", tol=1e-7).x
    found = res.profile_params(correction="firth").summary_frame()["estimate"]
    np.testing.assert_allclose(found, best, atol=2e-3)


@pytest.mark.parametrize("is_alpha_known", [False, True])
def test_a_new_negative_binomial_count_against_refits(is_alpha_known):
    family = sm.families.NegativeBinomial(alpha=0.5)
    model = smf.glm("count ~ x", DATA, family=family) if is_alpha_known else None
    res = model.fit() if model else smf.negativebinomial("count ~ x", DATA).fit(disp=0)
    design = sm.add_constant(np.r_[DATA["x"], 5.0])

    def statistic(count):
        def highest(has_own_mean):
            def negative(p):
                means, size = np.exp(design @ p[:2]), 2 if is_alpha_known else np.exp(p[2])
                means[-1] = count if has_own_mean else means[-1]
                counts = np.r_[DATA["count"], count]
                return -stats.nbinom.logpmf(counts, size, size / (size + means)).sum()

            return -optimize.minimize(negative, [1, 0.5, 0.7]).fun

        gain = 2 * (highest(True) - highest(False))
        return gain if is_alpha_known else 78 * np.expm1(gain / 81)

    profile = res.profile_prediction({"x": [5.0]})
    critical = 2 * DROP if is_alpha_known else stats.f.ppf(0.95, 1, 78)
    low, high = profile.conf_int(obs=True).iloc[0]
    assert max(statistic(low), statistic(high)) < critical
    assert min(statistic(low - 1), statistic(high + 1)) > critical
    found = profile.lr_test(high, obs=True)["statistic"].iloc[0]
    assert found == pytest.approx(statistic(high), abs=1e-4)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
def test_the_inflation_is_found_in_new_rows_by_name():
    data = DATA.assign(count=DATA["count"] * (DATA["z"] + RNG.logistic(size=80) < 1))
    new = pd.DataFrame({"z": [0.5, -1], "x": [1.0, 0.0]})

    def fit(inflation):
        model = sm.ZeroInflatedPoisson.from_formula("count ~ x", data, exog_infl=inflation)
        return model.fit(disp=0, maxiter=300)

    res = fit(sm.add_constant(data[["x", "z"]]))
    given = res.profile_prediction(new, exog_infl=sm.add_constant(new[["x", "z"]]))
    pd.testing.assert_frame_equal(res.profile_prediction(new).conf_int(), given.conf_int())
    difference = res.profile_prediction(new[:1], versus=new[1:]).summary_frame()["estimate"]
    assert difference.iloc[0] == pytest.approx(-given.summary_frame()["estimate"].diff().iloc[1])
    scaled = fit(sm.add_constant(data[["z"]] / 10))
    for other, rows in ((res, new[["x"]]), (scaled, new)):
        with pytest.raises(ValueError, match="needs exog_infl="):
            other.profile_prediction(rows)


@pytest.mark.filterwarnings("ignore:df_model")
def test_a_model_without_predict_says_so():
    class Line(GenericLikelihoodModel):
        def loglike(self, params):
            return -np.sum((self.endog - self.exog @ params) ** 2)

    res = Line(DATA["x"], DATA[["z"]]).fit(disp=0)
    for call in (res.profile_prediction, res.profile_effects):
        with pytest.raises(sp.UnsupportedModelError, match="Line has no predict"):
            call()
