"""Differences, ratios and odds ratios of two predictions."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from ...likelihoods import EXP, EXPIT, IDENTITY, Monotone
from ...solver import Array, Smooth
from ..core import NO_DATA, Edge, Linear, Nonlinear, Target, Transformed, at_each_row
from .parameters import Method, combination

Effect = Literal["difference", "ratio", "odds ratio"]


class SecondOrder(NamedTuple):
    """A function of two numbers with its gradient and Hessian."""

    value: float
    slopes: Array
    bends: Array


Rule = Callable[[Array], SecondOrder]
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
    """A rule applied to two smooth functions."""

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
        return NO_DATA
    link, rule, back = EFFECTS[effect]
    likelihood, (low, high) = a.quantity.likelihood, (a.limit(-1), a.limit(1))
    base = Target(None, back, null=float(back.forward(0.0)), is_ratio=back is EXP)
    if effect == "odds ratio" and not (low >= 0 and high <= 1):
        raise ValueError('effect="odds ratio" needs probabilities. Use "ratio" or "difference".')
    if isinstance(a.quantity, Linear) and isinstance(b.quantity, Linear) and a.transform is link:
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
    has_poles = rule is _ratio or any(
        t.quantity and (t.quantity.has_poles or not math.isnan(t.transform.pole)) for t in (a, b)
    )
    quantity = Nonlinear(likelihood, smooth, partial(_of_params, rule, (a, b)), has_poles=has_poles)
    return replace(base, quantity=quantity, span=(-width, width), edge=edge)


def _smooth(target: Target) -> Smooth:
    """A prediction in its own units."""
    quantity = target.quantity
    assert quantity is not None
    return quantity if target.is_plain else Transformed(quantity, target.transform)


def _of_params(rule: Rule, pair: tuple[Target, Target], params: Array) -> float:
    return float(rule(np.array([t.show(t.quantity.at(params)) for t in pair if t.quantity])).value)
