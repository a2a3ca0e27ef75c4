"""Which terms of a formula contain which, for tests that respect marginality."""

from __future__ import annotations

from collections.abc import Sequence

from ...likelihoods import Likelihood
from ...models import SECOND_PART, terms_by_column
from ..core import Target
from .parameters import parameter_targets

INTERCEPTS = ("Intercept", "const")


def _factors(term: str) -> tuple[str, frozenset[str]]:
    """The part of the model that a term is in, and its factors."""
    part = SECOND_PART.match(term)
    return part[0] if part else "", frozenset(SECOND_PART.sub("", term, 1).split(":"))


def _contains(larger: str, term: str) -> bool:
    (part, factors), (other_part, others) = _factors(term), _factors(larger)
    return part == other_part and factors < others


class Terms:
    """Those of a fit's parameters."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood = likelihood

    def _by_column(self) -> dict[str, str]:
        return terms_by_column(self.likelihood.model, self.likelihood.names)

    def _above(self, term: str) -> list[str]:
        return [each for each in dict.fromkeys(self._by_column().values()) if _contains(each, term)]

    def containing(self, term: str) -> Sequence[Target]:
        """The coefficients of the interactions that a term is in."""
        above = self._above(term)
        return parameter_targets(self.likelihood, above).items if above else []

    def condition(self, term: str) -> str:
        """Where the other factors of those interactions are, when their columns are all zero."""
        own, columns = _factors(term)[1], self._by_column()
        others = sorted(
            {factor for each in self._above(term) for factor in _factors(each)[1]} - own
        )

        def place(factor: str) -> str:
            if any(f"{factor}[T." in column for column in columns):
                return f"the reference level of {factor}"
            is_coded = any(f"{factor}[" in column for column in columns)
            return f"the origin of the coding of {factor}" if is_coded else f"{factor} = 0"

        return f"at {' and '.join(map(place, others))}" if others else ""


def is_intercept(term: object) -> bool:
    """Whether a term is the constant of either part of a model."""
    return SECOND_PART.sub("", str(term), 1) in INTERCEPTS
