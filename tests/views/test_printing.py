"""Tables and figures that can go into a paper."""

import csv
import io
import re
import shutil
import subprocess
from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from support.catalogue import data, fit
from support.examples import hushed, puromycin, spector, two_by_two

import statsmodels_profile as sp

D = data().assign(arm=np.resize(["a", "b"], len(data())))
LONG = [f"C(smoke, Treatment('never'))[T.{level}]:sex[T.M]" for level in ("current", "former")]
ODD = [
    "BMI \u2265 30",
    "\u03b2-blocker \u0394\u03a1",
    "kg/m\u00b2 \u00e9\u0105 \u4e2d",
    "a_b^c & 5% [d]",
]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def normal(estimates, errors):
    return sp.from_loglike(
        lambda p: -np.sum(((p - estimates) / errors) ** 2) / 2, estimates
    ).profile_params()


def cells(summary):
    return list(csv.reader(io.StringIO(summary.as_csv())))[2]


@pytest.mark.parametrize("digits", [None, 0, 2])
@pytest.mark.parametrize(
    ("estimate", "error"), [(1, 1e-6), (-3e-9, 1e-12), (123456789, 2), (0.5, 1e5)]
)
def test_the_printed_ends_differ_and_are_near_the_true_ones(estimate, error, digits):
    printed = np.array(cells(normal([estimate], error).summary(digits=digits))[1:4], float)
    assert printed[1] < printed[2]
    np.testing.assert_allclose(
        (printed - estimate) / error, [0, -1.96, 1.96], atol=2 if digits is not None else 0.2
    )


def test_digits_null_and_wald_shape_the_table():
    profile = spector().profile_params("PSI").exp()
    pvalue = f"{profile.lr_test(2)['pvalue'].iloc[0]:.3f}"
    summary = profile.summary(null=2, digits=1, wald=False)
    assert cells(summary) == ["PSI", "10.8", "1.6", "122.7", pvalue, "converged"]
    assert "Wald" not in summary.as_text() and "a null of 2" in " ".join(summary.as_text().split())


def test_a_tiny_p_value_is_no_zero_and_costs_little():
    levels, calls = (
        stats.genextreme.rvs(-0.15, 100, 30, 50, random_state=np.random.default_rng(2)),
        [],
    )

    def loglike(p):
        calls.append(1)
        z = 1 - p[0] * (levels - p[1]) / p[2]
        return np.sum((1 / p[0] - 1) * np.log(z) - z ** (1 / p[0]) - np.log(p[2]))

    fitted = sp.from_loglike(loglike, stats.genextreme.fit(levels, -0.1, loc=100, scale=30))
    profile = fitted.profile_function(lambda p: p[1] + p[2] * (1 - 0.01 ** p[0]) / p[0])
    profile.conf_int()
    first = len(calls)
    assert cells(profile.summary())[6] == "<0.001" and len(calls) < 4 * first


@pytest.mark.parametrize("z", [3.25, 3.33])
def test_the_smallest_printed_p_value_is_exact(z):
    assert cells(normal([z], 1).summary())[6] == ("0.001" if z < 3.29 else "<0.001")


def test_a_null_on_the_edge_gets_a_footnote():
    assert (
        "alpha: the null is on the edge"
        in fit("NegativeBinomial").profile_params().summary().as_text()
    )
    assert "edge" not in spector().profile_params().summary().as_text()


def test_csv_keeps_names_whole_and_as_text():
    names = ['C(a, Treatment("b"))', "=1+1", "-x", "@y"]
    rows = list(
        csv.reader(io.StringIO(spector().profile_params().rename(names).summary().as_csv()))
    )
    assert [row[0] for row in rows[2:6]] == [names[0], "'=1+1", "'-x", "'@y"]
    assert {len(row) for row in rows[1:6]} == {8} and float(rows[2][1]) < 0


def hard_tables():
    with hushed():
        yield spector().profile_params().rename(ODD).summary()
        yield two_by_two((20, 220), (20, 20)).profile_params().rename(LONG).exp().summary()
        yield (
            normal([1234567, 1.00001], [2, 1e-6]).rename(["x" * 90, "W" * 30]).summary(null=[1, 2])
        )
        yield fit("Probit").profile_prediction().summary()


def test_latex_is_ascii():
    text = next(hard_tables()).as_latex()
    assert text.isascii() and r"$\geq$" in text and r"$\beta$" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_and_fits_the_page(tmp_path):
    body = "\n\n".join(table.as_latex() for table in hard_tables())
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "a.tex").write_text(f"{preamble}\n{body}\n\\end{{document}}")
    run = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "a"], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0 and "Overfull" not in run.stdout, run.stdout


@pytest.mark.parametrize(
    ("method", "arguments", "unit"),
    [("curve", (), "point"), ("region", (0, 1, 0.05, 12), "slice"), ("lr_test", (), "test")],
)
def test_curves_regions_and_tests_show_progress(capsys, method, arguments, unit):
    getattr(spector().profile_params(progress=True), method)(*arguments)
    assert f"{unit}/s" in capsys.readouterr().err


