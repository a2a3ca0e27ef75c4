"""Intervals for a new negative binomial count, when ``alpha`` is estimated.

The test is that of `observation`: whether the count has a mean of its own. But the count also says
something about ``alpha``, so the fit with the new row added is repeated under both hypotheses.
The estimate of ``alpha`` is too small in small samples, as that of a variance is, so the statistic
and its cut-off are put in the form that is exact for least squares.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..likelihoods import Cutoff, ExtraSquaresCutoff, Jet, Likelihood
from ..models import CountModel, NegativeBinomial, ObservedCounts
from ..search import End, Request, Status, left_open
from ..solver import Array, Sample, find_maximum
from ..support import quietly
from ..targets import Target, Targets
from .inference import Inference
from .observation import as_end, check_observable, observation_reference
from .simultaneous import Level, Reference

# Counts beyond 2**53 are not told apart.
MOST_DOUBLINGS = 53


def has_estimated_alpha(likelihood: Likelihood) -> bool:
    """Whether a likelihood is that of the discrete negative binomial models."""
    inner = likelihood.innermost
    return type(inner) is CountModel and isinstance(inner.law, NegativeBinomial)


class NewCounts:
    """One new count for each prediction."""

    def __init__(self, inference: Inference, targets: Targets) -> None:
        check_observable(inference, targets)
        self.engine, self.targets = inference.engine, targets.items
        likelihood, inner = self.engine.likelihood, self.engine.likelihood.innermost
        assert isinstance(inner, CountModel)
        self.fit, self.law = self.engine.study_of(likelihood).fit, inner.law
        # The geometric law has no alpha.
        last = slice(-1 if self.law.least_alpha is not None else len(likelihood.estimate), None)
        self._alpha = likelihood.coordinates.basis[last], likelihood.coordinates.origin[last]
        self.cutoff: Cutoff = Cutoff(likelihood.cutoff.df)
        if self._alpha[0].any():
            df = max(len(inner.counts.y) - len(likelihood.start) + 1, 1)
            self.cutoff = ExtraSquaresCutoff(float(df), nobs=len(inner.counts.y) + 1)
        self._with_own_mean = cache(self._with_own_mean_at)

    def reference(self, level: Level) -> Reference:
        """The distribution of the statistic's signed root."""
        count = sum(target.quantity is not None for target in self.targets)
        return observation_reference(self.cutoff, level, count)

    def _maximum(self, count: float, weights: Array, constant: float, start: Array) -> float | None:
        """That with a count whose log mean is ``weights @ x + constant``.

        A coordinate beyond the likelihood's own is free.
        """
        problem, size = self.fit.problem(), len(self.fit.mle.x)
        pad = partial(np.pad, pad_width=(0, len(start) - size))
        rows = np.vstack([weights, *map(pad, self._alpha[0])])
        constants, counts = np.r_[constant, self._alpha[1]], ObservedCounts(count)

        def term(x: Array, order: int) -> Jet:
            indices = (rows @ x + constants)[:, None]
            return self.law.log_pmf(counts, *Jet.variables(list(indices), order))

        def loglike(x: Array) -> float:
            return problem.loglike(x[:size]) + float(term(x, 0).value.sum())

        def gradient(x: Array) -> Array:
            slopes = term(x, 1).first.items()
            return pad(problem.gradient(x[:size])) + sum(s.sum() * rows[i] for i, s in slopes)

        def hessian(x: Array) -> Array:
            bends = np.zeros((len(rows),) * 2)
            for (i, j), bend in term(x, 2).second.items():
                bends[i, j] = bends[j, i] = np.sum(bend)
            return pad(problem.hessian(x[:size])) + rows.T @ bends @ rows

        edges = np.pad(problem.domain.rows, ((0, 0), (0, len(start) - size)))
        domain = problem.domain.whole(len(start)).between(edges, -math.inf, problem.domain.limits)
        scale = np.r_[problem.scale, np.ones(len(start) - size)]
        joint = replace(
            problem, loglike=loglike, gradient=gradient, hessian=hessian, scale=scale, domain=domain
        )
        found = find_maximum(joint, Sample(start, loglike(start)), self.fit.settings)
        return found.supremum.value if found.settled else None

    def _with_own_mean_at(self, count: float) -> float | None:
        mle = self.fit.mle.x
        if not count:  # a mean of zero makes it certain
            return self.fit.supremum.value
        return self._maximum(count, np.eye(len(mle) + 1)[-1], math.log(count), np.r_[mle, 0.0])

    def root(self, i: int, observed: float) -> float | None:
        """The signed root of the statistic for a count; None if it is not found."""
        quantity, mle = self.targets[i].quantity, self.fit.mle.x
        if quantity is None or not 0 <= observed < math.inf:
            return math.nan
        with quietly():
            null = self._maximum(observed, quantity.gradient(mle), quantity.value(0 * mle), mle)
            own, mean = self._with_own_mean(observed), np.exp(quantity.value(mle))
        if null is None or own is None:
            return None
        return math.copysign(math.sqrt(max(self.cutoff.statistic(own, null), 0.0)), observed - mean)

    def ends(self, side: int, critical: float | None) -> list[End]:
        """The widest admissible count of each row on one side; with None, of any."""
        if critical is None:
            edge = 0.0 if side < 0 else math.inf
            return [
                left_open(t, side)._replace(value=edge if t.quantity else math.nan)
                for t in self.targets
            ]
        of_means = self.engine.ends([Request(t, side, critical) for t in self.targets])
        known: dict[Target, float] = {}
        for i, (target, end) in enumerate(zip(self.targets, of_means, strict=True)):
            if target not in known:
                is_open = end.status is Status.FAILED or end.value in (0.0, math.inf)
                known[target] = end.value if is_open else self._widest(i, side, critical, end.value)
        return [as_end(end, known[t]) for t, end in zip(self.targets, of_means, strict=True)]

    def _widest(self, i: int, side: int, critical: float, mean: float) -> float:
        """Bisect for the first count whose root is past the critical one."""
        roots = list[float | None]()

        def is_past(count: int) -> bool:
            roots.append(root := self.root(i, float(count)))
            return root is None or root > side * math.sqrt(critical)

        above = math.ceil(mean)
        for _ in range(MOST_DOUBLINGS):
            if is_past(above):
                first = bisect_left(range(above), True, key=is_past)
                return math.nan if None in roots else first - (side > 0)
            above *= 2
        return math.inf
