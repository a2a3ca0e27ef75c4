"""Where a fit's estimated scale is known to be wrong, and the right one.

statsmodels omits the numbers of trials from Pearson's scale. And it gives the scale a degree of
freedom for rows that cannot tell of it: those with a weight of zero, and those that an infinite
estimate fits perfectly.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from ..exceptions import UnusableFitError
from .shared import SingleIndex, fixed_scale


def correct_dispersion(results: Any, family: SingleIndex) -> None:
    """Give the profile and Wald's columns the scale of the rows that tell of it."""
    settings = family.fit_settings
    if settings.robust or not settings.scale or fixed_scale(results):
        return
    # The scale may be the user's option, while Wald's columns still have the fit's.
    if settings.scale in ("known", "ml") and not family.scale_estimator(results):
        return
    if (df := family.informative_df()) <= 0:
        raise UnusableFitError(
            "No degree of freedom is left for the scale, once the rows are left out that have no "
            "weight or that an infinite estimate fits perfectly. Refit with a known scale."
        )
    growth, wald = family.df_resid / df, settings.wald_cutoff
    if growth != 1:
        if settings.scale in ("pearson", "deviance"):
            family.rescale(growth)
        family.df_resid = df
        if math.isfinite(wald.df):
            family.cutoff, wald = replace(family.cutoff, df=df), replace(wald, df=df)
    if (factor := growth * family.omitted_scale(results)) != 1:
        family.fit_settings = replace(
            settings,
            df_resid=df,
            wald_cutoff=wald,
            covariance=factor * settings.covariance,
            covariance_factor=factor,
        )
