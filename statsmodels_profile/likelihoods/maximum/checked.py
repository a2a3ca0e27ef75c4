"""A likelihood together with its checked maximum."""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...solver import (
    COARSE_ERROR,
    DIVERGED_SCALES,
    NOISE_SAFETY,
    STILL_RISING,
    Array,
    Barrier,
    Maximum,
    Optimum,
    Problem,
    QuickStart,
    Sample,
    Settings,
    Stop,
    contained,
    error_bound,
    exploring,
    find_maximum,
    first_barrier,
    geometric_shares,
    unit_of,
)
from ..base import Likelihood
from ..numerical import RIDGE_SCALES, along_ridge, probe_scale
from .degenerate_design import LEAST_CURVED, Reduction, reduce
from .natural_bounds import NaturalBounds

# A supremum that is this far above where derivatives work may not be the last word.
CREEP = 1e-3
# A maximum that is this much higher than the last, and that much narrower than both it and its own
# coordinates, is a singularity at which only floating point has ended the ascent.
SPIKE_HEIGHT, SPIKE_WIDTH = 5.0, 1e-6
# So many scales out on a ridge, its scales and curvature are of no use where the finite ends lie.
TOO_FAR_SCALES = 1e6
# A valley this deep parts the 95% confidence sets of two equal modes.
VALLEY = 2.0
# In whitened coordinates, a standard error of this many scales means near separation.
SEPARATED = 30.0
# A coordinate with less than this curvature, in scales, is on a plateau.
PLATEAU = 0.1
# In standard errors: how near to the maximum a valley may begin, and the first piece of a way that
# is searched for a pole.
NEAREST, ONE_PIECE = 0.05, 2.0


