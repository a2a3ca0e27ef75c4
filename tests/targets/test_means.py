"""Marginal means, contrasts, type II tests and elasticities, against emmeans, car and refits."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from support.reference import assert_ends, constrained_ends, glm_interval

import statsmodels_profile as sp

ROW, ARMS = np.arange(90), ["placebo", "low", "high"]
D = pd.DataFrame(
    {
        "arm": pd.Categorical(np.array(["low", "placebo", "high"])[ROW**2 % 7 % 3], ARMS),
        "sex": np.where(ROW % 5 < 2, "M", "F"),
        "site": np.array(["a", "b", "c"])[ROW % 4 % 3],
        "age": 20 + 17 * ROW % 53,
        "smoker": 1 * (ROW % 3 == 0),
    }
)
D["v"] = 10 + D["age"] / 20 - (D["arm"] == "high") + 2 * np.sin(ROW**2)
D["y"] = 1 * (D["v"] + 2 * np.cos(5 * ROW) > 12)
TERMS = "arm * sex + site + np.log(age) + smoker"
R = pd.read_csv(Path(__file__).parents[1] / "r" / "means.csv", index_col="case")
WALD = ["estimate", "wald_lower", "wald_upper"]


def linear(terms=TERMS, data=D, **options):
    return smf.ols(f"v ~ {terms}", data).fit(**options)


def logit(terms=TERMS, data=D, **options):
    return smf.glm(f"y ~ {terms}", data, family=sm.families.Binomial(), **options).fit(tol=1e-12)


@pytest.mark.parametrize(
    ("case", "fit", "arguments"),
    [
        ("equal", linear, {"variables": "arm"}),
        ("proportional", linear, {"variables": "arm", "weights": "proportional"}),
        ("by", logit, {"variables": "arm", "by": "sex"}),
        ("at", logit, {"variables": "age", "at": {"age": [30, 60], "site": ["a", "c"]}}),
    ],
)
def test_means_are_those_of_emmeans(case, fit, arguments):
    table = fit().profile_means(**arguments).summary_frame()
    np.testing.assert_allclose(table[WALD], R.loc[case].iloc[:, :3], rtol=1e-6)


def test_pairs_are_tukeys():
    pairs = linear().profile_means("arm").contrast("pairwise")
    table = pairs.summary_frame(simultaneous="single-step")
    assert table.index.tolist() == ["low - placebo", "high - placebo", "high - low"]
    # R's are by simulation, to about three digits.
    assert_ends(table[["lower", "upper"]], R.loc["tukey", ["lower", "upper"]].to_numpy(), 2e-3)
    np.testing.assert_allclose(table["estimate"], R.loc["tukey", "estimate"])
    np.testing.assert_allclose(table["pvalue"], R.loc["tukey", "p"], atol=2e-3)
    balanced = linear("sex + site", D.assign(site=ROW % 3, sex=ROW % 2).astype({"site": str}))
    table = balanced.profile_means("site").contrast().conf_int(simultaneous="single-step")
    width = 2 * stats.studentized_range.ppf(0.95, 3, 86) * np.sqrt(balanced.scale / 30)
    np.testing.assert_allclose(table[1] - table[0], width, rtol=3e-4)


def test_the_limits_of_means_and_of_their_contrasts():
    res = logit("arm + sex")
    means, rows = res.profile_means("arm"), np.c_[np.ones(3), np.eye(3)[:, 1:], np.full(3, 0.5)]
    risks = res.family.link.inverse
    assert_ends(means.conf_int(), [risks(glm_interval(res, row)) for row in rows], 1e-6)
    odds = means.contrast("reference", effect="odds ratio").conf_int()
    assert odds.index.tolist() == ["low / placebo", "high / placebo"]
    assert_ends(odds, np.exp([glm_interval(res, j=j) for j in (1, 2)]), 1e-6)
    weights = np.array([1, -0.5, -0.5])
    by_label = {"any": dict(zip(ARMS, weights, strict=True))}
    difference = constrained_ends(res, lambda p: weights @ risks(rows @ p))
    assert_ends(means.contrast(by_label).conf_int(), difference, 1e-5)
    ratio = constrained_ends(res, lambda p: np.prod(risks(rows @ p) ** weights))
    assert_ends(means.contrast([weights], effect="ratio").conf_int(), ratio, 1e-5)
    linear_one = means.contrast(weights, effect="odds ratio").conf_int()
    assert_ends(linear_one, np.exp(glm_interval(res, weights @ rows)), 1e-6)


def test_a_difference_of_risk_differences():
    res = logit("smoker * sex + age")
    found = res.profile_effects("smoker", by="sex").contrast().conf_int()
    assert found.index.tolist() == [("smoker", "1 - 0", "M - F")]
    is_male, ages = (D["sex"] == "M").to_numpy(), D["age"].to_numpy()

    def effect(p, male):
        risks = [
            res.family.link.inverse(p[:4] @ [1, male, k, k * male] + p[4] * ages[is_male == male])
            for k in (1, 0)
        ]
        return np.mean(risks[0] - risks[1])

    assert_ends(found, constrained_ends(res, lambda p: effect(p, 1) - effect(p, 0)), 1e-5)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.SingularMatrixWarning")
def test_an_empty_cell_leaves_a_mean_and_its_contrasts_undetermined():
    means = linear(data=D.query("not (arm == 'high' and sex == 'M')")).profile_means("arm")
    assert means.summary_frame().iloc[:, :5].isna().sum(axis=1).tolist() == [0, 0, 5]
    assert means.contrast().conf_int()[0].isna().tolist() == [False, True, True]
    assert "cell is empty" in " ".join(str(means.summary()).split())


def test_means_do_not_depend_on_the_coding_or_on_the_spelling_of_weights():
    counts, asked = 1 + ROW % 3, {"variables": "arm", "weights": "proportional"}
    repeated = logit(data=D.loc[D.index.repeat(counts)]).profile_means(**asked).conf_int()
    coded = logit(TERMS.replace("arm", "C(arm, Sum)"), freq_weights=counts).profile_means(**asked)
    assert_ends(coded.conf_int(), repeated.to_numpy(), 1e-6)


def test_many_factors_need_no_whole_grid():
    levels = np.random.default_rng(0).choice(list("abcde"), (400, 20))
    data = pd.DataFrame(levels).add_prefix("f").assign(v=np.sin(np.arange(400)))
    res = linear(" + ".join(data.columns[:-1]), data)
    expected = res.params.iloc[0] + res.params.iloc[5:].sum() / 5
    assert res.profile_means("f0").summary_frame()["estimate"].iloc[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: linear().profile_means("dose"), "Unknown variable"),
        (lambda: linear().profile_means("arm", at={"sex": "X"}), "no level 'X'"),
        (lambda: linear().profile_means("arm", at={"age": -1}), "not finite on the grid"),
        (lambda: linear("arm + I(age - age.mean())").profile_means("arm"), "other rows"),
        (lambda: sm.OLS(D["v"], D[["age"]]).fit().profile_means("age"), "from a formula"),
        (lambda: logit(offset=ROW / 90).profile_means("arm"), "fitted with an offset"),
        (lambda: linear().profile_means("arm").contrast([1, -1]), "each of the 3 targets"),
        (lambda: linear().profile_means("arm").contrast(effect="odds ratio"), "probabilities"),
        (lambda: linear().profile_effects().lr_test(joint="type2"), "for profile_params"),
        (lambda: linear().profile_effects("arm", effect="elasticity"), "has levels"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((ValueError, sp.UnsupportedModelError), match=message):
        call()


@pytest.mark.parametrize("fit", [linear, logit])
@pytest.mark.parametrize("arm", ["arm", "C(arm, Sum)"])
def test_type_two_tests_are_those_of_car_in_any_coding(fit, arm):
    profile = fit(TERMS.replace("arm", arm)).profile_params()
    table = profile.lr_test(joint="type2")
    assert len(table) == 6
    table = table.loc[[arm, "sex", "site", "np.log(age)", "smoker", f"{arm}:sex"]]
    expected = R.loc[fit.__name__, ["estimate", "p"]]
    np.testing.assert_allclose(table[["statistic", "pvalue"]], expected, rtol=1e-5)
    pd.testing.assert_frame_equal(profile["sex"].exp().lr_test(joint="type2"), table.loc[["sex"]])


def test_a_robust_type_two_test_is_that_of_the_weighted_main_effect():
    tests = [
        linear(f"{sex} * age", cov_type="HC1").profile_params().lr_test(joint="type2")["statistic"]
        for sex in ("sex", "C(sex, Sum)")
    ]
    np.testing.assert_allclose(*tests, rtol=1e-6)
    res = linear("sex * age", cov_type="HC1")
    modelled = res.normalized_cov_params.to_numpy()
    row = [0, 1, 0, -modelled[1, 3] / modelled[3, 3]]
    assert tests[0].iloc[0] == pytest.approx(res.t_test(row).tvalue.item() ** 2)


def test_a_main_effect_within_an_interaction_says_where_it_is():
    notes = linear("sex * age + site").profile_params().lr_test(joint="terms")["note"]
    expected = {"sex": "at age = 0", "age": "at the reference level of sex"}
    assert notes[notes != ""].to_dict() == expected


def test_elasticities():
    res, ages = linear("age + I(age ** 2) + sex"), D["age"].to_numpy()

    def relative(p):
        return (p[2] + 2 * p[3] * ages) / (res.model.exog @ p)

    table = res.profile_effects(effect="elasticity").summary_frame()
    assert table.index.tolist() == [("age", "elasticity")]
    assert table["estimate"].item() == pytest.approx(
        np.mean(ages * relative(res.params.to_numpy()))
    )
    risks = logit("age")
    semi = constrained_ends(risks, lambda p: np.mean(p[1] / (1 + np.exp(p[0] + p[1] * ages))))
    assert_ends(risks.profile_effects(effect="semi-elasticity").conf_int(), semi, 1e-5)


def test_a_constant_elasticity_is_a_coefficient():
    family = sm.families.Gamma(sm.families.links.Log())
    formula = "v ~ np.log(age) + sex"
    for res in (
        smf.glm(formula, D, family=family).fit(),
        smf.ols(f"np.log(v){formula[1:]}", D).fit(),
    ):
        expected = res.profile_conf_int(cols="np.log(age)").to_numpy()
        assert_ends(res.profile_effects("age", effect="elasticity").conf_int(), expected, 1e-6)
    for response, message in (("np.sqrt(v)", "not that of the response"), ("w", "positive")):
        with pytest.raises(ValueError, match=message):
            res = smf.ols(f"{response} ~ age", D.eval("w = v - 12")).fit()
            res.profile_effects(effect="elasticity")
