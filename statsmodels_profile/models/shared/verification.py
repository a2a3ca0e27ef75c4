"""Comparing a formula of ours with the model's own likelihood, away from the estimate."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ...exceptions import UnsupportedModelError
from ...likelihoods import (
    DispersionCutoff,
    Finding,
    Likelihood,
    Numerical,
    Probe,
    WrongShape,
    probe_scale,
    probes_around,
    rejected,
    verify,
    verify_both,
)
from ...solver import Array, Domain, exploring, irregular
from .formula import Formula, OwnMethods, QuasiLikelihood
from .native import Native

# A probe lies this many scales from the estimate, about where ends are. Differences there span
# this share of the way.
REACH, STEP = 1.5, 1e-3
# Two slopes agree within these shares: if one is a difference, and if both are exact. The first
# moves an end by 5e-5 of the interval's width at most.
DIFFERENCED, EXACT = 1e-4, 1e-7
# Slopes below this, over the way to a probe, tell nothing.
FLAT = 1e-4
# statsmodels' methods lose their digits at a separated or diverged estimate. Further probes keep
# only these shares of its distance from a safe point.
SHARES = (0.5, 0.1, 0.01, 0.0)
# The estimate is a maximum if its slope is below this share of a probe's.
STATIONARY = 0.01
# Two values are equal within this, which moves an end by 1e-6 of the interval's width at most.
EQUAL = 4e-6


class SlopeProbe(NamedTuple):
    """A point, and the way by which it was reached. Slopes are per length of that way."""

    x: Array
    way: Array

    @property
    def pair(self) -> Array:
        """A point just before the probe, and the probe."""
        return np.array([self.x - STEP * self.way, self.x])

    def difference(self, f: Callable[[Array], float]) -> float:
        """The mean slope of a function between the pair."""
        before, here = map(f, self.pair)
        return (here - before) / STEP


@exploring()
def verified(likelihood: Likelihood, use_own: bool = False) -> Likelihood:
    """The likelihood if it is the model's own or agrees with that, and else the model's."""
    if isinstance(likelihood, Native) and likelihood.start.size and not use_own:
        _adopt_if_equal(likelihood)
    if not isinstance(likelihood, Formula) or not likelihood.start.size:
        return likelihood
    chosen = _choose(likelihood, OwnMethods(likelihood), use_own)
    chosen.substitute = likelihood.substitute and verified(likelihood.substitute, use_own)
    return chosen


def _adopt_if_equal(native: Native) -> None:
    """Take a cheaper formula if it has the model's values, from the estimate out to the ends."""
    if (formula := native.cheaper_loglike()) is None:
        return
    trial, start = copy.copy(native), native.domain.clip(native.start)
    trial.adopt(formula)
    if not math.isfinite(trial.value(start)):
        return
    scale = probe_scale(trial.value, start, native.domain)
    probes = [probe.x for probe in probes_around(trial.value, start, scale, native.domain)]
    if probes and all(abs(trial.value(x) - native.value(x)) < EQUAL for x in (start, *probes)):
        native.adopt(formula)


def _choose(formula: Formula, own: OwnMethods, use_own: bool) -> Likelihood:
    if not use_own and _holds(partial(_formula_agrees, formula, own), formula):
        _verify_users_derivatives(formula, own)
        return formula
    if not own.has_score or _holds(partial(_score_agrees, own), formula):
        return own
    if formula.solves_score:
        return _integral_of_score(formula, own, use_own)
    if use_own or all(_is_stationary(own, probe) for probe in islice(_probes(formula), 2)):
        return own
    raise UnsupportedModelError(
        f"This {type(formula.model).__name__} cannot be profiled: its loglike is not the usual "
        "one, its score is not the slope of its loglike, and the fit does not maximize that. "
        'Check the model, or pass likelihood="model" to profile its loglike anyway.'
    )


def _verify_users_derivatives(formula: Formula, own: OwnMethods) -> None:
    """A subclass may redefine them alone. The formula needs neither, but the user's errors do."""
    if formula.has_own_derivatives and any(own.handed_in):
        centre = formula.coordinates.inverse @ (formula.probe - formula.coordinates.origin)
        probes = [*probes_around(formula.value, centre, formula.scale, formula.domain)]
        pairs = zip(own.handed_in, (own.gradient, own.hessian), strict=True)
        score, hessian = (method if name else None for name, method in pairs)
        findings = verify_both(
            formula.value, score, hessian, probes, formula.scale, formula.own_error
        )
        formula.caveats += rejected(own.handed_in, findings, "the log-likelihood")


