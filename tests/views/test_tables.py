"""Functions of a profile, and several profiles in one table or figure."""

import csv
import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from support.reference import assert_ends
from support.small_data import SPECTOR, dose, grades, separated

import statsmodels_profile as sp

open_ended = pytest.mark.filterwarnings("ignore::statsmodels_profile.UnboundedWarning")
unconverged = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


def odds(terms):
    return smf.logit(f"GRADE ~ {terms}", SPECTOR).fit(disp=0).profile_params().drop(0).exp()


@pytest.mark.parametrize(
    "func", [lambda x: 100 * (1 - x), lambda x: 1 - 1 / x, math.log10, lambda x: x / (1 + x)]
)
def test_a_monotone_function_carries_limits_and_tests(func):
    before = odds("GPA + TUCE")
    after, plain = before.transform(func), before.summary_frame()
    table = after.summary_frame()
    for columns in (["lower", "upper"], ["wald_lower", "wald_upper"], ["estimate"]):
        np.testing.assert_allclose(table[columns], np.sort(np.vectorize(func)(plain[columns])))
    np.testing.assert_allclose(table["pvalue"], plain["pvalue"])
    np.testing.assert_allclose(after.lr_test(table["upper"])["pvalue"], 0.05, atol=1e-6)
    assert f"null of {func(1.0):g}" in " ".join(str(after.summary()).split())


def test_a_reciprocal_needs_an_interval_on_one_side_of_zero():
    effects = grades().profile_effects()
    needed = effects["PSI"].transform(lambda difference: 1 / difference)
    assert_ends(needed.conf_int(), 1 / effects["PSI"].conf_int().to_numpy()[:, ::-1], 1e-12)
    pd.testing.assert_frame_equal(needed.lr_test(), effects["PSI"].lr_test())
    for call in (
        lambda: effects["TUCE"].transform(lambda x: 1 / x),
        lambda: effects["TUCE"].transform(np.square),
        lambda: effects["TUCE"].transform(np.log),
        lambda: needed.conf_int(1e-4),
    ):
        with pytest.raises(ValueError, match="profile_function"):
            call()


@open_ended
@unconverged
def test_an_open_end_goes_to_the_limit_of_the_function():
    ratio = separated().profile_params([1]).exp()
    share = ratio.transform(lambda x: x / (1 + x)).summary_frame().iloc[0]
    assert (share["upper"], share["upper_status"]) == (1, "unbounded")
    assert ratio.transform(lambda x: 1 - x).conf_int().iloc[0, 0] == -np.inf


def test_a_function_that_has_changed_is_noticed():
    profiles = [odds("GPA").transform(lambda x: k * x) for k in (1, 2)]  # noqa: B023
    with pytest.raises(RuntimeError, match="has changed"):
        profiles[0].conf_int()


def test_a_difference_is_labelled_as_a_ratio_after_exp():
    effects = grades().profile_effects("PSI", which="linear")
    assert effects.exp().index.tolist() == [("PSI", "1 / 0")]
    pairs = grades().profile_params([1, 2]).rename(["a - b", "c"]).contrast()
    assert [*pairs.index, *pairs.exp().index] == ["c - (a - b)", "c / (a - b)"]


def test_a_prediction_has_a_pvalue_only_against_a_given_null():
    profile = dose().profile_prediction({"x": [1]})
    assert "P>LR" not in str(profile.summary())
    assert "P>LR" in str(profile.summary(null=0.5))
    assert "P>LR" not in str(odds("GPA").summary(pvalues=False))
    assert "pvalue" in profile.summary_frame()
    assert "pvalue" not in profile.summary_frame(pvalues=False)


def test_a_summary_counts_trials_and_gives_a_simultaneous_critical_value():
    text = " ".join(str(dose().profile_params().summary(simultaneous="bonferroni")).split())
    assert "Observations: 120. Events: 65." in text
    assert "root is 2.241" in text


