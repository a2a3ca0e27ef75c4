"""What holds for every supported model class."""

import pickle

import numdifftools
import numpy as np
import pandas as pd
import pytest
from support.catalogue import CASES, fit
from support.reference import assert_ends, maximize, profile, root_near

import statsmodels_profile as sp
from statsmodels_profile.corrections.simultaneous import Reference
from statsmodels_profile.likelihoods.cutoff import Cutoff
from statsmodels_profile.likelihoods.maximum.checked import CheckedMaximum
from statsmodels_profile.models.shared.formula import Formula, OwnMethods
from statsmodels_profile.models.table import likelihood_of
from statsmodels_profile.search.status import MISSING
from statsmodels_profile.solver.problem.statement import Settings
from statsmodels_profile.views.frames import comparison

pytestmark = [
    pytest.mark.parametrize("name", CASES),
    pytest.mark.filterwarnings("ignore::statsmodels_profile.LikelihoodWarning"),
    # Some of statsmodels' own fits stop short, which its wrong scores are to blame for.
    pytest.mark.filterwarnings("ignore::statsmodels_profile.MaximumWarning"),
]


def flat(res, name):
    return np.asarray(res.params).ravel(order=CASES[name].order)


def chosen(name):
    return CASES[name].checked and list(CASES[name].checked)


def test_value_and_derivatives_agree_off_the_estimate(name):
    res = fit(name)
    polished = CheckedMaximum(likelihood_of(getattr(res, "_results", res)), Settings())
    likelihood, problem, frame = polished.likelihood, polished.problem(), polished.spread
    x = polished.mle.x + frame @ np.resize([0.5, -0.4, 0.3], len(frame))
    steps, zero = numdifftools.MaxStepGenerator(1e-2, 2.0, num_steps=2), np.zeros(len(frame))
    slopes = numdifftools.Gradient(lambda w: problem.loglike(x + frame @ w), steps)(zero)
    bends = numdifftools.Jacobian(lambda w: problem.gradient(x + frame @ w) @ frame, steps)(zero)
    assert problem.gradient(x) @ frame == pytest.approx(slopes, abs=1e-5)
    assert frame.T @ problem.hessian(x) @ frame == pytest.approx(bends, abs=1e-3)
    if not name.startswith("MixedLM"):  # whose own loglike has the scale profiled out
        expected = CASES[name].loglike(res)(likelihood.params(x))
        assert likelihood.reported(problem.loglike(x)) == pytest.approx(expected, abs=1e-6)


def test_our_formula_passes_the_check_and_the_models_methods_give_the_same_ends(name):
    res = fit(name)
    fitted = getattr(res, "_results", res)
    formula, own = likelihood_of(fitted), likelihood_of(fitted, use_own=True)
    assert not isinstance(formula, OwnMethods) and not isinstance(own, Formula)
    if isinstance(own, OwnMethods):  # or both ways are one
        options = {"cols": (chosen(name) or [-1])[-1], "search": "local"}
        expected = res.profile_conf_int(**options).to_numpy()
        assert_ends(res.profile_conf_int(**options, likelihood="model"), expected, 1e-5)


def test_the_wald_columns_are_conf_int(name):
    if name == "ConditionalMNLogit":
        pytest.skip("statsmodels has no conf_int for it")
    res = fit(name)
    profile = res.profile_params()
    ends = [MISSING] * (2 * len(profile.index))  # which spares the search
    table = comparison(profile._profiler, profile._targets, ends, Reference(Cutoff(), (-1, 1)), 0.1)
    expected = np.reshape(np.asarray(res.conf_int(0.1)), (-1, 2))
    np.testing.assert_allclose(table[["wald_lower", "wald_upper"]], expected, rtol=1e-9)


def test_ends_agree_with_an_independent_search(name):
    res, case = fit(name), CASES[name]
    found = res.profile_params(chosen(name))
    table, points = found.diagnostics(), found.params_at_ends().to_numpy()
    assert set(table["status"]) == {"converged"}
    loglike, estimate = case.loglike(res), flat(res, name)
    scale = np.sqrt(np.abs(np.diag(getattr(res, "_results", res).cov_params()))) / 2
    scale = np.where(np.isfinite(scale), scale, 0.05)
    top, best = maximize(loglike, estimate, scale)
    threshold = top - case.drop(res)
    assert table["threshold"].to_numpy() == pytest.approx(threshold, abs=1e-5)
    assert [loglike(point) for point in points] == pytest.approx(
        table["loglike"].tolist(), abs=1e-5
    )
    positions = np.repeat(chosen(name) or range(len(best)), 2)
    widths = np.repeat(np.diff(found.conf_int()), 2)
    for j, point, end, width in zip(positions, points, table["value"], widths, strict=True):
        # From the estimate, unless that start is outside a curved domain.
        start = (
            best if np.isfinite(loglike(np.where(np.arange(len(best)) == j, end, best))) else point
        )

        def height(value, j=j, start=start):
            return profile(loglike, j, value, start, scale) - threshold

        assert root_near(height, end, width) == pytest.approx(end, abs=1e-4 * width)


def test_labels_match_and_nothing_changes(name):
    res = fit(name)
    loglike, estimate = CASES[name].loglike(res), flat(res, name).copy()
    before = loglike(estimate), set(vars(res.model)), set(vars(getattr(res, "_results", res)))
    labelled = res.profile_conf_int(cols=chosen(name))
    after = loglike(estimate), set(vars(res.model)), set(vars(getattr(res, "_results", res)))
    assert after[:2] == before[:2]
    assert after[2] - before[2] <= {"_cache"}
    np.testing.assert_array_equal(flat(res, name), estimate)
    # statsmodels raises for the one, and has no names for the other.
    wald = None if name in ("ConditionalMNLogit", "ETSModel") else res.conf_int()
    if isinstance(wald, pd.DataFrame):
        pd.testing.assert_index_equal(labelled.index, wald.index[chosen(name) or slice(None)])
        assert list(labelled.columns) == list(wald.columns)
    bare = fit(name, pandas=False).profile_conf_int(cols=chosen(name))
    assert list(bare.columns) == [0, 1]
    np.testing.assert_allclose(bare, labelled, atol=1e-6 * np.ptp(labelled.to_numpy()))


def test_a_reloaded_result_gives_the_same_ends(name):
    if name.startswith("Conditional"):
        pytest.skip("statsmodels cannot pickle these models")
    res = fit(name)
    position = (chosen(name) or [-1])[-1]
    expected = res.profile_conf_int(cols=position)
    stored = pickle.dumps(res)
    assert sp.__name__.encode() not in stored
    pd.testing.assert_frame_equal(pickle.loads(stored).profile_conf_int(cols=position), expected)
