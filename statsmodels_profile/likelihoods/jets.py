"""Per-observation values that carry their derivatives in a few indices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from ..solver import Array
from .monotone import Monotone


class Jet:
    """A value with its first and second derivatives, as far as ``order`` asks for them.

    The derivatives are dictionaries keyed by index and by pairs ``i <= j``, so that the many
    zeros cost nothing.
    """

    __array_ufunc__ = None

    def __init__(self, value: Any, order: int, first: Any = None, second: Any = None) -> None:
        self.value, self.order = value, order
        self.first: dict[int, Any] = first or {}
        self.second: dict[tuple[int, int], Any] = second or {}

    @classmethod
    def variables(cls, values: Sequence[Any], order: int) -> list[Jet]:
        """The indices themselves."""
        return [cls(value, order, {i: 1.0} if order else {}) for i, value in enumerate(values)]

    def __add__(self, other: Any) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.order, self.first, self.second)
        first, second = _sum(self.first, other.first), _sum(self.second, other.second)
        return Jet(self.value + other.value, self.order, first, second)

    def __mul__(self, other: Any) -> Jet:
        if not isinstance(other, Jet):
            return self.chain(self.value * other, other)
        product = self.chain(self.value * other.value, other.value) + other.chain(0.0, self.value)
        if self.order == 2:
            for i, a in self.first.items():
                for j, b in other.first.items():
                    pair = {(min(i, j), max(i, j)): a * b * (2 if i == j else 1)}
                    product.second = _sum(product.second, pair)
        return product

    def __neg__(self) -> Jet:
        return self * -1.0

    def __sub__(self, other: Any) -> Jet:
        return self + -other

    def __rsub__(self, other: Any) -> Jet:
        return -self + other

    def __pow__(self, power: float) -> Jet:
        value = self.value**power
        if not self.order:
            return Jet(value, 0)
        slope = power * self.value ** (power - 1)
        return self.chain(value, slope, power * (power - 1) * self.value ** (power - 2))

    def through(self, function: Monotone) -> Jet:
        """A monotone function of this one."""
        derivatives = function.derivatives(self.value) if self.order else (None,)
        return self.chain(function.forward(self.value), *derivatives)

    def chain(self, value: Any, slope: Any, bend: Any = None) -> Jet:
        """A function of this one, given its value and its two derivatives."""
        first = {i: slope * a for i, a in self.first.items()}
        second = {pair: slope * a for pair, a in self.second.items()}
        if bend is not None and self.order == 2:
            pairs = [(i, j) for i in self.first for j in self.first if i <= j]
            second = _sum(second, {(i, j): bend * self.first[i] * self.first[j] for i, j in pairs})
        return Jet(value, self.order, first, second)

    def exp(self) -> Jet:
        """The exponential."""
        value = np.exp(self.value)
        return self.chain(value, value, value)

    def log(self) -> Jet:
        """The logarithm."""
        slope = 1 / self.value
        return self.chain(np.log(self.value), slope, -slope * slope)

    def log1mexp(self) -> Jet:
        """The logarithm of one minus the exponential."""
        slope = -1 / np.expm1(np.minimum(-self.value, 700.0))
        return self.chain(np.log(-np.expm1(self.value)), slope, slope * (1 - slope))

    def logaddexp(self, other: Jet) -> Jet:
        """The logarithm of the sum of two exponentials."""
        gap = self - other
        share, rest = special.expit(gap.value), special.expit(-gap.value)
        total = self.chain(np.logaddexp(self.value, other.value), share) + other.chain(0.0, rest)
        return total + gap.chain(0.0, 0.0, share * rest) if self.order == 2 else total

    def where(self, condition: Array, other: Jet) -> Jet:
        """This one where the condition holds, and else the other."""

        def pick(a: dict[Any, Any], b: dict[Any, Any]) -> dict[Any, Any]:
            return {key: np.where(condition, a.get(key, 0.0), b.get(key, 0.0)) for key in a | b}

        value = np.where(condition, self.value, other.value)
        return Jet(
            value, self.order, pick(self.first, other.first), pick(self.second, other.second)
        )


def _sum(a: dict[Any, Any], b: dict[Any, Any]) -> dict[Any, Any]:
    return {**a, **{key: a[key] + value if key in a else value for key, value in b.items()}}
