"""The Robust Venzon-Moolgavkar algorithm (RVM) of Fischer and Lewis.

The end of an interval is the largest ``t`` at which the profile log-likelihood reaches a threshold.
There the likelihood is at that threshold, and its gradient in the nuisance parameters is zero. RVM
solves those equations for a quadratic approximation, steps towards the solution as far as the
approximation can be trusted, and repeats.

=========================================  ==================
The paper                                  File
=========================================  ==================
The flow chart                             ``iteration``
2.1 Basic ideas                            ``quadratic``
2.2 The trust region                       ``trust_region``
2.3 Linearly dependent parameters          ``dependence``
2.4 Solving unbounded subproblems          ``ascent``
2.5 Step choice for the target             ``step_choice``
2.6 Identifying inestimable parameters     ``inestimable``
2.7 Discontinuities                        ``discontinuity``
2.8 Suitable parameters and distances      ``acceptance``
2.9 Functions of parameters                ``../ends/penalty``
=========================================  ==================

Three files are not in the paper. ``active_set`` keeps steps within linear constraints, ``progress``
records what a search has established, and ``maximization`` is Newton's method with the steps of
2.4.
"""

from .active_set import ActiveSet, Step, eliminate, keeping_fixed, target_step_of
from .inestimable import (
    DIVERGED_SCALES,
    LEVEL_LOSS_SHARE,
    ROUGH_SHARE,
    STRIDE,
    TAIL_CONTRACTION,
    UNBOUNDED_SCALES,
    WELL_OUT_SCALES,
)
from .iteration import CAN_WAIT, Iteration, Next, is_converged
from .maximization import FEW_STEPS, STILL_RISING, Ascended, Maximum, find_maximum, maximize, newton
from .progress import Progress

__all__ = [
    "CAN_WAIT",
    "DIVERGED_SCALES",
    "FEW_STEPS",
    "LEVEL_LOSS_SHARE",
    "ROUGH_SHARE",
    "STILL_RISING",
    "STRIDE",
    "TAIL_CONTRACTION",
    "UNBOUNDED_SCALES",
    "WELL_OUT_SCALES",
    "ActiveSet",
    "Ascended",
    "Iteration",
    "Maximum",
    "Next",
    "Progress",
    "Step",
    "eliminate",
    "find_maximum",
    "is_converged",
    "keeping_fixed",
    "maximize",
    "newton",
    "target_step_of",
]
