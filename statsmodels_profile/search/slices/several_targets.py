"""The likelihood with several quantities held at once."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg

from ...likelihoods import LEAST_CURVED, CheckedMaximum, Likelihood, flat_directions
from ...solver import Array, Optimum, Sample, exploring
from ...targets import Linear, Quantity
from ..state import MATERIAL_GAIN, Cut
from .one_target import slice_from

# A gradient depends on others if less than this share of it is left: exact, or differenced.
EXACT, DIFFERENCED = 1e-11, 1e-6
# A quantity that depends on the others must come this near to its value, in scales.
MET = 1e-2
# So many Gauss-Newton steps meet the values to the last digit. They ignore the directions in which
# gradients differ by less than that share, which may be all that is left of a difference.
PROJECTIONS, NEARLY_DEPENDENT = 3, 1e-3
# A direction is aliased if nothing changes over this many scales. A restriction is absorbed by it
# if that share of its gradient lies along it.
ALONG, ABSORBED = 300.0, 1e-4


def independent(fit: CheckedMaximum, quantities: Sequence[Quantity]) -> list[int]:
    """The positions of as many quantities as can vary by themselves."""
    gradients = _unit_gradients(fit, quantities, fit.mle.x)
    _, triangle, order = linalg.qr(gradients.T, mode="economic", pivoting=True)
    rank = np.count_nonzero(np.abs(np.diag(triangle)) > _tolerance(quantities))
    return sorted(order[:rank].tolist())


@exploring()
def degrees_of_freedom(fit: CheckedMaximum, cuts: Sequence[Cut], null: Sample | None) -> int:
    """How many restrictions holding them all puts on the model.

    Functions that differ at the estimate can be one restriction at the null, as risk differences
    are that vanish together. Aliased columns add none.
    """
    quantities = [cut.quantity for cut in cuts]
    cuts = [cuts[i] for i in independent(fit, quantities)]
    if not cuts:
        return 0
    gradients = _unit_gradients(fit, [cut.quantity for cut in cuts], fit.mle.x)
    if null and math.isfinite(null.value) and _tolerance(quantities) == DIFFERENCED:
        there = _unit_gradients(fit, [cut.quantity for cut in cuts], _onto(fit, cuts, null.x))
        gradients = there if there.any(axis=1).all() else gradients
    rank = np.linalg.matrix_rank(gradients, _tolerance(quantities))
    absorbed = gradients @ aliased_directions(fit)
    return int(rank - (np.linalg.matrix_rank(absorbed, ABSORBED) if absorbed.size else 0))


def _onto(fit: CheckedMaximum, cuts: Sequence[Cut], x: Array) -> Array:
    """A point that a penalty has left just short of its values, with the rest of the way made."""
    x, scale = x[: len(fit.mle.x)], fit.likelihood.scale
    for _ in range(PROJECTIONS):
        rows = np.array([cut.quantity.gradient(x) for cut in cuts]) * scale
        misses = np.array([cut.value - cut.quantity.value(x) for cut in cuts])
        lengths = np.linalg.norm(rows, axis=1)
        if not np.all(np.abs(misses) < MET * lengths):
            break
        step = np.linalg.lstsq(rows / lengths[:, None], misses / lengths, rcond=NEARLY_DEPENDENT)[0]
        x = fit.likelihood.domain.clip(x + scale * step)
    return x


def _formula(fit: CheckedMaximum) -> Likelihood | None:
    """Our formula in the fit's coordinates. It knows its design better than the model's methods."""
    inner = fit.likelihood.innermost
    return inner if inner.vectorized and len(inner.start) == len(fit.mle.x) else None


def _scale(fit: CheckedMaximum) -> Array:
    """Values alone give an aliased column whatever scale their rounding error suggests."""
    return (_formula(fit) or fit.likelihood).scale


@exploring()
def aliased_directions(fit: CheckedMaximum) -> Array:
    """Orthonormal directions, in scales, along which the likelihood is level both ways."""
    likelihood, mle = fit.likelihood, fit.mle
    formula = _formula(fit)
    if fit.is_regular and formula in (None, likelihood):
        return np.zeros((len(mle.x), 0))
    # Under separation the likelihood is level both ways too, until the way out has been undone.
    reach = max(ALONG, 2 * float(np.linalg.norm(mle.x / _scale(fit))))

    def is_level(axis: Array) -> bool:
        own, points = formula or likelihood, [mle.x + s * axis for s in (-reach, reach)]
        values = [own.value(x) if own.inside(x) else math.nan for x in points]
        return np.allclose(
            values, mle.value if formula is None else formula.value(mle.x), 0, MATERIAL_GAIN
        )

    if formula:
        flat = np.diag(formula.scale)[~formula.hessian(mle.x).any(axis=0)]
    else:
        hessian = fit.problem().hessian(mle.x) if mle.hessian is None else mle.hessian
        if not np.isfinite(hessian).all():
            return np.zeros((len(mle.x), 0))
        curvature, axes, _ = flat_directions(hessian, likelihood.scale)
        flat = axes.T[abs(curvature) < LEAST_CURVED]
    return np.reshape([axis / _scale(fit) for axis in filter(is_level, flat)], (-1, len(mle.x))).T


def is_estimable(fit: CheckedMaximum, quantity: Quantity, aliased: Array) -> bool:
    """Whether a quantity stays as it is along the aliased directions."""
    along = _unit_gradients(fit, [quantity], fit.mle.x) @ aliased if aliased.size else aliased
    return bool(np.linalg.norm(along) <= DIFFERENCED)


def _tolerance(quantities: Sequence[Quantity]) -> float:
    return EXACT if all(isinstance(each, Linear) for each in quantities) else DIFFERENCED


def _unit_gradients(fit: CheckedMaximum, quantities: Sequence[Quantity], x: Array) -> Array:
    gradients = np.array([each.gradient(x) for each in quantities]) * _scale(fit)
    return np.nan_to_num(gradients / np.linalg.norm(gradients, axis=1)[:, None])


def joint_maximum(fit: CheckedMaximum, cuts: Sequence[Cut], is_in_doubt: bool) -> Sample | None:
    """The maximum with each quantity at its value: NaN if they cannot be, None if not found."""
    chosen = [cuts[i] for i in independent(fit, [cut.quantity for cut in cuts])]
    is_linear = all(isinstance(cut.quantity, Linear) for cut in cuts)
    held = _estimable(fit, chosen) if is_linear and chosen else chosen
    found = [_at_once(fit, held)]
    if is_in_doubt or not found[0] or math.isnan(found[0].mle.value):
        found.append(_in_turn(fit, held))
    if is_in_doubt or not is_linear:
        with exploring():
            found.append(_in_turn(fit, held[::-1]))
    maxima = [each.mle for each in found if each]
    if not maxima:
        return None
    mle = max(maxima, key=lambda point: np.nan_to_num(point.value, nan=-np.inf))
    x = mle.x
    if held is not chosen:  # the aliased directions meet the rest at no cost
        rows = np.array([cut.quantity.gradient(x) for cut in chosen])
        steps = _scale(fit)[:, None] * aliased_directions(fit)
        misses = [cut.value - cut.quantity.value(x) for cut in chosen]
        x = x + steps @ np.linalg.lstsq(rows @ steps, misses, rcond=ABSORBED)[0]
    is_met = all(_meets(fit, cut, x) for cut in cuts if cut not in chosen)
    return mle if is_met else Sample(mle.x, math.nan)


def _estimable(fit: CheckedMaximum, cuts: list[Cut]) -> list[Cut]:
    """The combinations of linear restrictions that no aliased column can make up for.

    Held as they are, they could be evaded along such a column, by its rounding error.
    """
    likelihood, aliased, scale = fit.likelihood, aliased_directions(fit), _scale(fit)
    if not aliased.size or np.any((likelihood.domain.rows * scale) @ aliased):
        return cuts
    rows = np.array([cut.quantity.gradient(fit.mle.x) for cut in cuts]) * scale
    values = np.array([cut.value - cut.quantity.value(0 * fit.mle.x) for cut in cuts])
    lengths = np.linalg.norm(rows, axis=1)
    mixers, sizes, _ = np.linalg.svd(rows @ aliased / lengths[:, None])
    mixers = mixers.T[np.count_nonzero(sizes > ABSORBED) :] / lengths
    rows = mixers @ (rows - rows @ aliased @ aliased.T) / scale
    return [Cut(Linear(likelihood, row), v) for row, v in zip(rows, mixers @ values, strict=True)]


def _meets(fit: CheckedMaximum, cut: Cut, x: Array) -> bool:
    unit = np.linalg.norm(cut.quantity.gradient(fit.mle.x) * fit.likelihood.scale)
    return math.isclose(cut.quantity.value(x), cut.value, abs_tol=MET * unit)


def _in_turn(fit: CheckedMaximum, cuts: Sequence[Cut]) -> Optimum | None:
    """Follow the ridge to each value, within the slice of those before it."""
    within: Optimum | None = fit.optimum()
    for quantity, value, *_ in cuts:
        if within and not math.isnan(within.mle.value):
            within = slice_from(within, quantity, value, within.mle)
    return within


@exploring()
def _at_once(fit: CheckedMaximum, cuts: Sequence[Cut]) -> Optimum | None:
    """Ascend from Wald's guess, which meets linear restrictions exactly.

    From an estimate that has diverged, the guess starts at a point that has not.
    """
    if not (cuts and all(isinstance(cut.quantity, Linear) for cut in cuts)):
        return None
    optimum, mle, likelihood = fit.optimum(), fit.mle.x, fit.likelihood
    if fit.reduction:
        mle = fit.reduction.centre
    elif not fit.is_regular and likelihood.has_design:
        mle = likelihood.safe_point()
    rows = np.array([cut.quantity.gradient(mle) for cut in cuts])
    lengths = np.linalg.norm(rows @ fit.spread, axis=1)
    moves = [cut.value - cut.quantity.value(mle) for cut in cuts] / lengths
    x = (
        mle
        + fit.spread @ np.linalg.lstsq(rows @ fit.spread / lengths[:, None], moves, rcond=None)[0]
    )
    problem = replace(optimum.problem, fixed=tuple(rows[1:]))
    guess = Sample(x, problem.loglike(x) if problem.domain.contains(x, problem.scale) else math.nan)
    if not math.isfinite(guess.value) or fit.barrier_to(guess):
        return None
    return slice_from(optimum._replace(problem=problem), *cuts[0][:2], guess)
