"""The likelihood with several quantities held at once."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg

from ..likelihoods import Fit
from ..solver import Array, Optimum, Sample, exploring
from ..targets import Linear, Quantity
from .jobs import Cut
from .slices import slice_from

# A gradient depends on others if less than this share of it is left: exact, or differenced.
EXACT, DIFFERENCED = 1e-11, 1e-6
# A quantity that depends on the others must come this near to its value, in scales.
MET = 1e-2


def independent(fit: Fit, quantities: Sequence[Quantity]) -> list[int]:
    """The positions of as many quantities as can vary by themselves."""
    gradients = _unit_gradients(fit, quantities)
    _, triangle, order = linalg.qr(gradients.T, mode="economic", pivoting=True)
    rank = np.count_nonzero(np.abs(np.diag(triangle)) > _tolerance(quantities))
    return sorted(order[:rank].tolist())


def degrees_of_freedom(fit: Fit, quantities: Sequence[Quantity]) -> int:
    """How many restrictions holding them all puts on the model. Aliased columns add none."""
    hessian = fit.problem().hessian(fit.top.x) if fit.top.hessian is None else fit.top.hessian
    aliased = _unit_gradients(fit, quantities)[:, ~hessian.any(axis=0)]
    absorbed = np.linalg.matrix_rank(aliased, DIFFERENCED) if aliased.size else 0
    return len(independent(fit, quantities)) - int(absorbed)


def _tolerance(quantities: Sequence[Quantity]) -> float:
    return EXACT if all(isinstance(each, Linear) for each in quantities) else DIFFERENCED


def _unit_gradients(fit: Fit, quantities: Sequence[Quantity]) -> Array:
    gradients = np.array([each.gradient(fit.top.x) for each in quantities]) * fit.likelihood.scale
    return np.nan_to_num(gradients / np.linalg.norm(gradients, axis=1)[:, None])


def joint_height(fit: Fit, cuts: Sequence[Cut]) -> float | None:
    """The maximum with each quantity at its value: NaN if they cannot be, None if not found."""
    chosen = [cuts[i] for i in independent(fit, [cut.quantity for cut in cuts])]
    found = [_at_once(fit, chosen)]
    if not (found[0] and fit.likelihood.concave):
        found.append(_in_turn(fit, chosen))
    if not all(cut.quantity.is_unimodal for cut in cuts):
        with exploring():
            found.append(_in_turn(fit, chosen[::-1]))
    tops = [each.top for each in found if each]
    if not tops:
        return None
    top = max(tops, key=lambda point: np.nan_to_num(point.value, nan=-np.inf))
    return (
        top.value if all(_meets(fit, cut, top.x) for cut in cuts if cut not in chosen) else math.nan
    )


def _meets(fit: Fit, cut: Cut, x: Array) -> bool:
    unit = np.linalg.norm(cut.quantity.gradient(fit.top.x) * fit.likelihood.scale)
    return math.isclose(cut.quantity.value(x), cut.value, abs_tol=MET * unit)


def _in_turn(fit: Fit, cuts: Sequence[Cut]) -> Optimum | None:
    """Follow the ridge to each value, within the slice of those before it."""
    within: Optimum | None = fit.optimum()
    for quantity, value, _ in cuts:
        if within and not math.isnan(within.top.value):
            within = slice_from(within, quantity, value, within.top)
    return within


@exploring()
def _at_once(fit: Fit, cuts: Sequence[Cut]) -> Optimum | None:
    """Ascend from Wald's guess, which meets linear restrictions exactly."""
    if not (cuts and fit.is_regular and all(isinstance(cut.quantity, Linear) for cut in cuts)):
        return None
    optimum, top = fit.optimum(), fit.top.x
    rows = np.array([cut.quantity.gradient(top) for cut in cuts])
    lengths = np.linalg.norm(rows @ fit.spread, axis=1)
    moves = [cut.value - cut.quantity.value(top) for cut in cuts] / lengths
    x = (
        top
        + fit.spread @ np.linalg.lstsq(rows @ fit.spread / lengths[:, None], moves, rcond=None)[0]
    )
    problem = replace(optimum.problem, fixed=tuple(rows[1:]))
    guess = Sample(x, problem.loglike(x) if problem.domain.contains(x, problem.scale) else math.nan)
    if not math.isfinite(guess.value) or fit.barrier_to(guess):
        return None
    return slice_from(optimum._replace(problem=problem), *cuts[0][:2], guess)
