"""Multiple imputation: one profile from those of the imputed data sets."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..exceptions import UnusableFitError
from ..profile import Profile, pooled
from ..support import public

# The pooled estimate of MICE is the mean of its fits' to within this share.
SAME_MEAN = 1e-10


@public
def pool(profiles: Iterable[Profile]) -> Profile:
    """Combine the profiles of imputed data sets, by Rubin's rules on their signed roots.

    Parameters
    ----------
    profiles : iterable of Profile
        One for each data set, of the same parameters, effects or predictions.

    Returns
    -------
    Profile
        Wald's columns hold Rubin's usual interval. What needs one likelihood is refused: joint
        tests, regions, curves, diagnostics and contrasts. Take contrasts before pooling.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> import statsmodels.formula.api as smf
    >>> data = sm.datasets.spector.load().data
    >>> imputed = [data.assign(PSI=data["PSI"].mask(data.index == i, 1)) for i in (0, 4, 9)]
    >>> fits = [smf.logit("GRADE ~ GPA + PSI", each).fit(disp=0) for each in imputed]
    >>> pool(fit.profile_params("PSI") for fit in fits).exp().conf_int().round(2)
            0       1
    PSI  1.68  133.33
    """
    profiles = [] if isinstance(profiles, Profile) else list(profiles)
    if len(profiles) < 2 or not all(isinstance(each, Profile) for each in profiles):
        raise ValueError(
            "pool takes two or more Profiles, one for each imputed data set, such as "
            "[fit.profile_params() for fit in fits]."
        )
    return pooled(profiles)


def imputed_fits(results: Any) -> list[Any] | None:
    """The fits behind the result of ``MICE.fit``; None for any other result."""
    if not type(results).__module__.startswith("statsmodels.imputation.mice"):
        return None
    fits = results.model.results_list
    # A later fit of the same object replaces its list, or in older versions adds to it.
    sums = np.cumsum([np.ravel(fit.params) for fit in fits], axis=0)
    for count, total in enumerate(sums, start=1):
        if np.allclose(total / count, np.ravel(results.params), SAME_MEAN, 0):
            return list(fits[:count])
    raise UnusableFitError("This MICE object has been fitted again. Profile its latest result.")
