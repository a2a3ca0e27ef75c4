"""The plain profile, and the steps of it that a correction can replace."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..exceptions import InapplicableError
from ..likelihoods import Cutoff, Likelihood, Scale, Setting
from ..models import as_glm, likelihood_of
from ..search import Cut, End, Engine, Gap, Request
from ..solver import Array, Sample
from ..support import quietly
from ..targets import LinearRows, Quantity
from .support_ends import NOTE, support_ends


class Inference:
    """Intervals and tests from the likelihood-ratio statistic as it is.

    A critical value here is that of the reference distribution. A correction turns it into the
    statistic at which the engine searches.
    """

    #: What the intervals invert, for footnotes.
    test_name = "the likelihood-ratio test"
    #: The share of the user's tolerance to which the searches are held.
    tolerance_share = 1.0
    #: What refusals call it, and the settings of a fit that it allows for.
    name = 'correction="plain"'
    supports = (
        Setting.WEIGHTS
        | Setting.CORRELATED
        | Setting.OFFSETS
        | Setting.SCALES
        | Setting.T_CUTOFF
        | Setting.RESTRICTIONS
        | Setting.ROBUST
    )

    def __init__(self, engine: Engine) -> None:
        self.engine = engine

    @classmethod
    def for_engine(cls, engine: Engine) -> Inference:
        """This way of inference, unless the plain one is already exact."""
        return cls(engine)

    @classmethod
    def likelihood_of(cls, results: Any, scale: Scale, use_own: bool) -> Likelihood:
        """The likelihood to profile, or an error that says why this way does not apply."""
        return likelihood_of(as_glm(results), scale, use_own)

    @property
    def cutoff(self) -> Cutoff:
        """The reference distribution."""
        return self.engine.likelihood.cutoff

    def require_plain(self, feature: str) -> None:
        """Refuse a correction, for a feature that rests on the model's whole distribution."""
        if type(self) is not Inference:
            raise InapplicableError(f"{feature} takes no correction=. Leave that out.")

    def ends(self, requests: Sequence[Request]) -> list[End]:
        """Some ends, each at a critical value."""
        return self.engine.ends(requests)

    def bulk(self, rows: LinearRows, critical: float) -> Array:
        """The ends of many rows at once; NaN for those that are left to `ends`."""
        return rows.show(self.engine.bulk(rows, lambda each: np.full(len(each), critical)))

    def gaps(self, quantity: Quantity, critical: float) -> list[Gap]:
        """The gaps between the ends of a quantity."""
        return self.engine.gaps(quantity, critical)

    def has_test(self, quantity: Quantity) -> bool:
        """Whether a quantity can be tested at all. If it cannot, a warning says why."""
        return True

    def root(self, quantity: Quantity, value: float, point: Sample) -> float:
        """The signed root of the statistic at a point of the profile; it rises with the value."""
        fit = self.engine.study(quantity).fit
        with quietly():
            distance = value - quantity.value(fit.mle.x)
        return math.copysign(math.sqrt(fit.statistic(point.value)), distance)

    def joint_test(self, cuts: Sequence[Cut]) -> tuple[float | None, float]:
        """The statistic for several values at once (None if it is not found), and its df."""
        null, df = self.engine.joint_test(cuts)
        df += self._extra_df([cut.quantity for cut in cuts])
        return null and self.engine.study(cuts[0].quantity).fit.statistic(null.value), df

    def _extra_df(self, quantities: Sequence[Quantity]) -> int:
        return ends.extra_df(quantities) if (ends := support_ends(self.engine)) else 0

    def nested_test(self, cuts: Sequence[Cut], given: Sequence[Cut]) -> tuple[float | None, float]:
        """The same in the smaller model that has some other values already."""
        if not given:
            return self.joint_test(cuts)
        (both, df), (rest, own) = self.joint_test([*cuts, *given]), self.joint_test(given)
        return None if both is None or rest is None else max(both - rest, 0.0), df - own

    def joint_critical(self, quantities: Sequence[Quantity], alpha: float) -> float:
        """The plain statistic on the outline of a joint region."""
        return self.cutoff.critical(alpha, len(quantities) + self._extra_df(quantities))

    def loadings(self, quantities: Sequence[Quantity]) -> Array | None:
        """Rows whose inner products are the estimates' covariances, if the maximum is regular."""
        fit = self.engine.joint_study(quantities).fit
        with quietly():
            gradients = np.array([quantity.gradient(fit.mle.x) for quantity in quantities])
        is_undetermined = fit.reduction and not fit.determines(gradients)
        return None if fit.frame is None or is_undetermined else gradients @ fit.frame

    def notes(self) -> list[str]:
        """What a summary says of the method, beyond its name."""
        if robust := self.engine.likelihood.fit_settings.robust:
            return [
                "The intervals and p-values are model-based. Only Wald's columns use the fit's "
                f"robust covariance ({robust})."
            ]
        return [NOTE] if support_ends(self.engine) else []


def warned_if_robust(likelihood: Likelihood) -> Likelihood:
    """The likelihood, with a caveat if the fit doubts the model."""
    if robust := likelihood.fit_settings.robust:
        likelihood.caveats.append(
            f"The fit has a robust covariance ({robust}), which these intervals do not "
            "use: they assume that the model is right. To use it, leave out correction=."
        )
    return likelihood
