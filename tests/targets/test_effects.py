"""Marginal effects, effects of one prediction against another, terms and joint tests."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, special, stats
from statsmodels.miscmodels.ordinal_model import OrderedModel
from support.catalogue import data, fit
from support.examples import hushed, spector, two_by_two
from support.reference import DROP, assert_ends, constrained_ends

import statsmodels_profile as sp

D = data().assign(arm=np.resize(["a", "b", "c"], len(data())), visits=np.arange(len(data())) % 4)
D["first"] = D["arm"] == "a"
SPECTOR = sm.datasets.spector.load().data


MARGINS = {
    "logit": lambda: smf.logit("binary ~ x + first + visits", D).fit(disp=0),
    "probit": lambda: smf.probit("binary ~ x + first + visits", D).fit(disp=0),
    "poisson": lambda: smf.poisson("counts ~ x + first", D).fit(disp=0),
    "negative binomial": lambda: smf.negativebinomial("counts ~ x + first", D).fit(disp=0),
    "generalized Poisson": lambda: fit("GeneralizedPoisson"),
    "multinomial": lambda: smf.mnlogit("level ~ x + binary", D).fit(disp=0),
    "GLM": lambda: smf.glm("binary ~ x + first", D, family=sm.families.Binomial()).fit(use_t=True),
}


@pytest.mark.parametrize("name", MARGINS)
@pytest.mark.parametrize(
    "asked",
    [{}, {"at": "mean", "dummy": True}, {"at": "median", "method": "eydx", "atexog": {1: 1}}],
)
def test_marginal_effects_have_the_rows_and_wald_columns_of_get_margeff(name, asked):
    res = MARGINS[name]()
    theirs, profile = res.get_margeff(**asked).summary_frame(), res.profile_margeff(**asked)
    pd.testing.assert_index_equal(profile.index, theirs.index)
    row = profile[-1].summary_frame().iloc[0]
    found = row[["estimate", "wald_lower", "wald_upper"]].astype(float)
    np.testing.assert_allclose(found, theirs.iloc[-1, [0, 4, 5]], rtol=1e-9)
    assert row["lower"] < row["estimate"] < row["upper"]


def test_marginal_effects_agree_with_a_constrained_search():
    res = spector()
    x, treated = res.model.exog, np.eye(4)[3]

    def slope(b):
        return b[1] * stats.logistic.pdf(x @ b).mean()

    def risk(b, psi):
        return special.expit((x + np.outer(psi - x[:, 3], treated)) @ b).mean()

    def one_more_point(b):
        return (special.expit(x @ b + b[2]) - special.expit(x @ b - b[2])).mean() / 2

    expected = [
        constrained_ends(res, f) for f in (slope, one_more_point, lambda b: risk(b, 1) - risk(b, 0))
    ]
    assert_ends(res.profile_margeff(dummy=True, count=True).conf_int(), expected, 1e-5)


def test_marginal_effects_at_all_rows():
    res = spector()
    table = res.profile_margeff(at="all")[[(5, "GPA"), (9, "PSI")]].summary_frame()
    np.testing.assert_allclose(table["estimate"], res.get_margeff("all").margeff[[5, 9], [0, 2]])


@pytest.mark.parametrize("name", ["OLS", "Logit", "ZeroInflatedPoisson"])
def test_a_fit_without_marginal_effects_is_told_what_to_use(name):
    with pytest.raises(sp.UnsupportedModelError, match="versus"):
        fit(name).profile_margeff()


@pytest.mark.parametrize(
    ("effect", "link", "back"),
    [
        ("difference", np.positive, np.positive),
        ("ratio", np.log, np.exp),
        ("odds ratio", special.logit, np.exp),
    ],
)
@pytest.mark.parametrize("average", [True, False])
def test_effects_agree_with_a_constrained_search(effect, link, back, average):
    res, rows = spector(), SPECTOR if average else SPECTOR[4:5]
    arms = [rows.assign(PSI=psi) for psi in (1, 0)]
    designs = [
        sm.add_constant(arm[["GPA", "TUCE", "PSI"]].to_numpy(), has_constant="add") for arm in arms
    ]

    def f(b):
        treated, control = (link(special.expit(x @ b).mean()) for x in designs)
        return treated - control

    profile = res.profile_prediction(arms[0], versus=arms[1], average=average, effect=effect)
    table = profile.summary_frame()
    assert_ends(table[["lower", "upper"]], back(constrained_ends(res, f)), 1e-5)
    assert table["estimate"].iloc[0] == pytest.approx(back(f(res.params.to_numpy())))
    # No effect on any scale means a coefficient of zero.
    expected = res.profile_params("PSI").lr_test()["pvalue"].iloc[0]
    assert table["pvalue"].iloc[0] == pytest.approx(expected, rel=1e-3)


def test_the_risk_ratio_of_an_empty_cell_is_unbounded():
    res = two_by_two((0, 20), (6, 20))

    def loglike(p):
        return stats.binom.logpmf([0, 6], 20, special.expit(p[1]) * np.array([p[0], 1])).sum()

    def height(ratio):
        best = optimize.minimize_scalar(lambda t: -loglike([1 / ratio, t]), bounds=(-5, 1))
        return -best.fun - stats.binom.logpmf(6, 20, 0.3) + DROP

    with pytest.warns(sp.UnboundedWarning):
        ends = res.profile_prediction([1, 1], versus=[1, 0], effect="ratio").conf_int().iloc[0]
    assert ends.tolist() == [pytest.approx(optimize.brentq(height, 1.1, 50), rel=1e-4), np.inf]


def test_a_ratio_of_means_that_may_be_negative_is_fiellers():
    res = sm.OLS(D["normal"].to_numpy(), D[["const", "x"]].to_numpy()).fit()
    ends = res.profile_prediction([1, -3], versus=[1, 1], effect="ratio").conf_int().iloc[0]
    assert ends[1] < 0
    assert [float(res.t_test([1 - end, -3 - end]).pvalue) for end in ends] == pytest.approx(
        [0.05] * 2, abs=1e-6
    )


def test_one_row_to_compare_with_serves_all_rows_and_outcomes():
    res, rows = (
        smf.mnlogit("level ~ x", D).fit(disp=0),
        pd.DataFrame({"x": [1, np.nan]}, ["a", "b"]),
    )
    table = res.profile_prediction(rows, versus={"x": 0}).summary_frame()
    expected = res.predict(rows[:1]).to_numpy() - res.predict({"x": [0]}).to_numpy()
    np.testing.assert_allclose(table.loc["a", "estimate"], expected[0])
    assert table.loc["b", "lower"].isna().all()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"effect": "ratio"}, "versus"),
        ({"versus": D[:2]}, "versus has 2 rows for 3"),
        ({"versus": D[:3], "effect": "risk"}, "effect must be"),
        ({"versus": D[:3], "effect": "odds ratio"}, "probabilities"),
    ],
)
def test_effects_that_make_no_sense_are_named(arguments, words):
    with pytest.raises((TypeError, ValueError), match=words):
        smf.poisson("counts ~ x", D).fit(disp=0).profile_prediction(D[:3], **arguments)


TERMS = {
    "logit": lambda terms: smf.logit(f"binary ~ {terms}", D).fit(disp=0),
    "multinomial": lambda terms: smf.mnlogit(f"level ~ {terms}", D).fit(disp=0),
    "negative binomial": lambda terms: smf.negativebinomial(f"counts ~ {terms}", D).fit(
        disp=0, gtol=1e-9
    ),
    "Cox": lambda terms: smf.phreg(f"life ~ {terms}", D).fit(),
    "ordered": lambda terms: OrderedModel.from_formula(f"level ~ {terms}", D).fit(
        disp=0, method="newton"
    ),
    "mixed": lambda terms: smf.mixedlm(f"grouped ~ {terms}", D, groups="g").fit(reml=False),
}


@pytest.mark.parametrize("name", TERMS)
def test_the_test_of_a_term_is_that_of_the_refit_without_it(name):
    with hushed():
        full, smaller = TERMS[name]("x + C(arm)"), TERMS[name]("x")
    df, statistic = full.params.size - smaller.params.size, 2 * (full.llf - smaller.llf)
    expected = pytest.approx([statistic, df, stats.chi2.sf(statistic, df)], abs=1e-4)
    profile = full.profile_params(["x", "C(arm)"], search="local")
    assert profile.lr_test(joint="terms").loc["C(arm)"].tolist() == expected
    assert profile["C( arm )"].lr_test(joint=True).iloc[0].tolist() == expected


def test_terms_agree_with_drop1():
    """R 4.2: drop1(glm(GRADE ~ cut(GPA, c(2, 2.8, 3.3, 4)) + PSI, binomial), test="LRT")."""
    frame = SPECTOR.assign(band=pd.cut(SPECTOR["GPA"], [2, 2.8, 3.3, 4]))
    table = (
        smf.logit("GRADE ~ band + PSI", frame).fit(disp=0).profile_params().lr_test(joint="terms")
    )
    np.testing.assert_allclose(
        table.loc[["band", "PSI"]],
        [[5.98026520, 2, 0.0502807691], [5.13286406, 1, 0.0234769577]],
        rtol=1e-5,
    )


def test_the_joint_test_of_a_linear_model_is_its_f_test():
    res = smf.ols("normal ~ x + arm", D).fit()
    theirs = res.f_test("x = 1, arm[T.b] - arm[T.c] = 0.2")
    row = res.profile_function("x = 1, arm[T.b] - arm[T.c] = 0.2").lr_test(joint=True).iloc[0]
    assert row.tolist() == pytest.approx([2 * float(theirs.fvalue), 2, float(theirs.pvalue)])


def test_aliased_columns_and_repeated_restrictions_add_no_degrees_of_freedom():
    frame = D.assign(twin=1.0 * (D["arm"] == "b"))
    with hushed():
        full, smaller = (
            smf.glm(f"counts ~ twin {t}", frame, family=sm.families.Poisson()).fit(
                wls_method="pinv"
            )
            for t in ("+ arm", "")  # the default IRLS can diverge on aliased columns
        )
    row = full.profile_params("arm").lr_test(joint=True).iloc[0]
    assert row[["statistic", "df"]].tolist() == pytest.approx([smaller.deviance - full.deviance, 1])
    repeated = spector().profile_function("GPA, PSI, GPA - PSI")
    assert repeated.lr_test(joint=True)["df"].iloc[0] == 2
    with pytest.warns(sp.UsageWarning, match="cannot be reached"):
        assert np.isnan(repeated.lr_test([0, 0, 1], joint=True)["pvalue"].iloc[0])


def test_a_joint_test_of_functions_is_that_of_their_parameters():
    res = spector()
    functions = res.profile_function(lambda p: np.exp(p[[1, 3]])).lr_test(1, joint=True)
    np.testing.assert_allclose(functions, res.profile_params([1, 3]).lr_test(joint=True), rtol=1e-3)


def test_a_joint_test_under_separation():
    with hushed():
        res = sm.GLM(
            [[0, 9], [4, 5], [9, 0]], np.c_[[1, 1, 1], np.eye(3)[:, 1:]], sm.families.Binomial()
        ).fit()
    statistic = res.profile_params([1, 2]).lr_test(joint=True)["statistic"].iloc[0]
    assert statistic == pytest.approx(res.null_deviance, abs=1e-5)


def test_an_equation_is_read_as_by_t_test():
    res, text = smf.ols("normal ~ C(arm, levels=['c', 'b', 'a']) + x", D).fit(), "2 * x = 1"
    text += ", C(arm, levels=['c', 'b', 'a'])[T.a] = x - 1"
    table, theirs = res.profile_function(text).summary_frame(), res.t_test(text)
    expected = np.column_stack([theirs.effect, theirs.conf_int(), theirs.pvalue])
    np.testing.assert_allclose(table[["estimate", "lower", "upper", "pvalue"]], expected, atol=1e-7)


def test_selected_and_renamed_targets_share_their_ends():
    profile = spector().profile_params()
    ends = profile.conf_int()
    chosen = profile[["PSI", "GPA"]].rename({"GPA": "Grades"})
    assert "8 ends computed" in repr(chosen) and list(profile.index)[1] == "GPA"
    pd.testing.assert_frame_equal(
        chosen.conf_int(), ends.loc[["PSI", "GPA"]].rename({"GPA": "Grades"})
    )
    for key in (slice(1, None), slice("GPA", None), profile.index != "Intercept", [1, 2, -1]):
        assert list(profile[key].rename(str.lower).index) == ["gpa", "tuce", "psi"]
    with pytest.raises(KeyError, match="gpa"):
        profile["gpa"]
    with pytest.raises(ValueError, match="gpa"):
        profile.rename({"gpa": "Grades"})


def test_nulls_by_name_leave_the_others_at_their_default():
    profile = spector().profile_params(["GPA", "PSI"]).exp()
    pd.testing.assert_frame_equal(profile.lr_test({"GPA": 3}), profile.lr_test([3, 1]))


def test_holding_a_coefficient_is_the_refit_with_an_offset():
    res = spector()
    refit = sm.Logit(
        SPECTOR["GRADE"],
        res.model.data.orig_exog.drop(columns="TUCE"),
        offset=0.2 * SPECTOR["TUCE"],
    )
    expected = refit.fit([-14, 2, 2], disp=0).profile_params().summary_frame().iloc[:, :6]
    table = res.profile_params(bounds={"TUCE": (0.2, 0.2)}).summary_frame()
    np.testing.assert_allclose(table.drop("TUCE").iloc[:, :6], expected, rtol=1e-4)
    assert table.loc["TUCE", ["estimate", "lower", "upper"]].tolist() == [0.2] * 3
