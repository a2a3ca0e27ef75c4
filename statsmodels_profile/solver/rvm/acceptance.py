"""The five rules for accepting a step (the paper's section 2.8).

Let ``l`` and ``l+`` be the log-likelihood before and after it, ``m`` the model's prediction, and
``l*`` the threshold. With the paper's gamma of 1/2:

1. A step forward with ``l+ >= m`` is accepted.
2. On an unbounded model it needs ``l+ > l``.
3. From below the threshold it needs ``|l+ - l*| < |l - l*|``.
4. It needs ``|l+ - m| <= gamma |l - l*|``.
5. Near the threshold, the model must predict the nuisance gradient to within gamma of its size.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..problem import Point
from .quadratic import Quadratic

# The paper's gamma: the share of the distance to the threshold that the model may miss by.
ACCURACY = 0.5
# Within this much log-likelihood of the threshold the gradient is checked too.
NEAR = 1e-3


def rises(start: Point, trial: Point) -> bool:
    """Rule 2: where the model is unbounded, the likelihood must increase."""
    return trial.value > start.value


@dataclass(frozen=True)
class Acceptance:
    """The rules for a step from a bounded model."""

    threshold: float
    tolerance: float

    def allowance(self, model: Quadratic) -> float:
        """The error that rule 4 allows. The paper's goes to zero, so it has a floor."""
        gaps = abs(model.point.value - self.threshold), abs(model.profile.height - self.threshold)
        return ACCURACY * max(*gaps, self.tolerance)

    def accepts(self, model: Quadratic, trial: Point, predicted: float, advance: float) -> bool:
        """Whether to move to a trial point at which the model predicted a value."""
        if not trial.finite:
            return False
        if advance >= 0 and trial.value >= predicted:  # rule 1
            return True
        if not self._closes_in(model.point, trial):  # rule 3
            return False
        if abs(trial.value - predicted) > self.allowance(model):  # rule 4
            return False
        return abs(trial.value - self.threshold) > NEAR or _gradient_agrees(model, trial)  # rule 5

    def _closes_in(self, start: Point, trial: Point) -> bool:
        shortfall = self.threshold - start.value
        return shortfall <= self.tolerance or abs(trial.value - self.threshold) < shortfall


def _gradient_agrees(model: Quadratic, trial: Point) -> bool:
    start = model.point
    expected = start.gradient + start.hessian @ (trial.x - start.x)
    error = np.linalg.norm((trial.gradient - expected) @ model.basis)
    # The paper divides by the old gradient alone, which vanishes at the estimate.
    size = max(np.linalg.norm(g * start.scale) for g in (start.gradient, expected))
    return bool(error <= ACCURACY * size)