def boxes_are_apart(texts):
    boxes = [each.get_window_extent() for each in texts]
    return not any(a.overlaps(b) for a, b in pairwise(boxes))


@pytest.mark.parametrize("method", ["plot_forest", "plot"])
@pytest.mark.parametrize(
    ("estimate", "error"), [(0, 1e-6), (-0.005, 0.004), (0.5, 0.3), (2, 2), (9, 0.1), (0, 30)]
)
def test_ratio_ticks_are_true_and_apart(method, estimate, error):
    figure = getattr(normal([estimate] * 3, error).exp(), method)()
    figure.canvas.draw()
    ticks = [t for t in figure.axes[0].get_xticklabels(which="both") if t.get_text()]
    assert len(ticks) > 1 and boxes_are_apart(ticks)
    assert [float(t.get_text()) for t in ticks] == pytest.approx(
        [t.get_position()[0] for t in ticks], rel=1e-12
    )


def test_long_names_are_wrapped():
    profile = spector().profile_params(["GPA", "PSI"]).rename(LONG)
    panels, forest = profile.plot(), profile.plot_forest()
    for figure, texts in (
        (panels, [ax.xaxis.label for ax in panels.axes]),
        (forest, forest.axes[0].get_yticklabels()),
    ):
        figure.canvas.draw()
        assert boxes_are_apart(texts) and [
            t.get_text().replace("\n", "").replace(" ", "") for t in texts
        ] == [n.replace(" ", "") for n in LONG]
        assert all(
            0 <= t.get_window_extent().x0 < t.get_window_extent().x1 <= figure.bbox.x1
            for t in texts
        )


def test_a_forest_shows_the_estimates_of_open_intervals():
    res = sm.GLM(
        np.c_[[3, 4, 4, 6, 6], [7, 6, 6, 4, 4]],
        sm.add_constant(np.arange(5)),
        sm.families.Binomial(),
    ).fit()
    profile, ed50 = res.profile_function(lambda p: -p[0] / p[1]), -res.params[0] / res.params[1]
    with pytest.warns(sp.UnboundedWarning):
        low, high = profile.plot_forest().axes[0].get_xlim()
    assert low < ed50 < high


@pytest.mark.parametrize("pair", [("x", "rare"), ("rare", "x")])
def test_a_region_under_separation_is_drawn_where_it_bends(pair):
    frame = D.assign(rare=1 * (D.index < 5), binary=D["binary"].mask(D.index < 5, 1))
    with hushed():
        profile = (
            smf.glm("binary ~ x + rare", frame, family=sm.families.Binomial())
            .fit()
            .profile_params()
        )
        ax = profile.plot_region(*pair).axes[0]
        assert profile["rare"].plot().axes[0].get_xlim()[1] < 20
    assert max(*ax.get_xlim(), *ax.get_ylim()) < 20


@pytest.mark.parametrize(
    ("method", "arguments"),
    [("plot", ()), ("plot_forest", ()), ("plot_band", ("x",)), ("plot_region", (0, 1))],
)
def test_wald_colour_and_label_reach_every_figure(method, arguments):
    profile = smf.logit("binary ~ x", D).fit(disp=0).profile_prediction({"x": [0, 1]})
    figure = getattr(profile, method)(*arguments, wald=False, color="green", label="Ours")
    labels = " ".join(each.get_text() for each in figure.legends[0].get_texts())
    assert "Ours" in labels and "Wald" not in labels
    lines = figure.axes[0].lines
    assert "green" in [line.get_color() for line in lines] and all(
        line.get_linestyle() != "--" for line in lines
    )


def test_the_reference_line_is_the_null_unless_it_is_given():
    def lines(**given):
        ax = spector().profile_params(["GPA", "PSI"]).exp().plot_forest(**given).axes[0]
        return [line.get_xdata()[0] for line in ax.lines if line.get_linestyle() == ":"]

    assert (lines(), lines(reference=2), lines(reference=False)) == ([1], [2], [])


def estimate_lines(figure):
    return [line for line in figure.axes[0].lines if line.get_zorder() == 3]


def test_a_series_is_aligned_by_its_index_if_the_rows_have_one():
    res, rows = smf.logit("binary ~ x", D).fit(disp=0), pd.DataFrame({"x": [1.0, 0, -1]})
    x = rows["x"].sort_values()
    for profile in (res.profile_prediction(rows), res.profile_prediction({"x": x.to_numpy()})):
        (line,) = estimate_lines(profile.plot_band(x))
        np.testing.assert_allclose(line.get_ydata(), res.predict(rows)[::-1])


def test_each_group_and_outcome_gets_a_band():
    res = smf.mnlogit("level ~ x + arm", D).fit(disp=0)
    rows = pd.DataFrame({"x": [0, 1, 0, 1], "arm": list("aabb")})
    figure = res.profile_prediction(rows).plot_band("x", by="arm")
    lines, expected = estimate_lines(figure), res.predict(rows).to_numpy().reshape(2, 2, 3)
    np.testing.assert_allclose(
        [line.get_ydata() for line in lines], expected.transpose(0, 2, 1).reshape(6, 2)
    )
    assert len({line.get_color() for line in lines}) == 6
    assert figure.legends[0].get_texts()[5].get_text() == "b, level = 2"


