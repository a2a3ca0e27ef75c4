"""Predictions as functions of linear indices."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from .jets import Jet
from .monotone import IDENTITY, Monotone


class Part(NamedTuple):
    """A linear index: some parameters times a design, or one parameter by itself."""

    columns: slice
    design: str | None = "exog"
    has_offset: bool = False


class Response(NamedTuple):
    """A prediction, with a function of the indices of its parts for each outcome."""

    parts: Sequence[Part]
    outcomes: Sequence[Callable[..., Jet]]
    is_linear: bool = False
    has_poles: bool = False

    @property
    def inputs(self) -> list[str]:
        """What it needs of each row."""
        designs = [part.design for part in self.parts if part.design]
        return [*dict.fromkeys(designs), "offset"]

    def log(self) -> Response:
        """Its logarithm."""
        outcomes = [partial(_log, outcome) for outcome in self.outcomes]
        return Response(self.parts, outcomes, has_poles=True)


def _log(outcome: Callable[..., Jet], *indices: Jet) -> Jet:
    return outcome(*indices).log()


class Index(NamedTuple):
    """A prediction that is a monotone function of one design times some parameters."""

    columns: slice
    transform: Monotone
    design: str = "exog"
    #: The values of the index for which the prediction is in its range.
    limits: tuple[float, float] = (-math.inf, math.inf)

    @property
    def response(self) -> Response:
        """The same in the general form."""
        return Response(
            [Part(self.columns, self.design, has_offset=True)],
            [partial(Jet.through, function=self.transform)],
            is_linear=self.transform is IDENTITY,
            has_poles=not math.isnan(self.transform.pole),
        )
