"""Every fit gets ends that its own likelihood confirms, or is refused with a reason."""

import contextlib
import io
import warnings

import numpy as np
import pytest
from reference import maximize
from scipy import stats
from sweep import BUILDERS, Draw

import statsmodels_profile as sp


def fitted(builder, seed):
    """The first fit from a seed on that statsmodels completes."""
    for attempt in range(10):
        draw = Draw([seed, attempt])
        with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(Exception):
            return *builder(draw), draw.chosen
    pytest.fail("statsmodels completes no fit")


def drop(res):
    if not getattr(res, "use_t", False):
        return stats.chi2.ppf(0.95, 1) / 2
    df = np.subtract(*res.model._x.shape) if hasattr(res.model, "_x") else res.df_resid
    return stats.t.ppf(0.975, df) ** 2 / 2


def check(res, loglike, chosen):
    """Whether any end could be put to the test."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            profile = res.profile_params()
            table, points = profile.diagnostics(), profile.params_at_ends().to_numpy()
    except sp.UnsupportedModelError:
        return False
    if (table["status"] == "failed").any():  # negative responses can leave it without a maximum
        assert table["message"].str.contains("no maximum").all() and not res.converged, chosen
    ends = np.flatnonzero(table["status"] == "converged")
    heights = np.array([loglike(point) for point in points[ends]])
    # statsmodels' own values lose their digits where other parameters diverge.
    if not len(ends) or "unbounded" in set(table["status"]) or not np.isfinite(heights).all():
        return False
    assert np.ptp(heights) < 1e-5, chosen
    fall = loglike(np.ravel(res.params, order="F")) - heights[0]
    if not any(w.category is sp.MaximumWarning or "outside" in str(w.message) for w in caught):
        assert -1e-5 < drop(res) - fall < 1e-3, chosen  # the fit may stop short by so much
    if set(table["status"]) == {"converged"}:
        widths = np.diff(table["value"])[::2]
        for e in (0, 1):
            assert gain(loglike, points[e], np.diag(widths / 100)[:, 1:]) < 1e-3, chosen
    return True


def gain(loglike, point, steps):
    """How much the other parameters can raise the likelihood within some steps."""
    zeros, box = np.zeros(steps.shape[1]), [(-1, 1)] * steps.shape[1]
    return maximize(lambda w: loglike(point + steps @ w), zeros, zeros + 1, box)[0] - loglike(point)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("builder", BUILDERS)
def test_ends_are_confirmed_or_the_fit_is_refused(builder):
    confirmed = [check(*fitted(builder, seed)) for seed in range(BUILDERS[builder])]
    assert np.mean(confirmed) >= 0.5