@open_ended
@unconverged
def test_models_side_by_side():
    profiles = {"Crude": odds("PSI"), "=Adjusted_1": odds("GPA + PSI")}
    profiles["Open"] = separated().profile_params([1]).exp().rename(["<b>x</b> & 5%"])
    summary = sp.summary_col(profiles, pvalues=True)
    _, header, *rows = csv.reader(summary.as_csv().splitlines())
    assert header == ["", "Crude", "p", "'=Adjusted_1", "p", "Open", "p"]
    estimate, lower, upper, *_, pvalue = profiles["Crude"].summary_frame().iloc[0, :6]
    assert rows[0][:3] == ["PSI", f"{estimate:.2f} ({lower:.2f}, {upper:.2f})", f"{pvalue:.3f}"]
    assert rows[1][:3] == ["GPA", "", ""]
    cell, mark = rows[2][5].rsplit(" ", 1)
    assert cell.startswith("inf (") and cell.endswith(", inf)")
    assert any(row[0].startswith(f"{mark} Upper limit: unbounded") for row in rows if row)
    assert [row[:2] + row[5:6] for row in rows[3:5]] == [
        ["Observations", "32", "8"],
        ["Events", "11", "4"],
    ]
    assert "&lt;b&gt;x" in summary.as_html() and r"\<b>x" in summary.as_markdown()
    assert r"=Adjusted\_1" in summary.as_latex() and r"\& 5\%" in summary.as_latex()


def legends(figure):
    found = [*figure.legends, *filter(None, (ax.get_legend() for ax in figure.axes))]
    return [[text.get_text() for text in legend.texts] for legend in found]


def test_a_forest_of_several_profiles():
    pytest.importorskip("matplotlib")
    profiles = {"Crude": odds("PSI"), "Adjusted": odds("PSI + GPA")}
    figure = sp.plot_forest(profiles, numbers=True)
    (ax,) = figure.axes
    points = [line for line in ax.lines if line.get_marker() == "o"]
    assert legends(figure) == [list(profiles)]
    assert len({line.get_color() for line in points}) == 2
    assert [round(line.get_ydata()[0], 1) for line in points] == [-0.2, 0.2, 1]
    cells = [row[1] for row in sp.summary_col(profiles["Adjusted"]).rows[:2]]
    assert [text.get_text() for text in ax.texts][1:] == cells
    again = profiles["Crude"].plot_forest(label="Crude", wald=False)
    profiles["Adjusted"].plot_forest(label="Adjusted", wald=False, ax=again.axes[0])
    assert legends(again) == [list(profiles)]
    assert len({line.get_color() for line in again.legends[0].get_lines()}) == 2


def test_subgroups_of_two_variables_stay_apart():
    pytest.importorskip("matplotlib")
    data = SPECTOR.assign(old=1 * (SPECTOR["TUCE"] > 22), PSI=SPECTOR["PSI"].astype(int))
    res = smf.logit("GRADE ~ GPA + PSI + old", data).fit(disp=0)
    figure = sp.plot_forest({name: res.profile_effects("GPA", by=name) for name in ("PSI", "old")})
    labels = [label.get_text() for label in figure.axes[0].get_yticklabels()]
    assert labels == [f"GPA: slope: {name} = {k}" for name in ("PSI", "old") for k in (0, 1)]


def test_a_band_over_a_factor_is_points_in_the_models_order():
    pytest.importorskip("matplotlib")
    levels = ["weak", "fair", "good"]
    data = SPECTOR.assign(grade=pd.qcut(SPECTOR["GPA"], 3, levels))
    profile = smf.ols("TUCE ~ grade", data).fit().profile_prediction({"grade": sorted(levels)})
    (ax,) = profile.plot_band("grade").axes
    assert [label.get_text() for label in ax.get_xticklabels()] == levels
    (points,) = (line for line in ax.lines if line.get_marker() == "o")
    means = data.groupby("grade", observed=True)["TUCE"].mean()
    np.testing.assert_allclose(points.get_ydata(), means.iloc[points.get_xdata().astype(int)])
    assert not ax.collections


def test_a_band_takes_the_dict_of_a_curve_fit():
    pytest.importorskip("matplotlib")
    x = {"gpa": SPECTOR["GPA"].to_numpy(), "psi": SPECTOR["PSI"].to_numpy()}
    start = sm.OLS(SPECTOR["TUCE"], np.c_[x["gpa"], x["psi"]]).fit().params
    fit = sp.from_curve_fit(lambda x, a, b: a * x["gpa"] + b * x["psi"], x, SPECTOR["TUCE"], start)
    profile = fit.profile_prediction({"gpa": np.array([2.0, 3, 4]), "psi": np.ones(3)})
    for figure in (profile.plot_band("gpa"), profile.plot_band()):
        assert figure.axes[0].lines[0].get_xdata().tolist() == [2, 3, 4]
