"""The end of a corrected statistic as a plain end at another level."""

from __future__ import annotations

from ..search import Request
from ..targets import Target

# No search is made nearer to the estimate than this, in standard errors.
NEAREST = 1e-3
# After the most steps, this error in the root is still accepted, since numerical derivatives can
# allow no better.
ACCEPTED_ROOT_ERROR, MOST_SECANT_STEPS = 1e-3, 8
# The slope of the corrected root in the plain one is near one. A secant beyond this factor of
# that is noise.
STEEPEST = 5.0


class Secant:
    """The secant method for the plain signed root ``r`` at which ``r + shift(r) = goal``."""

    def __init__(self, target: Target, goal: float) -> None:
        self.target, self.goal, self.root = target, goal, goal
        self._last: tuple[float, float] | None = None

    @property
    def request(self) -> Request:
        """The plain end to try. A large shift can put it on the other side of the estimate."""
        side = self.target.side(1 if self.root > 0 else -1)
        return Request(self.target, side, max(self.root**2, NEAREST**2))

    def step(self, shift: float) -> float:
        """Move on, given the shift at that end. Returns by how much the goal was missed there."""
        miss, slope = self.root + shift - self.goal, 1.0
        if self._last:
            slope = (miss - self._last[1]) / (self.root - self._last[0])
        self._last = self.root, miss
        self.root -= miss / (slope if 1 / STEEPEST < slope < STEEPEST else 1.0)
        return abs(miss)