@pytest.mark.parametrize(
    "days",
    [
        pd.date_range("2020", periods=3),
        pd.date_range("2020", periods=3, tz="UTC"),
        pd.period_range("2020", periods=3, freq="D"),
    ],
)
def test_a_band_along_dates_on_a_dark_style(days):
    profile = (
        smf.logit("binary ~ x", D)
        .fit(disp=0)
        .profile_prediction(pd.DataFrame({"x": [0, 1, 2]}, days))
    )
    with plt.style.context("dark_background"):
        figure = profile.plot_band()
        figure.canvas.draw()
    (line,) = estimate_lines(figure)
    assert line.get_color() == "white" and line.get_xdata()[2] == np.datetime64("2020-01-03")


def test_a_curve_fits_band_runs_along_its_x():
    profile = sp.from_curve_fit(*puromycin(), [212.68374, 0.06412128]).profile_prediction(
        [0.5, 0.1]
    )
    assert estimate_lines(profile.plot_band())[0].get_xdata().tolist() == [0.1, 0.5]


@pytest.mark.parametrize(
    ("estimate", "error"), [(0.003, 0.2), (0.4, 0.204), (5e-4, 1e-4), (9000, 4000), (0.02, 0.009)]
)
def test_a_row_has_one_format_in_which_no_end_reads_as_zero(estimate, error):
    printed = cells(normal([estimate], error).summary())[1:6]
    assert len({("e" in cell, len(cell.partition(".")[2])) for cell in printed}) == 1
    assert all(float(cell) for cell in printed[1:3])


@pytest.mark.filterwarnings("ignore::statsmodels_profile.UnboundedWarning")
def test_a_diverging_estimate_is_printed_as_its_limit():
    with hushed():
        res = sm.GLM([[3, 7], [0, 10]], [[1, 0], [1, 1]], sm.families.Binomial()).fit()
    profile = res.profile_params(1)
    assert [float(cells(each.summary())[1]) for each in (profile, profile.exp())] == [-np.inf, 0]


def test_markdown_has_the_cells_of_the_csv():
    summary = normal([1.0, 2.0], 0.1).rename(["I(x ** 2) | z", "a_b"]).summary()
    header, rule, first, second = (
        [cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]]
        for line in summary.as_markdown().splitlines()
        if line.startswith("|")
    )
    assert len(header) == len(rule) == len(second) and set("".join(rule)) == {":", "-"}
    assert first == [r"I(x \*\* 2) \| z", *cells(summary)[1:]]


def test_drop_takes_what_selection_takes():
    profile = smf.ols("normal ~ x + arm", D).fit().profile_params()
    for key in ("arm", 1, ["arm[T.b]"], slice(1, 2), [False, True, False]):
        assert list(profile.drop(key).index) == ["Intercept", "x"]
    with pytest.raises(KeyError):
        profile.drop("age")


def ticks(figure):
    return [label.get_text() for label in figure.axes[0].get_yticklabels()]


def test_a_forest_can_be_sorted():
    assert ticks(normal([2.0, 3.0, 1.0], 0.1).plot_forest(sort=True)) == ["x2", "x0", "x1"]


def test_a_multinomial_model_is_drawn_by_outcome():
    res = smf.mnlogit("level ~ x", D).fit(disp=0)
    assert ticks(res.profile_params().plot_forest())[:4] == [
        "level = 1",
        "Intercept",
        "x",
        "level = 2",
    ]
    assert ticks(res.profile_effects().plot_forest())[:3] == ["level = 0", "x: slope", "level = 1"]
    band = res.profile_prediction({"x": [0.0, 1.0]}).plot_band("x")
    assert band.axes[0].get_ylabel() == "Probability"


def test_a_second_forest_leaves_the_first_in_view_and_under_its_labels():
    ax = plt.subplots()[1]
    normal([10.0, 20.0], 1).rename(["a", "b"]).plot_forest(ax=ax)
    normal([1.0, 2.0], 0.1).rename(["c", "b"]).plot_forest(ax=ax)
    assert ticks(ax.figure) == ["a", "b", "c"] and ax.get_xlim()[0] < 0.8 < 22 < ax.get_xlim()[1]
    dots = [line.get_xydata()[0] for line in ax.lines if line.get_marker() == "o"]
    assert np.round(dots).tolist() == [[10, 0], [20, 1], [1, 2], [2, 1]]


def test_a_band_on_shared_axes_leaves_the_other_in_view():
    res, axes = smf.ols("normal ~ x", D).fit(), plt.subplots(1, 2, sharey=True)[1]
    profiles = [res.profile_prediction({"x": x}) for x in ([-9.0, -8.0], [8.0, 9.0])]
    for profile, ax in zip(profiles, axes, strict=True):
        profile.plot_band("x", ax=ax)
    ends, (low, high) = np.ravel([p.conf_int() for p in profiles]), axes[0].get_ylim()
    assert low < ends.min() and ends.max() < high
