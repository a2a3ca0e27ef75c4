"""Barndorff-Nielsen's modified root r*, which is normal to a higher order than the plain root.

It differs from the plain root by a shift that changes slowly along the profile. So its end is a
plain end at another level, and a few secant steps find that level.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..exceptions import InapplicableError, LikelihoodWarning
from ..likelihoods import Cutoff, Likelihood, Scale, Setting
from ..models import ExponentialFamily, Gaussian, Quasi, Regression, likelihood_of
from ..search import USUAL_ALPHA, Cut, End, Engine, Request, Status
from ..solver import Array, Sample
from ..support import alert, quietly
from ..targets import LinearRows, Quantity
from .inference import Inference, warned_if_robust
from .sample_space import Canonical, form_for, log_q_ratio, without_constraints
from .secant import ACCEPTED_ROOT_ERROR, MOST_SECANT_STEPS, Secant

# Within this distance of zero the formula is 0 / 0, and the shift is interpolated.
NEAR_ZERO = 0.1
# The secant steps stop at this error in r*.
SOLVED = 1e-6
UNDEFINED = (
    "r* is undefined here, as when an estimate is infinite or on a bound, or rows are too few. "
    "This is the plain profile's result."
)
NOT_T = "r* already allows for the size of the sample, so its cut-off does not follow use_t."
APPLIES = (
    'correction="rstar" applies to linear models, to GLMs and multinomial models with a full '
    "likelihood, and to models of independent rows that have loglikeobs"
)


class ModifiedRoot(Inference):
    """Intervals and tests that take r* to be standard normal."""

    test_name = "the modified likelihood root r*"
    # The shift is off to first order in an end's point, and so by the root of the tolerance.
    tolerance_share = 1e-2
    name = 'correction="rstar"'
    supports = (
        Setting.WEIGHTS
        | Setting.CORRELATED
        | Setting.OFFSETS
        | Setting.SCALES
        | Setting.T_CUTOFF
        | Setting.RESTRICTIONS
        | Setting.ROBUST
    )

    @classmethod
    def for_engine(cls, engine: Engine) -> Inference:
        return Inference(engine) if _is_linear(engine.likelihood) else cls(engine)

    @classmethod
    def likelihood_of(cls, results: Any, scale: Scale, use_own: bool) -> Likelihood:
        likelihood = likelihood_of(results, None if scale == "ml" else scale, use_own)
        inner, settings = likelihood.innermost, likelihood.fit_settings
        is_free = scale == "ml" or settings.scale not in (None, "known")
        if _is_linear(likelihood):  # where t is exact, and r* is not
            likelihood.cutoff = Cutoff(settings.df_resid if is_free else math.inf)
            return warned_if_robust(likelihood)
        if isinstance(inner, ExponentialFamily):
            if not inner.has_law(is_free):
                raise InapplicableError(
                    f'{APPLIES}. For a quasi-likelihood, fit with cov_type="HC0" and leave '
                    "out correction=."
                )
            likelihood = likelihood_of(results, "ml", use_own) if is_free else likelihood
        chosen = without_constraints(likelihood)[0]
        if form_for(likelihood) is None or isinstance(getattr(chosen, "kernel", None), Quasi):
            raise InapplicableError(
                f"{APPLIES}; not to Cox, mixed or time series models, nor with "
                'likelihood="model" where it has a closed form.'
            )
        if Setting.T_CUTOFF in settings.flags:
            likelihood.caveats.append(NOT_T)
        likelihood.cutoff = replace(likelihood.cutoff, df=math.inf)
        return warned_if_robust(likelihood)

    def _form(self, quantity: Quantity) -> Canonical | None:
        """The form for the current maximum, if that is finite and inside the domain."""
        study = self.engine.study(quantity)
        fit, known = study.fit, study.derived("r*")
        if "form" not in known:
            is_regular = fit.is_regular or (fit.reduction and fit.frame is not None)
            build = form_for(fit.likelihood) if fit.settled and is_regular else None
            form = build(fit) if build else None
            known["form"] = form if form and form.is_usable else None
        return known["form"]

    def _shift(self, quantity: Quantity, point: Sample, root: float) -> float:
        """r* less r at a point of the profile, with both rising in the target; NaN if undefined."""
        if abs(root) < NEAR_ZERO:
            ends, roots = self.engine.pair(quantity, NEAR_ZERO**2), (-NEAR_ZERO, NEAR_ZERO)
            shifts = [self._shift_at_end(quantity, *pair) for pair in zip(ends, roots, strict=True)]
            return float(np.interp(root, roots, shifts))
        known, key = self.engine.study(quantity).derived("r*"), (quantity.key, point.x.tobytes())
        if key not in known:
            with quietly():
                known[key] = self._computed_shift(quantity, point, math.copysign(1, root))
        return known[key]

    def _computed_shift(self, quantity: Quantity, point: Sample, side: float) -> float:
        fit, form, x = self.engine.study(quantity).fit, self._form(quantity), point.x
        if form is None or fit.likelihood.domain.active(x, fit.likelihood.scale).size:
            return math.nan
        # A function that is held by a penalty stops just short of its value, but on its profile.
        point = Sample(x, fit.likelihood.value(x))
        root, terms = side * math.sqrt(fit.statistic(point.value)), form.terms(point)
        if not (root and all(np.isfinite(each).all() for each in terms)):
            return math.nan
        gradient, bend = quantity.gradient(x), quantity.hessian(x)
        if fit.reduction:  # the perfectly fitted rows are no part of the sample space
            if not fit.determines(gradient):
                return math.nan
            basis = np.linalg.qr(fit.reduction.curved)[0]
            terms, gradient, bend = terms.within(basis), gradient @ basis, basis.T @ bend @ basis
        shift = log_q_ratio(terms, gradient, bend, -root) / root
        return shift if math.isfinite(shift) else math.nan

    def _shift_at_end(self, quantity: Quantity, end: End, root: float) -> float:
        return self._shift(quantity, end.point, root) if end.is_crossing else math.nan

    def _is_whole(self, quantity: Quantity) -> bool:
        """On a set with gaps, r has no sign that r* could build on."""
        return not self.engine.gaps(quantity, self.cutoff.critical(USUAL_ALPHA))

    def root(self, quantity: Quantity, value: float, point: Sample) -> float:
        root = super().root(quantity, value, point)
        if not math.isfinite(root):
            return root
        shift = self._shift(quantity, point, root) if self._is_whole(quantity) else math.nan
        if math.isnan(shift):
            alert(LikelihoodWarning, UNDEFINED)
        return root if math.isnan(shift) else root + shift

    def ends(self, requests: Sequence[Request]) -> list[End]:
        ends = [end.doubted(UNDEFINED) for end in self.engine.ends(requests)]
        searches = {
            i: Secant(target, target.side(side) * math.sqrt(critical))
            for i, (target, side, critical) in enumerate(requests)
            if target.quantity and ends[i].status is Status.CONVERGED
            if self._is_whole(target.quantity)
        }
        for _ in range(MOST_SECANT_STEPS):
            found = self.engine.ends([search.request for search in searches.values()])
            for (i, search), end in zip(list(searches.items()), found, strict=True):
                if end.status in (Status.UNBOUNDED, Status.BOUNDARY):
                    ends[i] = end.doubted(UNDEFINED)  # the range ends before r* gets there
                assert search.target.quantity is not None
                miss = search.step(self._shift_at_end(search.target.quantity, end, search.root))
                ends[i] = end if miss < ACCEPTED_ROOT_ERROR else ends[i]
                if not miss > SOLVED:
                    del searches[i]
        return ends

    def bulk(self, rows: LinearRows, critical: float) -> Array:
        return np.full((len(rows), 2), np.nan)  # every end has a level of its own

    def joint_test(self, cuts: Sequence[Cut]) -> tuple[float | None, float]:
        raise _not_jointly()

    def joint_critical(self, quantities: Sequence[Quantity], alpha: float) -> float:
        raise _not_jointly()


def _is_linear(likelihood: Likelihood) -> bool:
    inner = likelihood.innermost
    is_gaussian = isinstance(inner, ExponentialFamily) and isinstance(inner.kernel, Gaussian)
    return is_gaussian or isinstance(inner, Regression)


def _not_jointly() -> InapplicableError:
    return InapplicableError(
        'correction="rstar" is for one target at a time. For joint tests and regions leave it out.'
    )
