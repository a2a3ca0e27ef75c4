"""The trust-region subproblem, in the eigenbasis of the Hessian.

With slopes ``s`` (m,) and curvatures ``c`` (m,), the maximum in a ball is ``w = s / (c + damping)``
for the least ``damping >= max(0, -min(c))`` at which ``|w| <= radius`` (Nocedal and Wright,
theorem 4.1). SciPy's solvers for this are private.
"""

from __future__ import annotations

import numpy as np

from .domain import Array

# The radius is a rough guide, so a step may exceed it by this factor.
OVERSHOOT = 1.001
NEWTON_STEPS = 50


def maximize_in_ball(slope: Array, curvature: Array, radius: float) -> tuple[Array, float]:
    """Maximize ``slope @ w - curvature @ w**2 / 2`` over ``|w| <= radius``.

    Returns the maximizer and the damping, the multiplier that is added to each curvature.
    """
    if not slope.size or radius == 0:
        return np.zeros_like(slope), 0.0
    least = curvature.min()
    if least > 0 and np.linalg.norm(slope / curvature) <= radius:
        return slope / curvature, 0.0
    shift = max(-least, 0.0)
    shifted = curvature + shift
    damping = _secular_root(slope, shifted, radius)
    step = _damped(slope, shifted + damping)
    if damping == 0 and least < 0:  # the hard case: no slope along the axis that curves up
        step[np.argmin(curvature)] = np.sqrt(max(radius**2 - step @ step, 0.0))
    return step, float(shift + damping)


def _damped(slope: Array, curvature: Array) -> Array:
    return np.divide(slope, curvature, out=np.zeros_like(slope), where=curvature > 0)


def _secular_root(slope: Array, curvature: Array, radius: float) -> float:
    """Newton's method on ``1 / |w|``, which is monotone from a start below the root."""
    damping = max(float(np.max(np.abs(slope) / radius - curvature)), 0.0)
    for _ in range(NEWTON_STEPS):
        step = _damped(slope, curvature + damping)
        length = np.linalg.norm(step)
        if not length > OVERSHOOT * radius:
            break
        damping += (length / radius - 1) * length**2 / (step @ _damped(step, curvature + damping))
    return float(damping)