def _integral_of_score(formula: Formula, own: OwnMethods, use_own: bool) -> Likelihood:
    if isinstance(formula.cutoff, DispersionCutoff):
        raise ValueError(
            'scale="ml" needs a likelihood for the dispersion, and this fit has only a '
            "quasi-likelihood. Pass a number, or leave it out."
        )
    quasi = None if use_own else formula.quasi()
    if quasi and _holds(partial(_formula_agrees, quasi, own), quasi):
        return quasi
    return QuasiLikelihood(formula)


def _holds(agrees: Callable[[SlopeProbe], bool | None], formula: Formula) -> bool:
    """Whether a comparison succeeds at some probe, or the likelihood is flat at all of them."""
    is_flat = True
    for probe in _probes(formula):
        if not all(formula.domain.contains(x, formula.scale) for x in probe.pair):
            continue
        if verdict := agrees(probe):
            formula.probe = formula.reported_params(probe.x)
            return True
        is_flat &= verdict is None
    return is_flat


def _probes(formula: Formula) -> Iterator[SlopeProbe]:
    domain = formula.domain
    start, scale = domain.clip(formula.start), formula.scale
    if isinstance(formula, Numerical):
        scale = probe_scale(formula.value, start, domain)
    aside = REACH * scale * irregular(len(start))

    def probe(origin: Array, way: Array) -> SlopeProbe:
        is_outside = domain.clip(origin + way) != origin + way
        way = domain.clip(origin + np.where(is_outside, -way, way)) - origin
        return SlopeProbe(origin + way, way)

    for share in (1.0, -1.0, 0.1):
        yield probe(start, share * aside)
    safe = domain.clip(formula.safe_point())
    for share in SHARES:
        yield probe(safe, share * (start - safe) + aside)
    if domain.limits.size:  # from a corner of the domain all those can lead outside
        yield probe(start, _inward(domain, start, REACH * scale))


def _inward(domain: Domain, x: Array, reach: Array) -> Array:
    """The step within some reach that gets farthest from all constraints (Chebyshev's centre)."""
    rows = domain.rows * reach
    matrix, cost = np.column_stack([rows, np.linalg.norm(rows, axis=1)]), -np.eye(len(x) + 1)[-1]
    found = optimize.linprog(cost, matrix, domain.slack(x), bounds=(-1, 1))
    return reach * found.x[:-1] if found.success else np.zeros(len(x))


def _formula_agrees(formula: Formula, own: OwnMethods, probe: SlopeProbe) -> bool | None:
    """Our value must have our slope, and both must be the model's."""
    loose = DIFFERENCED + formula.own_error / STEP
    if isinstance(formula, Numerical):
        return _close(probe.difference(formula.value), probe.difference(own.loglike), loose)
    values, gradients = formula.evaluate(probe.pair, np.eye(len(probe.x)))
    difference, slopes = (values[1] - values[0]) / STEP, gradients @ probe.way
    if _close(difference, slopes.mean(), loose) is False:
        return False
    if formula.solves_score:
        return _close(slopes[1], _own_slope(own, probe.x, probe.way), EXACT + formula.own_error)
    return _close(difference, probe.difference(own.loglike), loose)


def _score_agrees(own: OwnMethods, probe: SlopeProbe) -> bool | None:
    if abs(probe.difference(own.loglike)) < FLAT:
        return None
    along = [Probe(probe.pair.mean(axis=0), probe.way)]
    finding = verify(own.loglike, own.gradient, along, own.inner.own_error)
    return finding in (Finding.RIGHT, Finding.INEXACT)


def _own_slope(own: OwnMethods, x: Array, way: Array) -> float:
    try:
        return float(own.gradient(x) @ way)
    except (NotImplementedError, WrongShape):
        return math.nan


def _is_stationary(own: OwnMethods, probe: SlopeProbe) -> bool:
    first_step = SlopeProbe(probe.x - (1 - STEP) * probe.way, probe.way)
    return first_step.difference(own.loglike) < STATIONARY * abs(probe.difference(own.loglike))


def _close(a: float, b: float, tolerance: float) -> bool | None:
    """Whether two slopes agree; None if both are too small to tell."""
    if not math.isfinite(a + b):
        return False
    size = max(abs(a), abs(b))
    return None if size < FLAT else bool(abs(a - b) <= tolerance * size)
