"""The effects of variables, and averages by group."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula
import statsmodels.formula.api as smf
from scipy import special
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.discrete.truncated_model import HurdleCountModel, TruncatedLFPoisson
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.othermod.betareg import BetaModel
from support.examples import hushed
from support.reference import DROP, assert_ends, constrained_ends

import statsmodels_profile as sp

R = pd.read_csv(Path(__file__).parents[1] / "r" / "effects.csv", index_col="case")
VOTES = sm.datasets.anes96.load_pandas().data.assign(
    school=lambda d: pd.cut(d.educ, [0, 3, 5, 7], labels=list("abc")),
    older=lambda d: 1 * (d.age > 45),
    side=lambda d: pd.cut(d.PID, [-1, 1, 4, 6], labels=False),
)
ENGINES = ["patsy", "formulaic"] if hasattr(statsmodels.formula, "options") else ["patsy"]


def table(count=240):
    rng = np.random.default_rng(3)
    d = pd.DataFrame({"x": rng.uniform(1, 4, count), "z": rng.normal(size=count)})
    d["g"], d["flag"] = rng.choice(list("abc"), count), rng.random(count) < 0.4
    d["time"], eta = rng.uniform(1, 3, count), 0.5 * d.x - 1 + 0.4 * d.z + 0.5 * (d.g == "b")
    d["binary"], d["real"] = rng.binomial(1, special.expit(eta)), eta + rng.normal(size=count)
    d["count"] = rng.negative_binomial(3, 3 / (3 + np.exp(eta) * d.time))
    d["inflated"] = d["count"] * (rng.random(count) < special.expit(1.5 + d.z))
    d["share"] = rng.beta(9 * special.expit(eta), 9 * special.expit(-eta))
    d["grade"] = np.digitize(eta + rng.logistic(size=count), [-0.3, 1.2])
    return d


D, TERMS = table(), "x + I(x**2) + g + z + x:z"


@pytest.fixture(params=ENGINES)
def engine(request, monkeypatch):
    if len(ENGINES) > 1:
        monkeypatch.setattr(statsmodels.formula.options, "formula_engine", request.param)


def logit(terms=TERMS, data=D):
    with hushed():
        return smf.logit(f"binary ~ {terms}", data).fit(disp=0)


def votes():
    return smf.glm("vote ~ age + I(age**2) + income * school", VOTES, family=sm.families.Binomial())


def news():
    formula = "TVnews ~ bs(income, df=4) + older"
    return smf.glm(formula, VOTES, family=sm.families.Poisson(), exposure=VOTES.age)


AGAINST_R = {
    "slopes": lambda: votes().fit().profile_effects(),
    "by": lambda: votes().fit().profile_effects("income", by="school"),
    "step": lambda: votes().fit().profile_effects({"age": 10}),
    "pair": lambda: votes().fit().profile_effects({"age": (30, 60)}),
    "pairwise": lambda: votes().fit().profile_effects("school", pairwise=True),
    "link": lambda: votes().fit().profile_effects("age", which="linear"),
    "ratio": lambda: votes().fit().profile_effects("school", effect="ratio"),
    "odds ratio": lambda: votes().fit().profile_effects("school", effect="odds ratio"),
    "averages": lambda: votes().fit().profile_prediction(average=True, by=["school", "older"]),
    "exposure": lambda: news().fit().profile_effects("older"),
    "spline": lambda: (
        news().fit().profile_effects("income", VOTES.query("1 < income < 24"), exposure="age")
    ),
    "multinomial": lambda: (
        smf.mnlogit("side ~ np.log(age) + income", VOTES).fit(disp=0).profile_effects("age")
    ),
}


def assert_as_in_r(case, profile):
    found, expected = profile.summary_frame(), R.loc[[case]]
    found = found[["estimate", "wald_lower", "wald_upper"]].to_numpy()
    found = np.log(found) if "ratio" in case else found
    assert found[:, 0] == pytest.approx(expected["estimate"].to_numpy(), rel=1e-3)
    errors = (found[:, 2] - found[:, 1]) / (2 * np.sqrt(2 * DROP))
    assert errors == pytest.approx(expected["error"].to_numpy(), rel=1e-3)


@pytest.mark.parametrize("case", AGAINST_R)
def test_estimates_and_errors_are_those_of_marginaleffects(case, engine):
    assert_as_in_r(case, AGAINST_R[case]())


def test_so_are_those_of_an_ordered_model():
    model = OrderedModel.from_formula("side ~ np.log(age) + income", VOTES, distr="logit")
    assert_as_in_r("ordered", model.fit(method="newton", disp=0).profile_effects("income"))


def inflation(d):
    return np.column_stack([np.ones(len(d)), d.z])


def counts(kind, outcome="count", **arguments):
    rows = D[D["count"] > 0] if kind is TruncatedLFPoisson else D
    return kind.from_formula(f"{outcome} ~ {TERMS}", rows, **arguments)


def glm(outcome, family):
    return smf.glm(f"{outcome} ~ {TERMS}", D, family=family).fit()


FAMILIES = {
    "probit": lambda: smf.probit(f"binary ~ {TERMS}", D).fit(disp=0),
    "cloglog": lambda: glm("binary", sm.families.Binomial(sm.families.links.CLogLog())),
    "poisson": lambda: counts(sm.Poisson, exposure=D.time).fit(disp=0),
    "negative binomial": lambda: counts(sm.NegativeBinomialP).fit(disp=0, maxiter=500),
    "truncated": lambda: counts(TruncatedLFPoisson).fit(method="newton", disp=0),
    "hurdle": lambda: counts(HurdleCountModel).fit(method="newton", disp=0),
    "inflated": lambda: counts(sm.ZeroInflatedPoisson, "inflated", exog_infl=inflation(D)).fit(
        disp=0, maxiter=500, gtol=1e-8
    ),
    "multinomial": lambda: smf.mnlogit(f"grade ~ {TERMS}", D).fit(disp=0),
    "ordered": lambda: OrderedModel.from_formula(f"grade ~ {TERMS}", D).fit(
        method="bfgs", disp=0, gtol=1e-8, maxiter=500
    ),
    "beta": lambda: BetaModel.from_formula(f"share ~ {TERMS}", D).fit(disp=0),
}


def average_prediction(res, name, **changed):
    """By the model's own predict, of the last outcome."""
    d = res.model.data.frame.assign(**changed)
    design = np.column_stack([d.x**0, d.g == "b", d.g == "c", d.x, d.x**2, d.z, d.x * d.z])
    design = design[:, -res.model.exog.shape[1] :]
    more = {"poisson": {"exposure": d.time}, "inflated": {"exog_infl": inflation(d)}}.get(name, {})

    def mean(params):
        params = params.reshape(np.shape(res.params), order="F")
        return np.reshape(res.model.predict(params, design, **more), (len(d), -1))[:, -1].mean()

    return mean


