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
            table, points = profile.summary_frame(), profile.params_at_ends().to_numpy()
    except sp.UnsupportedModelError:
        return False
    statuses = table[["lower_status", "upper_status"]].to_numpy().ravel()
    assert "failed" not in statuses, chosen
    estimate = np.ravel(res.params, order="F")
    has_moved = any(w.category is sp.MaximumWarning for w in caught)
    top = loglike(table["estimate"].to_numpy() if has_moved else estimate)
    widths = (table["upper"] - table["lower"]).to_numpy()
    is_regular = set(statuses) <= {"converged", "fixed"} and np.isfinite(top)
    for e in np.flatnonzero(statuses == "converged") if is_regular else ():
        point, others = points[e], (np.arange(len(widths)) != e // 2) & (widths > 0)
        # Without a MaximumWarning the fit may still be up to 0.01 below the maximum.
        assert top - loglike(point) == pytest.approx(drop(res), abs=1e-2), chosen
        assert loglike(point) == pytest.approx(
            loglike(points[np.argmax(statuses == "converged")]), abs=1e-5
        ), chosen
        if e < 2:
            steps = np.eye(len(point))[:, others] * widths[others] / 100
            gain = maximize(
                lambda w, p=point, s=steps: loglike(p + s @ w),
                np.zeros(others.sum()),
                np.ones(others.sum()),
                [(-1, 1)] * others.sum(),
            )[0]
            assert gain - loglike(point) < 1e-3, chosen
    return is_regular


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("builder", BUILDERS)
def test_ends_are_confirmed_or_the_fit_is_refused(builder):
    confirmed = [check(*fitted(builder, seed)) for seed in range(BUILDERS[builder])]
    assert any(confirmed)
