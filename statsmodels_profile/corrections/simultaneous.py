"""One-sided and simultaneous limits, which change only the critical value."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy import optimize, special

from ..exceptions import LikelihoodWarning
from ..likelihoods import Cutoff
from ..solver import Array
from ..support import alert
from ..targets import Targets
from .inference import Inference
from .support_ends import RootDistribution, support_ends

Alternative = Literal["two-sided", "larger", "smaller"]
Simultaneous = Literal["single-step", "bonferroni", "scheffe"]

# The largest of correlated normals is integrated exactly along this many directions, which are
# then grouped. That gives its quantiles to about 3e-4.
DIRECTIONS, GROUPS, SEED = 2**16, 2**10, 0
# So many products of targets and directions are held at a time.
BLOCK = 2**22
# A singular value below this share of the largest is an error in numerical gradients.
RANK_TOLERANCE = 1e-6
LIMITED_SIDES = {"two-sided": (-1, 1), "larger": (-1,), "smaller": (1,)}


class Level(NamedTuple):
    """What picks an interval."""

    alpha: float
    alternative: Alternative = "two-sided"
    simultaneous: Simultaneous | None = None

    @property
    def sides(self) -> tuple[int, ...]:
        """The sides that get a limit."""
        return LIMITED_SIDES[self.alternative]

    def __str__(self) -> str:
        kinds = " simultaneous" * bool(self.simultaneous) + " one-sided" * (len(self.sides) == 1)
        return f"{100 * (1 - self.alpha):.6g}%{kinds}"


@dataclass(frozen=True)
class Reference:
    """The distribution that a signed root is compared with, alone or in a family.

    Bonferroni's method has a ``count``, Scheffe's a ``rank``, and the single-step method also
    ``maxima``: the largest root at a unit distance, in equally likely directions.

    ``own`` is empty, or has for each target the distribution of its root where that is not the
    usual one. It can only raise a p-value or a critical value.
    """

    cutoff: Cutoff
    sides: tuple[int, ...]
    count: int = 1
    rank: int = 1
    maxima: Array | None = None
    own: Sequence[RootDistribution | None] = ()

    def pvalue(self, roots: Array) -> Array:
        """The p-values of the targets' roots, which rise with the null value."""
        evidence = np.abs(roots) if len(self.sides) == 2 else self.sides[0] * roots
        tails = self._tail(evidence)
        for i, own in enumerate(self.own):
            if own:
                tails[i] = np.maximum(tails[i], self._own_tail(own, float(evidence[i])))
        return np.minimum(self.count * tails, 1.0)

    def _own_tail(self, own: RootDistribution, evidence: float) -> float:
        return sum(own.tail(side, evidence) for side in self.sides)

    def _tail(self, evidence: Array) -> Array:
        if self.maxima is None and (self.rank > 1 or len(self.sides) == 2):
            return self.cutoff.pvalue(np.maximum(evidence, 0) ** 2, self.rank)
        maxima = np.array([-1.0, 1.0]) if self.maxima is None else self.maxima
        radii = np.maximum(evidence[..., None] / maxima, 0)
        beyond = self.cutoff.pvalue(radii**2, self.rank)
        return np.where(maxima > 0, beyond, 1 - beyond).mean(axis=-1)

    def critical(self, alpha: float) -> float:
        """The square of the root at which the usual p-value is alpha."""
        if self.maxima is None:
            tails = 2 / len(self.sides) if self.rank == 1 else 1
            return self.cutoff.critical(alpha * tails / self.count, self.rank)
        largest = 2 * math.sqrt(self.cutoff.critical(alpha, self.rank))
        return optimize.brentq(lambda root: self._tail(np.array(root)) - alpha, 0, largest) ** 2

    def criticals(self, alpha: float, positions: Iterable[int]) -> list[float]:
        """The same for each of some targets, by its own distribution."""
        usual = self.critical(alpha)
        return [
            self._own_critical(own, alpha, usual) if self.own and (own := self.own[i]) else usual
            for i in positions
        ]

    def _own_critical(self, own: RootDistribution, alpha: float, usual: float) -> float:
        def excess(root: float) -> float:
            return self.count * self._own_tail(own, root) - alpha

        # Two ends of the support give at most four degrees of freedom.
        least, largest = math.sqrt(usual), 2 * math.sqrt(Cutoff().critical(alpha / self.count, 4))
        return optimize.brentq(excess, least, largest) ** 2 if excess(least) > 0 else usual


def reference_for(inference: Inference, targets: Targets, level: Level) -> Reference:
    """The reference for a family of targets. It does not depend on alpha."""
    reference = _usual_reference(inference, targets, level)
    if (ends := support_ends(inference.engine)) is None:
        return reference
    own = [ends.distribution(t.quantity, t.side(1)) if t.quantity else None for t in targets.items]
    return replace(reference, own=own if any(own) else ())


def _usual_reference(inference: Inference, targets: Targets, level: Level) -> Reference:
    cutoff, sides = inference.cutoff, level.sides
    if not level.simultaneous or len(quantities := targets.quantities) < 2:
        return Reference(cutoff, sides)
    if level.simultaneous == "bonferroni":
        return Reference(cutoff, sides, count=len(quantities))
    rows = inference.loadings(quantities)
    if rows is None or not np.isfinite(rows).all():
        alert(
            LikelihoodWarning,
            "The estimates have no correlation matrix, as under separation, on a bound, or with an "
            "indefinite robust covariance, so the simultaneous limits are Bonferroni's.",
        )
        return Reference(cutoff, sides, count=len(quantities))
    signs = np.array([target.side(1) for target in targets.items if target.quantity])
    lengths = np.linalg.norm(rows, axis=1)
    if not lengths.any():
        return Reference(cutoff, sides)
    units = rows[lengths > 0] * (signs[lengths > 0] / lengths[lengths > 0])[:, None]
    left, singular, _ = np.linalg.svd(units, full_matrices=False)
    rank = int(np.count_nonzero(singular > RANK_TOLERANCE * singular[0]))
    if level.simultaneous == "scheffe":
        return Reference(cutoff, sides, rank=rank)
    factor = left[:, :rank] * singular[:rank]
    return Reference(cutoff, sides, rank=rank, maxima=_maxima(factor, len(sides) == 2))


def _maxima(factor: Array, is_two_sided: bool) -> Array:
    """The largest of ``factor @ u`` over quasi-random directions ``u``, in groups of like size."""
    from scipy.stats import qmc

    sobol = qmc.Sobol(factor.shape[1], seed=SEED)
    # Its points are the lower corners of cells, and can be 0, whose quantile is infinite.
    normals = special.ndtri(sobol.random(DIRECTIONS // 2) + 0.5 / sobol.maxn)
    directions = normals / np.linalg.norm(normals, axis=1)[:, None]
    blocks = np.array_split(directions, math.ceil(len(directions) * len(factor) / BLOCK))
    products = (factor @ block.T for block in blocks)
    opposite = np.hstack([[each.max(axis=0), -each.min(axis=0)] for each in products])
    maxima = np.tile(opposite.max(axis=0), 2) if is_two_sided else opposite.ravel()
    return np.sort(maxima).reshape(GROUPS, -1).mean(axis=1)
