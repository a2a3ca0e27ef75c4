"""The coordinates in which the solver works, and the way back to the parameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..solver import EPS, Array, eliminate, irregular

# A singular value below this share of the largest is zero, in a design with unit columns.
DESIGN_RANK_TOLERANCE = 1e-13
# A sum this much smaller than its terms is rounding error.
CANCELLED = 1e-14
# So many rows of a design are multiplied at a time.
GRAM_BLOCK = 8192


@dataclass(frozen=True)
class Coordinates:
    """``params = origin + basis @ x``, and ``x = inverse @ params``.

    ``accuracy`` is the relative error in each column of the basis.
    """

    origin: Array
    basis: Array
    inverse: Array
    accuracy: Array

    @classmethod
    def holding(cls, params: Array, fixed: Sequence[int] = ()) -> Coordinates:
        """The parameters themselves, less those that keep their values."""
        basis = np.delete(np.eye(len(params)), list(fixed), axis=1)
        origin = np.where(basis.any(axis=1), 0.0, params)
        return cls(origin, basis, basis.T, np.full(basis.shape[1], CANCELLED))

    @classmethod
    def constrained(cls, params: Array, rows: Array, scale: Array) -> Coordinates:
        """The parameters that keep ``rows @ params`` as it is."""
        basis = eliminate(rows, scale)[1] / scale[:, None]
        basis[np.abs(basis) < CANCELLED] = 0
        inverse = np.linalg.pinv(basis) / scale
        basis = basis * scale[:, None]
        origin = np.where(basis.any(axis=1), params - basis @ (inverse @ params), params)
        return cls(origin, basis, inverse, np.full(basis.shape[1], 100 * CANCELLED))

    @classmethod
    def joined(cls, parts: Sequence[Coordinates]) -> Coordinates:
        """Coordinates for consecutive groups of parameters, side by side."""
        return cls(
            np.concatenate([coordinates.origin for coordinates in parts]),
            linalg.block_diag(*(coordinates.basis for coordinates in parts)),
            linalg.block_diag(*(coordinates.inverse for coordinates in parts)),
            np.concatenate([coordinates.accuracy for coordinates in parts]),
        )

    def within(self, outer: Coordinates) -> Coordinates:
        """These coordinates of other coordinates, as coordinates of the parameters."""
        accuracy = np.maximum(self.accuracy, outer.accuracy.max(initial=0))
        origin = outer.origin + outer.basis @ self.origin
        return Coordinates(
            origin, self.weights(outer.basis), self.inverse @ outer.inverse, accuracy
        )

    @property
    def condition(self) -> float:
        """By how much the way through the parameters magnifies rounding, in any units."""
        return float((np.abs(self.inverse) @ np.abs(self.basis).sum(axis=1)).max(initial=1.0))

    def weights(self, rows: Array) -> Array:
        """Linear functions of the parameters as functions of the coordinates.

        Exact zeros matter here: they make a contrast estimable, or fixed.
        """
        weights = rows @ self.basis
        return np.where(np.abs(weights) > self.accuracy * (abs(rows) @ abs(self.basis)), weights, 0)


def whiten(design: Array, weights: Array | None = None) -> tuple[Coordinates, Array]:
    """Coordinates in which a design has orthonormal columns, and the design in them.

    Shifting or rescaling a covariate then changes nothing but a rotation. Directions that
    the design does not determine come last, and their columns are exactly zero.
    """
    size = design.shape[1]
    gram = weighted_gram(design, weights)
    lengths = np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1.0))
    squares, rotation = np.linalg.eigh(gram / np.outer(lengths, lengths))
    if not size or squares[0] > 1e-8 * squares[-1]:
        singular = np.sqrt(squares)
    else:  # the Gram matrix has squared the condition number, and too much is lost
        _, singular, transposed = np.linalg.svd(_triangle(design, weights) / lengths)
        rotation = transposed.T
    # The sign of an axis depends on the LAPACK build, and no result should.
    rotation = rotation * np.copysign(1.0, irregular(size) @ rotation)
    largest = singular.max(initial=0)
    null = singular <= DESIGN_RANK_TOLERANCE * largest
    error = max(1e-11, 100 * EPS * largest / singular[~null].min(initial=np.inf))
    rotation[:, null] *= np.abs(rotation[:, null]) > error
    basis = rotation / np.where(null, 1.0, singular) / lengths[:, None]
    inverse = (rotation * np.where(null, 1.0, singular) * lengths[:, None]).T
    coordinates = Coordinates(np.zeros(size), basis, inverse, np.where(null, error, CANCELLED))
    return coordinates, design @ (basis * ~null)


def weighted_gram(design: Array, weights: Array | None) -> Array:
    """``design.T @ diag(weights) @ design``, without a second copy of the design."""
    if weights is None:
        return design.T @ design
    gram = np.zeros((design.shape[1],) * 2)
    for start in range(0, len(design), GRAM_BLOCK):
        block = design[start : start + GRAM_BLOCK]
        gram += (block.T * weights[start : start + GRAM_BLOCK]) @ block
    return gram


def _triangle(design: Array, weights: Array | None) -> Array:
    """The R of a QR decomposition, a block of rows at a time."""
    triangle = np.zeros((design.shape[1],) * 2)
    for start in range(0, len(design), GRAM_BLOCK):
        block = design[start : start + GRAM_BLOCK]
        if weights is not None:
            block = block * np.sqrt(weights[start : start + GRAM_BLOCK, None])
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, block]), mode="r"))
    return triangle