@pytest.mark.parametrize("name", FAMILIES)
def test_ends_agree_with_a_constrained_search(name):
    with hushed():
        res = FAMILIES[name]()
    z = res.model.data.frame.z
    up, down = (average_prediction(res, name, z=z + h) for h in (1e-3, -1e-3))
    b, a = (average_prediction(res, name, g=level) for level in "ba")
    expected = [
        constrained_ends(res, f)
        for f in (lambda p: (up(p) - down(p)) / 2e-3, lambda p: b(p) - a(p), lambda p: b(p) / a(p))
    ]
    found = [
        res.profile_effects(variable, effect=effect).conf_int().iloc[-1]
        for variable, effect in (
            ("z", "difference"),
            ({"g": ("a", "b")}, "difference"),
            ({"g": ("a", "b")}, "ratio"),
        )
    ]
    assert_ends(found, expected, 1e-4)


@pytest.mark.parametrize(
    ("name", "which"),
    [
        ("probit", "mean"),
        ("multinomial", "var"),
        ("ordered", "mean"),
        ("ordered", "cumprob"),
        ("negative binomial", "var"),
        ("truncated", "var"),
        ("hurdle", "mean-nonzero"),
        ("inflated", "var"),
        ("inflated", "prob-zero"),
    ],
)
def test_the_derivatives_of_a_sum_are_those_of_its_values(name, which):
    with hushed():
        profile = FAMILIES[name]().profile_effects({"z": None, "x": 1, "g": None}, which=which)
    for quantity in profile._targets.quantities:
        x = quantity.likelihood.start
        way = np.sin(np.arange(len(x)) + 1) * 1e-5
        for f, derivative in (
            (quantity.value, quantity.gradient),
            (quantity.gradient, quantity.hessian),
        ):
            change, exact = (f(x + way) - f(x - way)) / 2, derivative(x) @ way
            assert exact == pytest.approx(change, abs=1e-4 * np.abs(change).max() + 1e-15)


