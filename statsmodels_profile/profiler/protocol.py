"""What a ``Profile`` asks for. Everything here is in the terms, and the units, of a target."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from ..corrections import Level, Reference
from ..likelihoods import Cutoff
from ..search import End, Request
from ..solver import Array
from ..targets import Target, Targets

CURVE_COLUMNS = ["value", "loglike", "deviance", "signed_root"]
#: A target with a value that it is tested at.
Null = tuple[Target, float]


class Description(NamedTuple):
    """What tables, figures and warnings say of where a profile comes from."""

    #: The class of the model, if there is one, and the name of its response.
    model: str | None
    response: str
    #: The names of the parameters.
    parameters: pd.Index
    #: What the intervals invert, and the distribution of its statistic.
    test: str
    cutoff: Cutoff
    #: Whether Firth's penalty could be advised.
    has_firth: bool
    ends_computed: int
    #: The numbers of observations and of events, where those are known.
    nobs: float | None = None
    events: float | None = None


class WaldTerms(NamedTuple):
    """Wald's approximation for a target, on the scale on which it is symmetric."""

    centre: float
    error: float
    cutoff: Cutoff
    #: For a target that is symmetric on no scale, its value at some shifts.
    inverted: Callable[[Array], Array] | None = None

    def values(self, target: Target, shifts: Array) -> Array:
        """Points about the centre, carried through the link as ``get_prediction`` does."""
        assert target.quantity is not None
        values = self.inverted(shifts) if self.inverted else self.centre + shifts
        return target.show(values if target.is_plain else np.clip(values, *target.quantity.limits))


class Excluded(NamedTuple):
    """A gap in a confidence set, and the side of the estimate that it is on."""

    low: float
    high: float
    side: int


class Profiler(Protocol):
    """Computes the profiles of targets on demand.

    A critical value is the square of the signed root at an end. A target without a quantity is a
    row with missing data. Only `ends` is given such targets.
    """

    @property
    def description(self) -> Description:
        """Where the profile comes from."""

    def reference(self, targets: Targets, level: Level) -> Reference:
        """The distribution of the signed roots, alone or as a family."""

    def ends(self, requests: Sequence[Request]) -> list[End]:
        """The end of each target on one side, at a critical value."""

    def known_ends(self, targets: Targets, critical: float) -> Array:
        """Both ends of all targets as a matrix; NaN for those that are left to `ends`."""

    def has_test(self, target: Target) -> bool:
        """Whether a target can be tested at all. If it cannot, a warning has said why."""

    def signed_roots(self, nulls: Sequence[Null]) -> list[float | None]:
        """The root of each statistic, which rises with the value. None where it is not found."""

    def estimate(self, target: Target) -> float:
        """The point estimate."""

    def diverges(self, target: Target, ends: Sequence[End]) -> bool:
        """Whether that is only where an optimizer stopped, given the target's two ends."""

    def wald(self, target: Target) -> WaldTerms:
        """Wald's approximation."""

    def curves(self, targets: Sequence[Target], critical: float, points: int) -> list[pd.DataFrame]:
        """For each, a table with `CURVE_COLUMNS` that runs from beyond one end to the other."""

    def gaps(self, target: Target, critical: float) -> list[Excluded]:
        """The gaps between the ends."""

    def notes(self) -> list[str]:
        """What a summary has to say of the method and of the likelihood."""

    def one_likelihood(self, feature: str) -> OneLikelihood:
        """What needs a single likelihood; or an error that names the feature, if there is none."""


class Observations(Protocol):
    """One new observation for each of some predictions."""

    def reference(self, level: Level) -> Reference:
        """The distribution of the signed roots."""

    def ends(self, side: int, critical: float | None) -> list[End]:
        """The widest admissible observation of each row on one side; with None, of any."""

    def root(self, i: int, observed: float) -> float | None:
        """The signed root of the statistic for one row's observation."""


class OneLikelihood(Protocol):
    """What can only be asked of targets that are functions of the same parameters."""

    def proof(self, target: Target, end: End) -> tuple[float, float]:
        """The log-likelihood at an end, and its threshold."""

    def params_at(self, target: Target, end: End) -> Array:
        """The parameters there."""

    def joint_tests(
        self, groups: Sequence[tuple[Sequence[Null], Sequence[Null]]]
    ) -> list[tuple[float | None, float]]:
        """For each pair, the statistic of all its first nulls at once, and its degrees of freedom.

        The second nulls hold under both hypotheses.
        """

    def region(self, a: Target, b: Target, alpha: float, points: int) -> tuple[Array, Array]:
        """The outline of a joint region, and which of its points are where it is cut off."""

    def wald_covariance(self, targets: Sequence[Target]) -> tuple[Array, Cutoff]:
        """That of some targets, on the scale of `WaldTerms`, and the cut-off that goes with it."""

    def observations(self, targets: Targets) -> Observations:
        """New observations of some predictions."""
