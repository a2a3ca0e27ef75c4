"""Differences, ratios and odds ratios of two predictions."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import special

from ...likelihoods import EXP, EXPIT, IDENTITY, Monotone
from ...solver import Array, Smooth
from ..core import (
    ANYWHERE,
    Differenced,
    Edge,
    Linear,
    Nonlinear,
    OfParams,
    Target,
    Transformed,
    at_each_row,
)
from .parameters import Method, combination

Effect = Literal["difference", "ratio", "odds ratio"]


class SecondOrder(NamedTuple):
    """A function of some numbers with its gradient and Hessian."""

    value: Any
    slopes: Array
    bends: Array


Rule = Callable[[Array], SecondOrder]
NO_ODDS = 'effect="odds ratio" needs probabilities. Use "ratio" or "difference".'
SIGNS = np.array([1.0, -1.0])


def _difference(pair: Array) -> SecondOrder:
    return SecondOrder(SIGNS @ pair, SIGNS, np.zeros((2, 2)))


def _log_ratio(pair: Array) -> SecondOrder:
    return SecondOrder(np.log(pair[0] / pair[1]), SIGNS / pair, np.diag(-SIGNS / pair**2))


def _log_odds_ratio(pair: Array) -> SecondOrder:
    slopes = SIGNS / (pair * (1 - pair))
    bends = np.diag(SIGNS * slopes**2 * (2 * pair - 1))
    return SecondOrder(-np.diff(special.logit(pair))[0], slopes, bends)


def _ratio(pair: Array) -> SecondOrder:
    ratio, inverse = pair[0] / pair[1], 1 / pair[1]
    bends = inverse**2 * np.array([[0, -1], [-1, 2 * ratio]])
    return SecondOrder(ratio, inverse * np.array([1, -ratio]), bends)


# For each effect: the inverse link under which it is linear, its rule, and the way back.
EFFECTS: dict[Effect, tuple[Monotone, Rule, Monotone]] = {
    "difference": (IDENTITY, _difference, IDENTITY),
    "ratio": (EXP, _log_ratio, EXP),
    "odds ratio": (EXPIT, _log_odds_ratio, EXP),
}


def _log_ratio_of_complements(pair: Array) -> SecondOrder:
    slopes = -SIGNS / (1 - pair)
    return SecondOrder(SIGNS @ np.log1p(-pair), slopes, np.diag(slopes / (1 - pair)))


def _negated(rule: Rule, pair: Array) -> SecondOrder:
    value, slopes, bends = rule(pair)
    return SecondOrder(-value, -slopes, -bends)


# The same from one minus each prediction.
OF_COMPLEMENTS: dict[Effect, Rule] = {
    "difference": partial(_negated, _difference),
    "ratio": _log_ratio_of_complements,
    "odds ratio": partial(_negated, _log_odds_ratio),
}


class Combined:
    """A rule applied to some smooth functions."""

    def __init__(self, rule: Rule, parts: tuple[Smooth, ...]) -> None:
        self.rule, self.parts = rule, parts

    def _expansion(self, x: Array) -> SecondOrder:
        return self.rule(np.array([part.value(x) for part in self.parts]))

    def value(self, x: Array) -> float:
        return float(self._expansion(x).value)

    def values(self, points: Array) -> Array:
        pairs = np.transpose([at_each_row(part, points) for part in self.parts])
        return np.array([self.rule(pair).value for pair in pairs])

    def gradient(self, x: Array) -> Array:
        return self._expansion(x).slopes @ [part.gradient(x) for part in self.parts]

    def hessian(self, x: Array) -> Array:
        _, slopes, bends = self._expansion(x)
        gradients = np.array([part.gradient(x) for part in self.parts])
        own = np.tensordot(slopes, np.array([part.hessian(x) for part in self.parts]), 1)
        return own + gradients.T @ bends @ gradients


def compared(a: Target, b: Target, effect: Effect, method: Method) -> Target:
    """The effect of one prediction against another."""
    if a.quantity is None or b.quantity is None:
        return a if a.quantity is None else b
    link, rule, back = EFFECTS[effect]
    likelihood = a.quantity.likelihood
    low, high = min(a.limit(-1), b.limit(-1)), max(a.limit(1), b.limit(1))
    base = Target(None, back, null=float(back.forward(0.0)), is_ratio=back is EXP)
    if effect == "odds ratio" and not (low >= 0 and high <= 1):
        raise ValueError(NO_ODDS)
    if (
        isinstance(a.quantity, Linear)
        and isinstance(b.quantity, Linear)
        and _are_linear((a, b), link)
    ):
        row = np.asarray(a.quantity.of_params) - np.asarray(b.quantity.of_params)
        shift = a.quantity.shift - b.quantity.shift
        return replace(base, quantity=combination(likelihood, row, shift, method))
    if effect == "ratio" and low < 0:
        rule, base = _ratio, replace(base, transform=IDENTITY, is_ratio=False)
    edge = None
    if a.edge and b.edge and (effect == "difference" or a.edge.complement):
        edge = Edge(base.null, a.edge.reason) if effect != "odds ratio" else None
        if a.edge.complement and b.edge.complement:
            a, b, rule = a.edge.complement, b.edge.complement, OF_COMPLEMENTS[effect]
    width = high - low if effect == "difference" else math.inf
    smooth = Combined(rule, (_smooth(a), _smooth(b)))
    has_poles = rule is _ratio or _have_poles((a, b))
    quantity = Nonlinear(likelihood, smooth, _in_params(rule, (a, b)), has_poles=has_poles)
    return replace(base, quantity=quantity, span=(-width, width), edge=edge)


def _weighted(effect: Effect, weights: Array, values: Array) -> SecondOrder:
    """The sum of some values, of their logarithms or of their logits, with weights."""
    if effect == "difference":
        return SecondOrder(weights @ values, weights, np.zeros((len(values),) * 2))
    if effect == "ratio":
        return SecondOrder(
            weights @ np.log(values), weights / values, np.diag(-weights / values**2)
        )
    slopes = 1 / (values * (1 - values))
    bends = np.diag(weights * slopes**2 * (2 * values - 1))
    return SecondOrder(weights @ special.logit(values), weights * slopes, bends)


def weighted(parts: Sequence[Target], weights: Array, effect: Effect) -> Target:
    """A weighted sum of targets, or the product of some powers of them or of their odds."""
    if sorted(weights) == [-1, 1]:
        return compared(
            parts[int(np.argmax(weights))], parts[int(np.argmin(weights))], effect, "auto"
        )
    if absent := [target for target in parts if target.quantity is None]:
        return absent[0]
    (link, _, back), quantities = EFFECTS[effect], [t.quantity for t in parts if t.quantity]
    base = Target(None, back, null=float(back.forward(0.0)), is_ratio=back is EXP)
    ranges = np.array([[target.limit(-1), target.limit(1)] for target in parts])
    if effect == "odds ratio" and not (ranges.min() >= 0 and ranges.max() <= 1):
        raise ValueError(NO_ODDS)
    if effect == "ratio" and ranges.min() < 0:
        raise ValueError(
            "Targets that can be negative have only the ratio of two, with the weights 1 and -1. "
            "Write any other with profile_function."
        )
    if _are_linear(parts, link):
        lines = [each for each in quantities if isinstance(each, Linear)]
        row, shift = (
            weights @ np.array([q.of_params for q in lines]),
            weights @ [q.shift for q in lines],
        )
        return replace(base, quantity=combination(quantities[0].likelihood, row, float(shift)))
    rule = partial(_weighted, effect, weights)
    smooth, has_poles = Combined(rule, tuple(map(_smooth, parts))), _have_poles(parts)
    quantity = Nonlinear(
        quantities[0].likelihood, smooth, _in_params(rule, parts), has_poles=has_poles
    )
    low, high = np.sort(weights[:, None] * ranges, axis=1).sum(axis=0).tolist()
    return replace(base, quantity=quantity, span=(low, high) if back is IDENTITY else ANYWHERE)


def _are_linear(targets: Sequence[Target], link: Monotone) -> bool:
    """Whether some targets are all one function of combinations of the parameters."""
    return all(
        isinstance(t.quantity, Linear) and t.quantity.of_params is not None and t.transform is link
        for t in targets
    )


def _have_poles(targets: Sequence[Target]) -> bool:
    return any(
        t.quantity and (t.quantity.has_poles or t.is_restricted or not math.isnan(t.transform.pole))
        for t in targets
    )


def _in_params(rule: Rule, targets: Sequence[Target]) -> OfParams | None:
    is_known = all(t.quantity and t.quantity.of_params is not None for t in targets)
    return partial(_of_params, rule, targets) if is_known else None


def _smooth(target: Target) -> Smooth:
    """A prediction in its own units."""
    quantity = target.quantity
    assert quantity is not None
    if target.is_restricted:  # a user's function has no derivatives, and may be of any scale
        everything = np.ones(len(quantity.likelihood.estimate), bool)
        return Differenced(partial(_shown, target), quantity.likelihood, everything)
    return quantity if target.is_plain else Transformed(quantity, target.transform)


def _shown(target: Target, x: Array) -> float:
    assert target.quantity is not None
    return float(target.show(target.quantity.value(x)))


def _of_params(rule: Rule, pair: Sequence[Target], params: Array) -> float:
    return float(rule(np.array([t.show(t.quantity.at(params)) for t in pair if t.quantity])).value)