def test_a_linear_model_has_the_intervals_of_its_contrasts(engine):
    res = smf.ols("real ~ x + I(x**2) + g", D).fit()
    found = res.profile_effects(pairwise=True).conf_int()
    labels = [("x", "slope"), ("g", "b - a"), ("g", "c - a"), ("g", "c - b")]
    assert found.index.tolist() == labels and found.index.names == ["variable", "contrast"]
    columns = [res.params.index.get_loc(n) for n in ("g[T.b]", "g[T.c]", "x", "I(x ** 2)")]
    rows = np.zeros((4, 5))
    rows[:, columns] = [[0, 0, 1, 2 * D.x.mean()], [1, 0, 0, 0], [0, 1, 0, 0], [-1, 1, 0, 0]]
    assert_ends(found, res.t_test(rows).conf_int(), 1e-6)


@pytest.mark.parametrize(
    "terms",
    [
        "center(x) + I(center(x)**2) + z + x:z + g",
        "x * z + I((x + 2000)**2) + C(g, Sum)",
        "0 + g + x * z + np.square(x)",
        "x * z + I(x**2) + I(2 * x) + g",
    ],
)
def test_the_spelling_of_a_formula_does_not_matter(terms):
    res = smf.glm(f"binary ~ {terms}", D, family=sm.families.Binomial()).fit()
    expected = logit().profile_effects(["x", "z", "g"]).conf_int()
    assert_ends(res.profile_effects(["x", "z", "g"]).conf_int(), expected, 1e-5)


def test_levels_begin_at_the_reference_and_names_may_be_quoted():
    d = D.assign(k=D.g.map({"a": 1, "b": 2, "c": 3})).rename(columns={"z": "my z"})
    profile = logit("Q('my z') + C(k, Treatment(2)) + flag", d).profile_effects()
    assert profile.index.tolist() == [
        ("my z", "slope"),
        ("k", "1 - 2"),
        ("k", "3 - 2"),
        ("flag", "True - False"),
    ]
    assert profile.lr_test(joint="terms")["df"].tolist() == [1, 2, 1]


def test_without_a_formula_each_column_is_a_variable():
    x = sm.add_constant(D[["x", "z"]].assign(flag=1.0 * D.flag))
    res = sm.Logit(D.binary, x).fit(disp=0)
    found = res.profile_effects().conf_int()
    assert found.index.tolist() == [("x", "slope"), ("z", "slope"), ("flag", "1 - 0")]
    assert_ends(found, res.profile_margeff(dummy=True).conf_int(), 1e-6)


def test_a_group_has_the_effects_and_averages_of_its_rows():
    d = D.assign(x=D.x.mask(D.index % 17 == 0)).set_axis(D.index[::-1] + 1000)
    res, kept = logit(data=d), d.dropna()
    effects = res.profile_effects(["x", "g"], by="flag").conf_int()
    pair = {"average": True, "effect": "ratio"}
    ratios = res.profile_prediction(kept.assign(z=1), versus=kept, by="flag", **pair).conf_int()
    assert effects.index.names[-1] == ratios.index.name == "flag"
    for flag, rows in kept.groupby("flag"):
        own = res.profile_effects(["x", "g"], rows).conf_int()
        assert_ends(effects.xs(flag, level="flag"), own, 1e-6)
        own = res.profile_prediction(rows.assign(z=1), versus=rows, **pair).conf_int()
        assert_ends(ratios.loc[flag], own, 1e-6)


@pytest.mark.parametrize("correction", ["firth", "rstar", "robust"])
def test_a_correction_gives_what_it_gives_for_two_tables(correction):
    robust = {"cov_type": "HC0"} if correction == "robust" else {}
    res = smf.logit("binary ~ x + flag", D[:60]).fit(disp=0, **robust)
    rows, options = D[:60], {"correction": correction}
    expected = res.profile_prediction(
        rows.assign(flag=True), versus=rows.assign(flag=False), average=True, **options
    )
    profile = res.profile_effects(**options)
    assert_ends(profile.conf_int().iloc[1], expected.conf_int(), 1e-5)
    assert np.all(
        np.diff(profile.conf_int(simultaneous="single-step")) > np.diff(profile.conf_int())
    )


def test_a_level_without_events_has_a_ratio_down_to_zero():
    res = logit("x + g", D.assign(binary=D.binary * (D.g != "c")))
    with pytest.warns(sp.UnboundedWarning):
        ends = res.profile_effects("g", effect="ratio").conf_int()
    assert ends.iloc[1, 0] == 0 and 0 < ends.iloc[1, 1] < 0.1
    ends = res.profile_effects().conf_int()
    assert np.isfinite(ends).all(axis=None) and ends.loc["g", 1].iloc[1] < -0.3


