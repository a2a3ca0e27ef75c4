"""The distribution of the statistic when the estimate puts an end of the support on an observation.

The log-likelihood then falls linearly as the support widens, and Wilks's theorem does not hold. In
large samples it has fallen at the truth by ``Z**2 / 2`` in each other direction, and by ``E`` for
each such end, with Z standard normal and E standard exponential (Smith 1985, Biometrika 72,
67-90; Chernozhukov and Hong 2004, Econometrica 72, 1445-1480). So a target's true value is

    estimate + a * Z + sum(b_k * E_k),

where ``a`` is its standard error with the ends held, and ``b_k`` is its change when end k moves
out far enough to lose 1. For an end itself the statistic is chi-square(2), and for the distance
between two ends chi-square(4). A low quantile lies between chi-square(1) and chi-square(2).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..exceptions import InapplicableError
from ..likelihoods import LEAST_CURVED, CheckedMaximum, LawLikelihood
from ..search import Engine
from ..solver import Array
from ..support import quietly
from ..targets import Quantity

# A term this much smaller than another changes no printed digit. Ratios are kept within it, and two
# equal ones are parted by it, since the formulas divide by them and by their difference.
NEGLIGIBLE = 1e-5

NOTE = (
    "The estimate puts an end of the support on an observation. Targets that move with that end "
    "have a higher cut-off: chi-square(2) for the end itself."
)
NOT_JOINTLY = (
    "The estimate puts an end of the support on an observation. These targets move with that end "
    "but do not fix it, so their joint statistic is not chi-square. Take one at a time, or hold "
    "the end, as with floc=0."
)


class RootDistribution(NamedTuple):
    """That of one target's signed root. ``ratios`` has ``b_k / a`` for one end or two."""

    ratios: tuple[float, ...]

    def tail(self, side: int, root: float) -> float:
        """The chance that the root at the truth is beyond ``side * root``."""
        if root < 0:
            return 1 - self.tail(-side, -root)
        ratios = [side * ratio for ratio in self.ratios]
        # The profile is a parabola until it is cheaper to move an end, and a line from there on.
        best = max(ratios)
        distance = root if best * root <= 1 else (best * root**2 + 1 / best) / 2
        if len(ratios) == 1:
            return _beyond(distance, best)
        low, high = sorted(ratios)
        high = max(high, low + NEGLIGIBLE * abs(low))
        # The sum of two exponentials is a signed mixture of them.
        return (high * _beyond(distance, high) - low * _beyond(distance, low)) / (high - low)


def _beyond(distance: float, ratio: float) -> float:
    """``P(Z + ratio * E > distance)``, the tail of the exponentially modified normal."""
    if distance == math.inf:
        return 0.0
    sign, rate = math.copysign(1, ratio), 1 / ratio
    log_gain = rate * (rate / 2 - distance) + special.log_ndtr(sign * (distance - rate))
    return float(special.ndtr(-distance) + sign * math.exp(log_gain))


class SupportEnds:
    """The ends that are on observations. Each of ``rows`` (k, p) rises as one moves outward."""

    def __init__(self, fit: CheckedMaximum, rows: Array, moves: Array) -> None:
        self.fit, self.rows = fit, rows
        problem = fit.problem()
        #: (p, k): the steps that lose 1 by moving one end.
        self.steps = moves / -(problem.gradient(fit.mle.x) @ moves)
        along = (np.eye(len(moves)) - moves @ rows)[:, ~moves.any(axis=1)]
        along /= np.linalg.norm(along / problem.scale[:, None], axis=0)
        bends = np.nan_to_num(-along.T @ problem.hessian(fit.mle.x) @ along)
        curvature, rotation = np.linalg.eigh(bends)
        #: (p, p - k): directions one standard error long, that move no end.
        self.frame = along @ rotation / np.sqrt(np.maximum(np.abs(curvature), LEAST_CURVED))

    @quietly()
    def distribution(self, quantity: Quantity, side: int) -> RootDistribution | None:
        """That of ``side * quantity``; None if it is the usual one."""
        gradient = side * quantity.gradient(self.fit.mle.x)
        changes = gradient @ self.steps
        error = max(math.hypot(*(gradient @ self.frame)), NEGLIGIBLE * np.abs(changes).max())
        ratios = tuple(ratio for ratio in (changes / error).tolist() if abs(ratio) > NEGLIGIBLE)
        return RootDistribution(ratios) if ratios else None

    @quietly()
    def extra_df(self, quantities: Sequence[Quantity]) -> int:
        """An end that some targets fix together has two degrees of freedom in place of one."""
        gradients = np.array([quantity.gradient(self.fit.mle.x) for quantity in quantities])
        basis = np.hstack([self.steps, self.frame])
        units = gradients @ basis
        units /= np.maximum(np.linalg.norm(units, axis=1, keepdims=True), np.finfo(float).tiny)
        is_moved = (np.abs(units[:, : len(self.rows)]) > NEGLIGIBLE).any(axis=0)
        with_ends = np.vstack([units, np.eye(len(basis))[np.flatnonzero(is_moved)]])
        ranks = [np.linalg.matrix_rank(each, NEGLIGIBLE) for each in (units, with_ends)]
        if ranks[1] > ranks[0]:
            raise InapplicableError(NOT_JOINTLY)
        return int(is_moved.sum())


def support_ends(engine: Engine) -> SupportEnds | None:
    """Those of the present maximum, if it has any."""
    law = engine.likelihood.innermost
    if not (isinstance(law, LawLikelihood) and law.moving):
        return None
    study = engine.study_of(engine.likelihood)
    if "ends" not in (known := study.derived("support")):
        with quietly():
            known["ends"] = _at_maximum(study.fit, law) if study.fit.settled else None
    return known["ends"]


def _at_maximum(fit: CheckedMaximum, law: LawLikelihood) -> SupportEnds | None:
    likelihood = fit.likelihood
    rows = likelihood.coordinates.weights(law.rows_of_ends(likelihood.params(fit.mle.x)))
    if not len(rows := rows[rows.any(axis=1)]):
        return None
    # An end is moved by loc if that is free, so that the scale keeps the usual cut-off.
    moved, moves = np.flatnonzero(rows.any(axis=0))[: len(rows)], np.zeros(rows.T.shape)
    moves[moved] = np.linalg.pinv(rows[:, moved])
    # A flat likelihood, as of a uniform law with a held scale, touches an end only by accident.
    is_pressed = np.all(fit.problem().gradient(fit.mle.x) @ moves < 0)
    return SupportEnds(fit, rows, moves) if is_pressed else None