class CheckedMaximum:
    """The highest point known of a likelihood, and what all searches from it share.

    The threshold hangs from ``supremum``. Searches begin at ``mle``, the same point unless the
    derivatives overflow there or drown in rounding error.
    """

    mle: Sample
    supremum: Sample
    #: Whether there is a maximum.
    settled: bool
    #: Whether the derivatives at ``mle`` show it.
    smooth: bool
    #: What the design leaves undetermined there, if anything.
    reduction: Reduction | None = None

    @np.errstate(all="ignore")
    def __init__(self, likelihood: Likelihood, settings: Settings) -> None:
        self.likelihood, self.settings = likelihood, settings
        self._thresholds: dict[tuple[float, float], float] = {}
        begin = likelihood.prepare()
        #: The value at the fit's own estimate.
        self.fitted_value = likelihood.value(likelihood.start)
        self.bounds = NaturalBounds(likelihood)
        known = Sample(likelihood.start, self.fitted_value)
        if likelihood.has_known_domain:
            self._ascend(begin, known)
        else:
            self._ascend_finding_limits(begin, known)

    def _ascend_finding_limits(self, begin: Array, known: Sample) -> None:
        """Limits next to the estimate matter to the ascent. The standard errors reach others."""
        likelihood = self.likelihood
        self.bounds.try_round_limits(begin, np.diag(likelihood.scale))
        likelihood.find_walls(begin)
        self._ascend(begin, known)
        if not self.smooth and self.mle.x is not begin and likelihood.find_walls(self.mle.x):
            self._ascend(self.mle.x, Sample(self.mle.x, self.mle.value))
        if self.settled:
            self.bounds.try_round_limits(self.mle.x, self.spread)
            self._forget()

    def look_for_more_bounds(self) -> bool:
        """Look farther, and at any value, which is costly. True if there are new bounds."""
        if self.likelihood.has_known_domain or not self.bounds.look_farther(self.mle, self.spread):
            return False
        self._forget()
        return True

    def _forget(self) -> None:
        """Drop all that was derived from the maximum or the domain, since one has changed."""
        for name, member in vars(CheckedMaximum).items():
            if isinstance(member, cached_property):
                vars(self).pop(name, None)

    def barrier_to(self, point: Sample, start: Sample | None = None) -> Barrier | None:
        """A pole or a NaN on the straight way to a point, from the maximum or another one."""
        likelihood, start = self.likelihood, start or self.mle
        if likelihood.has_known_domain:
            return None
        shares = geometric_shares(self._length(point.x - start.x) / ONE_PIECE)
        return first_barrier(likelihood.value, start, point, shares)

    def _length(self, step: Array) -> float:
        """In standard errors."""
        scale = self.likelihood.scale
        return math.hypot(*np.linalg.solve(self.spread / scale[:, None], step / scale))

    @exploring()
    def ascend_from(self, point: Sample) -> bool:
        """Move the maximum to the mode above a higher point, if there is one."""
        before, self.settled = copy.copy(self), False
        self._forget()
        with contained():
            self._ascend(self.likelihood.resume(point.x), point)
        is_far_higher = self.supremum.value > before.supremum.value + SPIKE_HEIGHT
        if not self.settled or (is_far_higher and self._is_false_maximum(before)):
            self.become(before)
            return False
        has_run_out = self.size > max(RIDGE_SCALES, 2 * before.size)
        little = STILL_RISING if has_run_out else CREEP
        if (supremum := self.supremum).value < before.mle.value + little:
            # So little is gained far out on a ridge, where searches would be worse off to begin.
            self.become(before)
            self.supremum = supremum
        else:
            self.likelihood.revise_error(self.mle.x)
        return True

    @property
    def size(self) -> float:
        """How many scales the maximum is from zero. A ridge to infinity gets ever thinner."""
        return float(np.abs(self.mle.x / self._scale).max(initial=0))

    def _is_false_maximum(self, before: CheckedMaximum) -> bool:
        """Whether the rise goes on, outward or to zero, or only floating point has ended it."""
        likelihood, x, scale = self.likelihood, self.supremum.x, before._scale
        inward = np.where(np.abs(x) < SPIKE_WIDTH * scale, x / 2, x)
        onward = likelihood.domain.clip(np.array([2 * x - before.supremum.x, inward]))
        widths = probe_scale(likelihood.value, x, likelihood.domain) / np.minimum(scale, np.abs(x))
        gains = likelihood.values(onward) - self.supremum.value
        return bool(np.any(widths < SPIKE_WIDTH) or np.any(gains > CREEP + self.error))

    def become(self, earlier: CheckedMaximum) -> None:
        """Return to the maximum of a copy."""
        self.__dict__, self.likelihood.scale = dict(vars(earlier)), earlier._scale

    @exploring()
    def valley_before(self, point: Sample) -> Sample | None:
        """The lowest of some points on the way to a higher one, if it is below the maximum."""
        way = point.x - self.mle.x
        places = (self.mle.x + s * way for s in geometric_shares(self._length(way) / NEAREST))
        points = [Sample(x, np.nan_to_num(self.likelihood.value(x), nan=-np.inf)) for x in places]
        lowest = min([self.mle, *points], key=lambda each: each.value)
        return lowest if lowest.value <= self.mle.value - CREEP else None

    def _ascend(self, begin: Array, known: Sample) -> None:
        likelihood = self.likelihood
        start = known if begin is known.x else Sample(begin, likelihood.value(begin))
        found = find_maximum(likelihood.problem(), start, self.settings)
        if found.settled and not likelihood.has_known_domain:
            found = self._before_valley(start, found)
        self.mle, self.supremum, self.settled, self.smooth = found
        if self.is_above_supremum(known) and likelihood.domain.contains(known.x, likelihood.scale):
            self.supremum = known
        #: Whether the likelihood still rises along a ridge that cannot be followed.
        self.is_creeping = self.supremum.value > self.mle.value + CREEP
        is_as_begun = np.all(np.abs(self.mle.x - begin) < likelihood.scale)  # which was drawn in
        if not is_as_begun and (inner := likelihood.drawn_in(self.mle.x)) is not self.mle.x:
            hessian = likelihood.problem().hessian(inner)
            self.mle, self.smooth = Sample(inner, likelihood.value(inner), None, hessian), False
        self._scale = likelihood.scale
        if self.settled and not (likelihood.stable or likelihood.has_design):
            self._come_in_along_ridge()
        is_candidate = likelihood.has_design and self.settled and self.smooth
        self.reduction = reduce(self.problem(), self.mle) if is_candidate else None
        if self.reduction and self.problem().rounding(self.mle) > COARSE_ERROR:
            self.reduction = self._reduced_nearer(self.reduction) or self.reduction
        if self.reduction:
            self.mle = self.reduction.mle
            self.supremum = max(self.mle, self.supremum, key=lambda point: point.value)

    def _come_in_along_ridge(self) -> None:
        """Begin farther in, with the scales found there, if the maximum is very far out."""
        likelihood = self.likelihood
        while self.size > TOO_FAR_SCALES:
            inner = self.inner
            self._forget()
            if not np.abs(inner.x / self._scale).max() < self.size / 2:
                break
            self._scale = likelihood.scale = probe_scale(
                likelihood.value, inner.x, likelihood.domain
            )
            hessian = likelihood.problem().hessian(inner.x)
            self.mle, self.smooth = Sample(inner.x, inner.value, None, hessian), False

    def _before_valley(self, start: Sample, found: Maximum) -> Maximum:
        """That maximum; or one as high on the start's side of a valley that the ascent has crossed.

        From a plateau a long step can land on a mirror image, such as a curve's with its slope
        negated and its floor and top swapped.
        """
        likelihood, middle = self.likelihood, (start.x + found.point.x) / 2
        way = (found.point.x - start.x) / likelihood.scale
        with exploring():
            if np.all(np.abs(way) < 1) or not likelihood.value(middle) < start.value - VALLEY:
                return found
            row, problem = way / likelihood.scale, likelihood.problem()
            domain = problem.domain.between(row[None], -np.inf, row @ middle)
            own = find_maximum(replace(problem, domain=domain), start, self.settings)
        # A curved ridge leads round the valley, and so at least halfway to it.
        is_apart = row @ (own.supremum.x - start.x) < row @ (middle - start.x) / 2
        is_as_high = own.supremum.value > found.supremum.value - CREEP
        return own if own.settled and is_apart and is_as_high else found

    def _reduced_nearer(self, far: Reduction) -> Reduction | None:
        """An ascent can run out so far that the coordinates lose the digits that the ends need."""
        problem = self.likelihood.problem()
        x = far.centre + far.away * DIVERGED_SCALES / np.linalg.norm(far.away / problem.scale)
        found = find_maximum(problem, Sample(x, problem.loglike(x)), self.settings).point
        return reduce(problem, found) if found.value > far.mle.value - COARSE_ERROR else None

    def is_above_supremum(self, point: Sample, margin: float = 0.0) -> bool:
        """Whether a point is higher than the supremum by a margin, and not by its error."""
        gain = point.value - self.supremum.value - margin
        return gain > 0 and gain > NOISE_SAFETY * self.likelihood.noise_at(point.x)

    @property
    def error(self) -> float:
        """The error in a value near the maximum."""
        return error_bound(self.likelihood.noise, self.mle.value)

    @property
    def failure(self) -> Stop:
        """Why there is no maximum to measure from, if there is none."""
        is_lost = error_bound(self.likelihood.noise, self.fitted_value) > STILL_RISING
        return Stop.PRECISION if is_lost else Stop.NO_MAXIMUM

    def problem(self) -> Problem:
        """The solver's view, for one search."""
        return self.likelihood.problem(self.mle)

    def optimum(self, target: Array | None = None) -> Optimum:
        """The same with the maximum, or the best substitute for a linear target to start from."""
        mle, scale = self.mle, self.likelihood.scale
        if target is not None and abs(target @ (self.inner.x - mle.x)) > unit_of(target, scale):
            mle = self.inner
        return Optimum(self.likelihood.problem(mle), mle, self.settings, self.spread)

    def optimum_near(self, point: Sample) -> Optimum:
        """The same with the scales of a distant point, for a search that begins there."""
        likelihood = copy.copy(self.likelihood)
        likelihood.scale = probe_scale(likelihood.value, point.x, likelihood.domain)
        return Optimum(likelihood.problem(), self.mle, self.settings, np.diag(likelihood.scale))

    @cached_property
    def inner(self) -> Sample:
        """The maximum; or, if that is far out on a level ridge, a point farther in."""
        problem, frame = self.problem(), self.quick.frame
        is_curved = frame is not None and np.abs(frame.T / problem.scale).max() < RIDGE_SCALES
        return self.mle if is_curved else along_ridge(problem, self.mle, self.supremum.value)

    @cached_property
    def quick(self) -> QuickStart:
        """The start that all ends share."""
        mle = self.mle if self.smooth else Sample(self.mle.x, self.mle.value)
        flat = self.reduction.flat.shape[1] if self.reduction else 0
        return QuickStart(self.problem(), mle, self.likelihood.evaluate, flat)

    @property
    def frame(self) -> Array | None:
        """Directions one standard error long, that span all that the data determine."""
        frame = self.quick.frame
        return None if frame is None else frame[:, self.quick.flat :]

    @property
    def has_lost_component(self) -> bool:
        """Whether a mixture has diverged, so that no slope shows what its lost part could gain."""
        if self.reduction is None or not self.likelihood.innermost.is_mixture:
            return False
        return bool(np.linalg.norm(self.reduction.away / self.likelihood.scale) > 1)

    @cached_property
    def drawn_in(self) -> Sample:
        """The maximum, with the rows that it fits perfectly drawn back in."""
        return self.reduction.drawn_in(self.problem(), self.mle) if self.reduction else self.mle

    def determines(self, gradients: Array) -> bool:
        """Whether the maximum is regular as far as targets with some gradients can tell."""
        if self.reduction is None or self.frame is None:
            return self.is_regular
        return bool(self.reduction.is_estimable(gradients).all())

    @cached_property
    def relative_covariance(self) -> Array:
        """Wald's covariance along ``quick.frame``, where it is about the identity."""
        frame = self.quick.frame
        assert frame is not None
        information = self.likelihood.information(self.mle.x, frame)
        if information is None or not np.isfinite(information).all():
            # The frame's own Hessian may be from one step before the maximum.
            information = -frame.T @ self.problem().hessian(self.mle.x) @ frame
        return np.linalg.pinv(information) if np.isfinite(information).all() else information

    @property
    def is_regular(self) -> bool:
        """Whether the maximum is interior, and curved in every direction."""
        frame, likelihood = self.quick.frame, self.likelihood
        limit = SEPARATED if likelihood.vectorized else np.inf
        if frame is None or self.reduction:
            return False
        return bool(np.abs(frame / likelihood.scale[:, None]).max() < limit)

    @cached_property
    def spread(self) -> Array:
        """Directions about one standard error long, also on a bound or a plateau."""
        frame, scale, hessian = self.quick.frame, self.likelihood.scale, self.mle.hessian
        if frame is not None and self.is_regular:
            return frame
        if hessian is None or not np.isfinite(bends := -hessian * np.outer(scale, scale)).all():
            return np.diag(scale)
        # A scale loses about one half, even where the curvature does not show it.
        np.fill_diagonal(bends, np.where(np.diag(bends) < PLATEAU, 1.0, np.diag(bends)))
        curvature, rotation = np.linalg.eigh(bends)
        return scale[:, None] * rotation / np.sqrt(np.maximum(np.abs(curvature), LEAST_CURVED))

    def threshold(self, statistic: float) -> float:
        """The value at which the likelihood-ratio statistic has a given size."""
        key = self.supremum.value, statistic  # with a dispersion it takes a search
        if key not in self._thresholds:
            self._thresholds[key] = self.likelihood.cutoff.threshold(*key)
        return self._thresholds[key]

    def statistic(self, value: float) -> float:
        """The likelihood-ratio statistic of a value."""
        if not math.isfinite(value):
            return -value
        return max(self.likelihood.cutoff.statistic(self.supremum.value, value), 0.0)

    def give_up(self) -> None:
        """Conclude that the likelihood has no maximum."""
        self.settled = False
