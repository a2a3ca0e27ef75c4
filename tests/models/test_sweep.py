"""Every fit gets ends that its own likelihood confirms, or is refused with a reason."""

import contextlib
import io
import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from support.reference import maximize
from support.sweep import BUILDERS, Draw

import statsmodels_profile as sp


def fitted(builder, seed):
    """The first fit from a seed on that statsmodels completes."""
    for attempt in range(10):
        draw = Draw([seed, attempt])
        with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(Exception):
            return *builder(draw), draw.chosen
    pytest.fail("statsmodels completes no fit")


def drop(res):
    if not getattr(getattr(res, "results_constrained", res), "use_t", False):
        return stats.chi2.ppf(0.95, 1) / 2
    df = np.subtract(*res.model._x.shape) if hasattr(res.model, "_x") else res.df_resid
    return stats.t.ppf(0.975, getattr(res, "informative_df", df)) ** 2 / 2


def check(res, loglike, chosen):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        profile = res.profile_params(correction="plain")
        table, points = profile.diagnostics(), profile.params_at_ends().to_numpy()
    if (table["status"] == "failed").any():  # negative responses can leave it without a maximum
        assert table["message"].str.contains("no maximum").all() and not res.converged, chosen
        assert "negative" in chosen
        return
    is_converged = (table["status"] == "converged").to_numpy()
    heights = np.array([loglike(point) for point in points[is_converged]])
    assert np.ptp(heights) < 1e-5, chosen
    assert all(loglike(point) > heights[0] - 1e-5 for point in points[~is_converged]), chosen
    fall = loglike(np.ravel(res.params, order="F")) - heights[0]
    is_at_maximum = not any(
        w.category is sp.MaximumWarning or "outside" in str(w.message) for w in caught
    )
    if is_at_maximum:
        assert -1e-5 < drop(res) - fall < 1e-3, chosen  # the fit may stop short by so much
    # A parameter without two ends stays where it is.
    is_free = is_converged[::2] & is_converged[1::2]
    steps = np.diag(np.where(is_free, np.diff(table["value"])[::2], 0) / 100)
    is_bounded = "boundary" in set(table["status"])
    for e in () if is_bounded else np.flatnonzero(is_converged)[:2]:
        assert gain(loglike, points[e], np.delete(steps, e // 2, axis=1)) < 1e-3, chosen


def gain(loglike, point, steps):
    """How much the other parameters can raise the likelihood within some steps."""
    zeros, box = np.zeros(steps.shape[1]), [(-1, 1)] * steps.shape[1]
    return maximize(lambda w: loglike(point + steps @ w), zeros, zeros + 1, box)[0] - loglike(point)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("builder", BUILDERS)
def test_ends_are_confirmed_or_the_fit_is_refused(builder):
    for seed in range(BUILDERS[builder]):
        res, loglike, chosen = fitted(builder, seed)
        try:
            check(res, loglike, chosen)
        except sp.UnsupportedModelError as error:
            assert is_refused_with_reason(res, str(error)), chosen


def is_refused_with_reason(res, message):
    if not np.isfinite(np.asarray(res.params)).all():
        return "NaN or infinite" in message
    is_shares = isinstance(res.model, sm.MNLogit) and np.allclose(res.model.wendog.sum(axis=1), 1)
    return isinstance(res.model, sm.MNLogit) and not is_shares