def test_a_users_predict_serves_too():
    class Own(GenericLikelihoodModel):
        def loglike(self, params):
            return special.log_expit((2 * self.endog - 1) * (self.exog @ params)).sum()

        def predict(self, params, exog):
            return special.expit(exog @ params) / 2

    with hushed():
        res = Own.from_formula(f"binary ~ {TERMS}", D).fit(logit().params, "bfgs", disp=0)
    expected = logit().profile_effects(["x", "g"], by="flag").conf_int() / 2
    assert_ends(res.profile_effects(["x", "g"], by="flag").conf_int(), expected, 1e-5)


def test_effects_can_be_pickled_and_sent_to_workers():
    res = sm.MNLogit(D.grade, sm.add_constant(D[["x"]])).fit(disp=0)
    profile = pickle.loads(pickle.dumps(res.profile_effects(n_jobs=2)))
    assert profile.index.names == ["variable", "contrast", "outcome"]
    assert_ends(profile.conf_int(), res.profile_margeff().conf_int(), 1e-6)


@pytest.mark.parametrize(
    ("terms", "arguments", "words"),
    [
        (TERMS, {"variables": "time"}, r"Unknown variable 'time'. The model has \['x', 'g', 'z'\]"),
        (TERMS, {"variables": {"g": 1}}, "is a factor, so it takes no step"),
        (TERMS, {"variables": {"g": ("a", "d")}}, "has no level 'd'"),
        (TERMS, {"variables": {"x": (1, 2, 3)}}, "a step, or two different values"),
        (TERMS, {"variables": {"x": "sd"}}, "must be a number"),
        (TERMS, {"by": "sex"}, "by takes columns"),
        (TERMS, {"effect": "lift"}, "effect must be"),
        ("0 + x", {"variables": {"x": (0, 1)}, "which": "linear", "effect": "ratio"}, "of zero"),
        ("I(x - x.mean())", {}, r"Write center\(x\)"),
        ("np.log(x)", {"variables": {"x": -2}}, "not finite"),
        ("bs(x, df=4)", {"variables": {"x": 1}}, "cannot take these values of 'x'"),
    ],
)
def test_what_makes_no_sense_is_named(terms, arguments, words):
    with pytest.raises(ValueError, match=words):
        logit(terms).profile_effects(**arguments)


@pytest.mark.parametrize("cut", [2, 2.05])
def test_a_variable_with_a_jump_has_a_step_but_no_slope(cut):
    d = D.assign(x=D.x.round(1))
    res = logit(f"x + I(x > {cut})", d)
    with pytest.raises(ValueError, match=r"jumps.*profile_effects\(\{'x': 1\}\)"):
        res.profile_effects()
    found = res.profile_effects({"x": 1}).summary_frame()["estimate"].item()
    assert found == pytest.approx(np.mean(res.predict(d.assign(x=d.x + 1)) - res.predict()))


def test_nor_has_a_root_where_it_is_infinitely_steep():
    res = smf.ols("real ~ np.sqrt(x)", D.assign(x=(D.x - 1).round())).fit()
    with pytest.raises(ValueError, match="infinitely steep"):
        res.profile_effects()


@pytest.mark.parametrize("spell", [lambda d: d.set_axis(d.index // 2), lambda d: dict(d.items())])
def test_rows_that_the_fit_has_dropped_are_left_out_of_any_table(spell):
    d = D.assign(x=D.x.mask(D.index % 17 == 0))
    expected = logit(data=d.dropna()).profile_effects(by="flag").conf_int()
    assert_ends(logit(data=spell(d)).profile_effects(by="flag").conf_int(), expected, 1e-6)


def test_a_kink_is_no_jump():
    res = logit("x + np.maximum(x - 2, 0)", D.assign(x=D.x.round(1)))
    assert np.isfinite(res.profile_effects().conf_int()).all(axis=None)


@pytest.mark.parametrize(
    ("fit", "words"),
    [
        (lambda: logit("x + I(x**2) + z"), "several belong to x"),
        (lambda: smf.poisson("count ~ x", D, exposure=D.time).fit(disp=0), "exposure of 1"),
    ],
)
def test_margeff_refuses_what_is_not_an_effect(fit, words):
    with pytest.raises(sp.UnsupportedModelError, match=f"{words}.*profile_effects"):
        fit().profile_margeff()


def test_an_exposure_cancels_in_an_elasticity():
    res = smf.poisson("count ~ x", D, exposure=D.time).fit(disp=0)
    expected = res.profile_conf_int(cols="x").to_numpy() * D.x.mean()
    np.testing.assert_allclose(res.profile_margeff(method="eyex").conf_int(), expected, 1e-5)


def test_margeff_refuses_where_get_margeff_fails():
    with hushed():
        res = FAMILIES["hurdle"]()
    with pytest.raises(sp.UnsupportedModelError, match="profile_effects"):
        res.profile_margeff()
