"""Survival from a Cox model, against R's survfit and a Poisson regression on the risk sets."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize
from support.reference import DROP, assert_ends, constrained_ends, glm_interval

import statsmodels_profile as sp
from statsmodels_profile.models.families import cox

# Freireich's remission times, with some made-up columns.
WEEKS = [6, 6, 6, 7, 10, 13, 16, 22, 23, 6, 9, 10, 11, 17, 19, 20, 25, 32, 32, 34, 35]
WEEKS += [1, 1, 2, 2, 3, 4, 4, 5, 5, 8, 8, 8, 8, 11, 11, 12, 12, 15, 17, 22, 23]
ROW = np.arange(42)
DATA = pd.DataFrame(
    {
        "weeks": WEEKS,
        "relapse": np.repeat([1, 0, 1], [9, 12, 21]),
        "treated": np.repeat([1, 0], 21),
        "year": 2000 + 7 * ROW % 11,
        "site": np.resize(["a", "b"], 42),
        "shift": ROW % 3 / 4,
        "entry": np.where(ROW % 5 == 0, np.ceil(np.divide(WEEKS, 2)) - 0.5, 0),
    }
)
ARMS = pd.DataFrame({"treated": [0, 1]})
NEW = ARMS.assign(year=[2003, 2008], site=["a", "b"], shift=[0.5, 0])
at_edges = pytest.mark.filterwarnings("ignore::statsmodels_profile.BoundaryWarning")
open_ended = pytest.mark.filterwarnings("ignore::statsmodels_profile.UnboundedWarning")


def simple(data=DATA, **options):
    return smf.phreg("weeks ~ treated", data, status="relapse", **options).fit()


def full(ties="breslow", data=DATA):
    columns = {"status": "relapse", "strata": "site", "entry": "entry", "offset": "shift"}
    return smf.phreg("weeks ~ treated + year", data, ties=ties, **columns).fit()


def as_poisson(ties="breslow"):
    """A row for each subject at risk at each failure, and a coefficient for each jump.

    Returns the fit, and the site and time of each jump.
    """
    parts, jumps = [], DATA[DATA["relapse"] == 1].sort_values(["site", "weeks"])
    rank = jumps.groupby(["site", "weeks"]).cumcount()
    for k, (label, site, time) in enumerate(jumps[["site", "weeks"]].itertuples()):
        rows = DATA[(DATA["site"] == site) & (DATA["entry"] <= time) & (DATA["weeks"] >= time)]
        is_tied = (rows["weeks"] == time) & (rows["relapse"] == 1)
        kept = 1 - (ties == "efron") * is_tied * rank[label] / is_tied.sum()
        parts.append(rows.assign(jump=k, y=1 * (rows.index == label), kept=kept))
    table = pd.concat(parts)
    design = np.c_[table["treated"], table["year"] - 2000, np.eye(len(jumps))[table["jump"]]]
    offset = table["shift"] + np.log(table["kept"])
    return sm.Poisson(table["y"].to_numpy(), design, offset=offset.to_numpy()).fit(disp=0), jumps


def survival_of(rows, jumps, time):
    """That of some rows, from the parameters of that regression."""
    own = (jumps["site"].to_numpy() == rows[["site"]].to_numpy()) & (jumps["weeks"] <= time).values
    design, shift = np.c_[rows["treated"], rows["year"] - 2000], rows["shift"].to_numpy()
    return lambda p: np.exp(-(own @ np.exp(p[2:])) * np.exp(design @ p[:2] + shift))


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_estimates_and_wald_limits_are_those_of_survfit(ties):
    expected = pd.read_csv(Path(__file__).parents[1] / "r" / "survival.csv").query("ties == @ties")
    profile = full(ties).profile_prediction(
        NEW, which="surv", times=[5, 11, 20], strata="site", offset="shift"
    )
    table = profile.summary_frame()
    assert table.index.tolist() == list(zip(expected["row"], expected["time"], strict=True))
    found = table[["estimate", "wald_lower", "wald_upper"]]
    np.testing.assert_allclose(found, expected[["surv", "lower", "upper"]], atol=1e-6)


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_limits_are_those_of_a_poisson_regression(ties):
    (poisson, jumps), res = as_poisson(ties), full(ties)
    asked = {"which": "surv", "times": 11, "strata": "site", "offset": "shift"}
    curves = survival_of(NEW, jumps, 11)
    expected = [constrained_ends(poisson, lambda p, i=i: curves(p)[i]) for i in (0, 1)]
    assert_ends(res.profile_prediction(NEW, **asked).conf_int(), expected, 1e-4)
    hazards = res.profile_prediction(NEW, **asked | {"which": "cumhaz"}).conf_int()
    assert_ends(hazards, -np.log(expected)[:, ::-1], 1e-4)
    across_strata = res.profile_prediction(NEW[1:], versus=NEW[:1], **asked).conf_int()
    assert_ends(across_strata, constrained_ends(poisson, lambda p: np.diff(curves(p))[0]), 1e-4)


def test_a_standardized_difference_and_averages_by_group():
    (poisson, jumps), res = as_poisson(), full()
    new, old = (survival_of(DATA.assign(treated=k), jumps, 10) for k in (1, 0))
    effect = res.profile_effects("treated", which="surv", times=10)
    assert effect.index.names == ["variable", "contrast", "time"]
    expected = constrained_ends(poisson, lambda p: np.mean(new(p) - old(p)))
    assert_ends(effect.conf_int(), expected, 1e-4)
    by_arm = res.profile_prediction(which="surv", times=10, average=True, by="treated")
    own = survival_of(DATA[DATA["treated"] == 0], jumps, 10)
    assert_ends(by_arm.conf_int().loc[0], constrained_ends(poisson, lambda p: own(p).mean()), 1e-4)


def test_with_one_event_time_it_is_a_poisson_mean():
    table = DATA.assign(weeks=np.minimum(DATA["weeks"], 8.5)).eval("relapse = 1 * (weeks < 8.5)")
    poisson = smf.glm("relapse ~ treated", table, family=sm.families.Poisson()).fit()
    found = simple(table.assign(weeks=1.0)).profile_prediction(ARMS[1:], which="cumhaz", times=1)
    assert_ends(found.conf_int(), np.exp(glm_interval(poisson, [1, 1])), 1e-6)


def test_the_hessian_and_the_slow_risk_sets_agree_with_differences(monkeypatch):
    profile = full("efron").profile_prediction(which="surv", times=1.5, average=True)
    likelihood = profile._targets.quantities[0].likelihood
    x = likelihood.start + 0.3
    changes = [likelihood.gradient(x + h) - likelihood.gradient(x - h) for h in 1e-5 * np.eye(4)]
    quick = [each(x) for each in (likelihood.value, likelihood.gradient, likelihood.hessian)]
    np.testing.assert_allclose(quick[2], np.divide(changes, 2e-5), atol=1e-7)
    monkeypatch.setattr(cox, "CANCELLATION", 0.0)  # so that no running sum is trusted
    slow = [each(x) for each in (likelihood.value, likelihood.gradient, likelihood.hessian)]
    for found, expected in zip(slow, quick, strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-10)


@at_edges
def test_before_the_first_event_the_limit_is_like_the_rule_of_three():
    res = simple()
    table = res.profile_prediction(ARMS[:1], which="cumhaz", times=[0, 0.5]).summary_frame()

    def hazard(b):
        return (res.model.loglike(np.array([b])) - res.llf + DROP) / (21 + 21 * np.exp(b))

    most = -optimize.minimize_scalar(lambda b: -hazard(b), (-2, -1)).fun
    np.testing.assert_allclose(table.iloc[:, :3], [[0, 0, 0], [0, 0, most]], rtol=1e-6)
    assert table["lower_status"].tolist() == ["boundary"] * 2


def test_after_the_last_event_nothing_changes():
    ends = simple().profile_prediction(ARMS, which="surv", times=[23, 35]).conf_int()
    np.testing.assert_array_equal(ends.xs(23, level="time"), ends.xs(35, level="time"))


@open_ended
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
def test_a_group_without_events():
    data = DATA.assign(relapse=DATA["relapse"] * (1 - DATA["treated"]))
    res = simple(data)
    table = res.profile_prediction(ARMS, which="surv", times=10).summary_frame()
    assert table["upper_status"].tolist() == ["converged", "unbounded"]
    assert table["upper"].iloc[1] == 1
    failures = np.sort(data.query("relapse == 1")["weeks"].to_numpy())
    treated, controls = (
        (data.query(f"treated == {k}")["weeks"].to_numpy() >= failures[:, None]).sum(axis=1)
        for k in (1, 0)
    )

    def depth(hazard):
        def negative(p):  # the log jumps; the hazard fixes the coefficient
            jumps = np.exp(p)
            ratio = hazard / jumps[failures <= 10].sum()
            return jumps @ (controls + ratio * treated) - p.sum()

        start = -np.log(controls)
        return optimize.minimize(negative, start).fun - np.sum(1 - start)

    assert depth(-np.log(table["lower"].iloc[1])) == pytest.approx(DROP, abs=1e-4)


@open_ended
def test_the_median_is_where_the_limits_of_the_curve_reach_one_half():
    res = simple()
    curves = res.profile_prediction(ARMS, which="surv").summary_frame().iloc[:, :5]
    times = curves.index.get_level_values("time").to_numpy()[:, None]
    expected = pd.DataFrame(np.where(curves <= 0.5, times, np.inf), curves.index).groupby(level=0)
    medians = res.profile_prediction(ARMS, which="median")
    np.testing.assert_array_equal(medians.summary_frame().iloc[:, :5], expected.min())
    assert medians.diagnostics()["status"].tolist() == ["converged"] * 3 + ["unbounded"]
    low, high = medians.conf_int().iloc[0]
    pvalues = [
        medians[[0]].lr_test(t)["pvalue"].iloc[0] for t in (low - 0.1, low, high, high + 0.1)
    ]
    assert [p > 0.05 for p in pvalues] == [False, True, True, False]


@open_ended
def test_a_stratum_without_events_has_a_lower_limit_for_its_median():
    data = DATA.assign(site=np.where(ROW < 9, "none", "some"), relapse=DATA["relapse"] * (ROW >= 9))
    res = simple(data, strata="site")
    low, high = res.profile_prediction(ARMS[1:], which="median", strata="none").conf_int().iloc[0]
    # With n at risk the lower limit is exp(-1.92 / n), which is under one half from n = 2 on.
    assert (low, high) == (pytest.approx(16), np.inf)


@open_ended
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
def test_no_difference_in_survival_is_no_effect_even_without_events_in_one_arm():
    res = simple(DATA.assign(relapse=DATA["relapse"] * (1 - DATA["treated"])))
    found = res.profile_effects(which="surv", times=10).lr_test()["statistic"].item()
    assert found == pytest.approx(2 * (res.llf - res.model.loglike(np.zeros(1))), abs=1e-3)


def test_missing_rows_the_origin_of_a_covariate_and_pickling():
    rows = pd.concat([NEW, NEW[:1].assign(site=None), NEW[:1].assign(year=np.nan)])
    asked = {"which": "surv", "times": [5, 20], "strata": "site", "offset": "shift"}
    profile = pickle.loads(pickle.dumps(full().profile_prediction(rows, **asked)))
    ends, moved = profile.conf_int(), full(data=DATA.eval("year = year - 2000"))
    assert ends[4:].isna().all(axis=None)
    expected = moved.profile_prediction(NEW.eval("year = year - 2000"), **asked).conf_int()
    assert_ends(ends[:4], expected, 1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"times": 36}, "past the follow-up, which ends at 34"),
        ({"times": [-1]}, "times must be numbers"),
        ({"strata": None}, "fitted with strata"),
        ({"strata": "c"}, "neither a column of the rows nor a stratum"),
        ({"offset": None}, "fitted with an offset"),
        ({"correction": "firth"}, "takes no correction"),
        ({"which": "median", "times": 3}, "inapplicable arguments"),
        ({"which": "median", "versus": NEW[:1]}, "Medians cannot be compared"),
        ({"bounds": {"year": (0, 0)}}, "all coefficients free"),
    ],
)
def test_refusals(arguments, message):
    asked = {"which": "surv", "strata": "site", "offset": "shift"} | arguments
    with pytest.raises((ValueError, TypeError), match=message):
        full().profile_prediction(NEW, **asked)


def test_clusters_and_a_variable_of_the_strata_are_refused():
    res = smf.phreg("weeks ~ treated", DATA, status="relapse").fit(groups=ROW // 2)
    with pytest.raises(sp.UnsupportedModelError, match='correction="plain"'):
        res.profile_prediction(ARMS, which="surv")
    model = smf.phreg("weeks ~ shift + shift:treated", DATA, status="relapse", strata="treated")
    with pytest.raises(ValueError, match="constant within the strata"):
        model.fit().profile_effects("treated", which="surv", times=10)


def test_a_band_is_a_step_curve_for_each_row():
    pytest.importorskip("matplotlib")
    profile = simple().profile_prediction(ARMS, which="surv")
    (ax,) = profile.plot_band(wald=False).axes
    table = profile.summary_frame().loc[0]
    x, y = ax.lines[0].get_data()
    np.testing.assert_array_equal(x[::2], table.index)
    np.testing.assert_array_equal(y[1::2], table["estimate"].iloc[:-1])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("time", "Survival")
    legend = ax.get_legend() or ax.figure.legends[0]
    assert [text.get_text() for text in legend.texts][:2] == ["treated = 0", "treated = 1"]
