"""A Profile needs nothing but the protocol: here one that has no likelihood behind it."""

import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from support.reference import assert_ends

import statsmodels_profile as sp
from statsmodels_profile.corrections import Reference
from statsmodels_profile.profiler.protocol import CURVE_COLUMNS, WaldTerms
from statsmodels_profile.search.status import MISSING, Status


class Normal:
    """Normal estimates with known errors, for the targets of a real profile."""

    def __init__(self, profile, res):
        self.description = profile._profiler.description._replace(test="the z test")
        self.terms = {
            target.quantity: WaldTerms(b, se, self.description.cutoff)
            for target, b, se in zip(profile._targets.items, res.params, res.bse, strict=True)
        }

    def wald(self, target):
        return self.terms[target.quantity]

    def _at(self, target, roots):
        return self.wald(target).values(target, roots * self.wald(target).error)

    def reference(self, targets, level):
        return Reference(self.description.cutoff, level.sides)

    def ends(self, requests):
        values = (float(self._at(t, side * math.sqrt(critical))) for t, side, critical in requests)
        return [MISSING._replace(status=Status.CONVERGED, value=value) for value in values]

    def known_ends(self, targets, critical):
        return np.full((len(targets.index), 2), np.nan)

    def has_test(self, target):
        return True

    def signed_roots(self, nulls):
        return [(t.hide(value) - self.wald(t).centre) / self.wald(t).error for t, value in nulls]

    def estimate(self, target):
        return float(self._at(target, 0.0))

    def curves(self, targets, critical, points):
        z = np.linspace(-3, 3, points)
        tables = (np.c_[self._at(target, z), -(z**2) / 2, z**2, z] for target in targets)
        return [pd.DataFrame(table, columns=CURVE_COLUMNS) for table in tables]

    def gaps(self, target, critical):
        return []

    def notes(self):
        return ["No likelihood was searched."]

    def one_likelihood(self, feature):
        raise TypeError(f"{feature} needs one likelihood.")


def test_a_second_implementation_gets_every_view():
    data = sm.datasets.spector.load()
    res = sm.Logit(data.endog, sm.add_constant(data.exog)).fit(disp=0)
    real = res.profile_params()
    profile = sp.Profile(Normal(real, res), real._targets).drop("const").exp()
    assert_ends(profile.conf_int(), np.exp(res.conf_int()[1:]).to_numpy(), 1e-12)
    np.testing.assert_allclose(profile.summary_frame()["pvalue"], res.pvalues[1:])
    assert "No likelihood was searched." in str(profile.summary())
    assert (len(profile.plot().axes), len(profile.plot_forest().axes)) == (3, 1)
    with pytest.raises(TypeError, match="region needs one likelihood"):
        profile.region(0, 1)
    assert "0 ends computed" in repr(real)
