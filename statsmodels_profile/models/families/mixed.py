"""MixedLM, by maximum likelihood or REML.

statsmodels' ``loglike`` inverts the covariance of the random effects, so it fails at a
variance of zero, where confidence sets often end. This one works with a factor of it.
"""

from __future__ import annotations

import copy
import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property, partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from statsmodels.regression.mixed_linear_model import MixedLMParams

from ...likelihoods import (
    DESIGN_RANK_TOLERANCE,
    Component,
    Coordinates,
    Numerical,
    Predictions,
    whiten,
)
from ...solver import Array, Memo
from ..predictions import Locations
from ..shared import PENALIZED, Formula, describe, refuse

# The differences of one Hessian come back to about so many values of the variance terms.
MOST_MARGINALS = 100

# Reported variances are raised by this share, so that statsmodels can invert their matrix.
TRIFLE = 1e-10


class GroupBatch(NamedTuple):
    """Cross-products for the groups whose random-effect designs ``Z`` have one layout."""

    widths: tuple[int, ...]
    zz: Array
    zx: Array


class Marginal(NamedTuple):
    """The marginal covariance's log determinant, and the data's quadratic form in its inverse.

    Under REML ``best`` holds the generalized least squares fixed effects.
    """

    logdet: float
    form: Array
    best: Array
    #: For each batch, the conditional covariances of its random effects, as ratios.
    middles: list[Array]


class Mixed(Numerical, Formula):
    """Coordinates: whitened fixed effects (unless REML), variance terms, log residual SD.

    A variance term is a ratio to the residual variance, or for correlated random effects
    an entry of the Cholesky factor of the matrix of such ratios. Those effects are whitened
    too, so that centring or rescaling a covariate changes no coordinate.
    """

    #: Whether a user has bounded a parameter that is not linear in the coordinates.
    has_curved_bounds = False
    has_own_derivatives, has_score, sandwich_argument = False, True, None

    def __init__(self, results: Any, restricted: bool | None = None) -> None:
        # fit_regularized records no criterion.
        if getattr(results, "cov_pen", None) is not None or not hasattr(results, "reml"):
            raise refuse(results, PENALIZED)
        super().__init__(*describe(results))
        model = self.model
        self.restricted = bool(results.reml) if restricted is None else restricted
        self.k_fe, self.k_re = model.k_fe, model.k_re
        self.triangle = np.tril_indices(model.k_re)
        self.effects, design = whiten(np.asarray(model.exog, float).reshape(len(model.endog), -1))
        self.centre = self.effects.inverse @ self.estimate[: self.k_fe]
        self.determined = design.any(axis=0)
        self.rank = np.count_nonzero(self.determined)
        self.log_units = 2 * np.linalg.slogdet(self.effects.basis)[1]
        terms, (rows, columns) = self.estimate[self.k_fe :], self.triangle
        free = _free_terms(results, terms, rows != columns)
        #: Turns the model's random effects into ones whose design has orthonormal columns.
        self.mixing = (
            _mixing(model) if self.k_re > 1 and free[: len(rows)].all() else np.eye(self.k_re)
        )
        self._cross_products(np.column_stack([design, model.endog - design @ self.centre]))
        self.substitute = Mixed(results, restricted=False) if self.restricted else None
        self.incomparable[: self.k_fe] = self.restricted
        self.relative = range(self.k_fe, len(self.estimate))
        self._choose_coordinates(results, free)
        self._marginals = Memo(self._marginal_of, MOST_MARGINALS)
        if restricted is False:
            self.caveats.append(
                "A restricted likelihood (REML) cannot compare fixed effects, so their intervals "
                "come from the ordinary (ML) likelihood, measured from its own maximum."
            )
        self.refitted = restricted is False

    def _cross_products(self, data: Array) -> None:
        model, layouts = self.model, defaultdict(list)
        for i, label in enumerate(model.group_labels):
            parts = [mats[i] for mats in model.exog_vc.mats]
            widths = tuple(part.shape[1] for part in parts)
            parts = (
                [np.asarray(model.exog_re_li[i], float) @ self.mixing, *parts]
                if self.k_re
                else parts
            )
            z = np.hstack(
                [p.toarray() if sparse.issparse(p) else np.asarray(p, float) for p in parts]
            )
            layouts[widths].append((z.T @ z, z.T @ data[model.row_indices[label]]))
        self.batches = [
            GroupBatch(w, *map(np.array, zip(*pairs, strict=True))) for w, pairs in layouts.items()
        ]
        self.gram, self.nobs = data.T @ data, len(data)

    def _choose_coordinates(self, results: Any, free: Array) -> None:
        terms, (rows, columns) = self.estimate[self.k_fe :].copy(), self.triangle
        ratios = np.zeros((self.k_re, self.k_re))
        ratios[rows, columns] = ratios[columns, rows] = terms[: len(rows)]
        linked = free[: len(rows)] & (rows != columns)
        self.correlated = np.isin(np.arange(self.k_re), [*rows[linked], *columns[linked]])
        factored = np.r_[
            self.correlated[rows] & self.correlated[columns], np.zeros(self.model.k_vc, bool)
        ]
        ratios = np.linalg.solve(self.mixing, np.linalg.solve(self.mixing, ratios).T)
        terms[factored] = _cholesky(ratios)[rows, columns][factored[: len(rows)]]
        self.terms = Coordinates.holding(terms, list(np.flatnonzero(~free)))
        effects = (
            Coordinates.holding(self.estimate[: self.k_fe], range(self.k_fe))
            if self.restricted
            else self.effects
        )
        spread = Coordinates(np.zeros(0), np.zeros((0, 1)), np.zeros((1, 0)), np.zeros(1))
        self.use_coordinates(Coordinates.joined([effects, self.terms, spread]))
        self.first = effects.basis.shape[1]
        self.start[self.first :] = [*terms[free], math.log(results.scale) / 2]
        self.linear = np.r_[np.full(self.k_fe, not self.restricted), ~factored]
        on_diagonal = np.r_[rows == columns, np.ones(self.model.k_vc, bool)]
        self.is_variance = on_diagonal & ~factored
        self.on_diagonal = np.r_[np.zeros(self.k_fe, bool), on_diagonal]
        self.bound(self.on_diagonal, lower=0.0)

    def _factor(self, x: Array) -> tuple[Array, Array]:
        """A factor of the random effects' ratio matrix, and the variance components."""
        terms = self.terms.origin + self.terms.basis @ x[self.first : -1]
        np.sqrt(np.maximum(terms, 0), out=terms, where=self.is_variance)
        factor, count = np.zeros((self.k_re, self.k_re)), len(self.triangle[0])
        factor[self.triangle] = terms[:count]
        return factor, terms[count:]

    def _marginal(self, x: Array) -> Marginal:
        """What depends on the variance terms alone. Differences come back to the same ones."""
        return self._marginals(x[self.first : -1])

    def _marginal_of(self, terms: Array) -> Marginal:
        return self._integrate(*self._factor(np.concatenate([np.zeros(self.first), terms, [0.0]])))

    def _roots(self, factor: Array, deviations: Array) -> Iterator[tuple[GroupBatch, Array]]:
        """Each batch, with a factor of the ratio matrix of all its random effects."""
        for batch in self.batches:
            root = factor
            if batch.widths:
                root = linalg.block_diag(factor, np.diag(np.repeat(deviations, batch.widths)))
            yield batch, root

    def _integrate(self, factor: Array, deviations: Array) -> Marginal:
        logdet, form, middles = 0.0, self.gram, []
        for (_, zz, zx), root in self._roots(factor, deviations):
            logdets, inverse = _inverted(np.eye(len(root)) + _congruent(root, zz))
            middles.append(_congruent(root.T, inverse))
            logdet += logdets.sum()
            form = form - zx.reshape(-1, len(form)).T @ (middles[-1] @ zx).reshape(-1, len(form))
        if not self.restricted:
            return Marginal(logdet, form, self.centre, middles)
        information = self._information(form)
        best = self.centre + np.linalg.solve(information, form[:-1, -1])
        return Marginal(
            logdet + np.linalg.slogdet(information)[1] - self.log_units, form, best, middles
        )

    def _information(self, form: Array) -> Array:
        return form[:-1, :-1] + np.diag(~self.determined)

    def _residual(self, x: Array, marginal: Marginal) -> Array:
        """The weights on the design and the response that give the residuals."""
        return np.append(self.centre - (marginal.best if self.restricted else x[: self.k_fe]), 1)

    def value(self, x: Array) -> float:
        try:
            marginal = self._marginal(x)
        except np.linalg.LinAlgError:
            return math.nan
        residual, count = self._residual(x, marginal), self.nobs - self.restricted * self.rank
        squares = residual @ marginal.form @ residual
        deviance = count * (math.log(2 * math.pi) + 2 * x[-1]) + squares * np.exp(-2 * x[-1])
        return float(-(marginal.logdet + deviance) / 2) if squares > 0 else math.nan

    def gradient(self, x: Array) -> Array:
        if math.isnan(self.value(x)):
            return np.full(len(x), np.nan)
        marginal, precision = self._marginal(x), np.exp(-2 * x[-1])
        residual = self._residual(x, marginal)
        pull = precision * marginal.form @ residual
        # The deviance depends on the quadratic form through its inner product with this.
        weights = precision * np.outer(residual, residual)
        if self.restricted:
            weights[:-1, :-1] += np.linalg.inv(self._information(marginal.form))
        by_terms = self._slopes_in_terms(x, marginal, weights) @ self.terms.basis
        by_deviation = pull @ residual - (self.nobs - self.restricted * self.rank)
        return np.concatenate([pull[: self.first], -by_terms / 2, [by_deviation]])

    def _slopes_in_terms(self, x: Array, marginal: Marginal, weights: Array) -> Array:
        """Those of the deviance, from its slope in the ratio matrix of the random effects."""
        k, by_matrix, by_components = (
            self.k_re,
            np.zeros((self.k_re,) * 2),
            np.zeros(self.model.k_vc),
        )
        for (widths, zz, zx), middle in zip(self.batches, marginal.middles, strict=True):
            shrunk = zz @ middle
            scores = zx - shrunk @ zx
            slope = (zz - shrunk @ zz - scores @ weights @ scores.swapaxes(1, 2)).sum(axis=0)
            by_matrix = by_matrix + slope[:k, :k]
            if widths:
                owners = np.repeat(np.arange(len(widths)), widths)
                by_components += np.bincount(owners, np.diag(slope)[k:], len(widths))
        by_factor = 2 * by_matrix @ self._factor(x)[0]
        is_variance = self.is_variance[: len(self.triangle[0])]
        by_effects = np.where(is_variance, by_matrix[self.triangle], by_factor[self.triangle])
        return np.concatenate([by_effects, by_components])

    def unclipped(self, x: Array) -> Array:
        params = super().unclipped(x)
        if self.restricted:
            params[: self.k_fe] = self.effects.basis @ self._marginal(x).best
        if self.correlated.any():
            factor = self.mixing @ self._factor(x)[0]
            block = slice(self.k_fe, self.k_fe + len(self.triangle[0]))
            params[block] = np.where(
                self.linear[block], params[block], (factor @ factor.T)[self.triangle]
            )
        return params

    def reported_params(self, x: Array) -> Array:
        """statsmodels inverts the covariance matrix, so its diagonal is raised a trifle."""
        params = self.params(x)
        return np.where(self.on_diagonal, np.maximum(params * (1 + TRIFLE), TRIFLE * 1e-4), params)

    def inside(self, x: Array) -> bool:
        if not self.has_curved_bounds:
            return True
        params = self.unclipped(x)
        return bool(np.all(self.linear | (params >= self.lower) & (params <= self.upper)))

    def restrict(self, lower: Array, upper: Array) -> None:
        super().restrict(lower, upper)
        binding = np.isfinite(upper) | (np.isfinite(lower) & (lower != 0))
        covariances = self.k_fe + np.flatnonzero(np.not_equal(*self.triangle))
        binding[covariances] |= np.isfinite(lower[covariances])
        binding[: self.k_fe] |= np.isfinite(lower[: self.k_fe])
        self.has_curved_bounds |= bool(np.any(binding & ~self.linear))

    @cached_property
    def own_model(self) -> Any:
        """The model keeps the criterion and the penalties of its latest fit."""
        model = copy.copy(self.model)
        model.reml, model.cov_pen, model.fe_pen = self.restricted, None, None
        return model

    @property
    def own_error(self) -> float:
        """A random slope that is far from centred makes the covariance matrix nearly singular."""
        unmixing = np.linalg.inv(self.mixing)
        condition = np.linalg.norm(np.abs(unmixing) @ np.abs(self.mixing))
        return super().own_error + TRIFLE * float(condition) ** 2

    def own_value(self, x: Array) -> float:
        """The model's ``loglike`` is at the best residual variance, and is moved to the point's."""
        model, params = self.own_model, self.reported_params(x)
        parts = MixedLMParams.from_packed(params, self.k_fe, self.k_re, use_sqrt=False, has_fe=True)
        ratio = model.get_scale(parts.fe_params, parts.cov_re, parts.vcomp) * np.exp(-2 * x[-1])
        count = self.nobs - self.restricted * self.k_fe
        loss = count / 2 * (ratio - 1 - np.log(ratio))
        return float(model.loglike(parts, profile_fe=False) - loss)

    def _covariance(self, i: int, j: int, x: Array) -> float:
        factor, deviations = self._factor(x)
        factor = self.mixing @ factor
        ratio = factor[i] @ factor[j] if i < self.k_re else deviations[i - self.k_re] ** 2
        return float(ratio * np.exp(2 * x[-1]))

    def _correlation(self, i: int, j: int, x: Array) -> float:
        factor = self.mixing @ self._factor(x)[0]
        ratios = factor @ factor.T
        return float(ratios[i, j] / np.sqrt(ratios[i, i] * ratios[j, j]))

    def components(self) -> list[Component]:
        names = [
            *(self.model.data.exog_re_names or [] if self.k_re else []),
            *self.model.exog_vc.names,
        ]
        variances = [
            Component(f"{name} SD", partial(self._covariance, i, i), "variance")
            for i, name in enumerate(names)
        ]
        correlations = [
            Component(
                f"{names[j]} x {names[i]} Corr", partial(self._correlation, i, j), "correlation"
            )
            for i, j in np.transpose(self.triangle).tolist()
            if i != j and self.correlated[i] and self.correlated[j]
        ]
        residual = Component("Residual SD", itemgetter(-1), "log deviation")
        return [*variances, *correlations, residual]

    @cached_property
    def predictions(self) -> Predictions:
        return Locations(self.model)


def _free_terms(results: Any, terms: Array, off_diagonal: Array) -> Array:
    """Which variance terms the fit varied. Refuses patterns that a Cholesky factor cannot keep."""
    if (pattern := getattr(results, "freepat", None)) is None:
        return np.ones(len(terms), bool)
    free = pattern.get_packed(use_sqrt=False, has_fe=False) != 0
    fixed = ~free[: len(off_diagonal)]
    correlated = np.any(~fixed & off_diagonal)
    factor, triangle = np.zeros((results.k_re,) * 2), np.tril_indices(results.k_re)
    factor[triangle] = ~fixed
    is_filled = (factor @ factor.T)[triangle] != 0
    if np.any(fixed & (is_filled | ((off_diagonal | correlated) & (terms[: len(fixed)] != 0)))):
        raise refuse(
            results,
            "free= holds a covariance at a value other than zero, or a zero between two effects "
            "that are both correlated with an earlier one. Put that effect last, refit with "
            "those terms free, or use variance components",
        )
    return free


def _mixing(model: Any) -> Array:
    """The matrix that makes the random effects' design orthonormal, if it has full rank."""
    design = np.asarray(model.exog_re, float)
    triangle = np.asarray(np.linalg.qr(design, mode="r")) / math.sqrt(len(design))
    if np.any(
        np.abs(np.diag(triangle)) <= DESIGN_RANK_TOLERANCE * np.linalg.norm(triangle, axis=0)
    ):
        return np.eye(len(triangle))
    return np.linalg.inv(triangle * np.sign(np.diag(triangle))[:, None])


def _congruent(matrix: Array, stack: Array) -> Array:
    """``matrix.T @ each @ matrix`` for symmetric matrices, as two large products."""
    half = (stack.reshape(-1, len(matrix)) @ matrix).reshape(stack.shape).swapaxes(1, 2)
    return (half.reshape(-1, len(matrix)) @ matrix).reshape(stack.shape)


def _inverted(stack: Array) -> tuple[Array, Array]:
    """Log determinants and inverses. For one or two effects LAPACK's overhead would dominate."""
    if stack.shape[1] == 1:
        return np.log(stack), 1 / stack
    if stack.shape[1] != 2:
        return np.linalg.slogdet(stack)[1], np.linalg.inv(stack)
    determinants = stack[:, 0, 0] * stack[:, 1, 1] - stack[:, 0, 1] ** 2
    adjugates = stack[:, ::-1, ::-1] * [[1, -1], [-1, 1]]
    return np.log(determinants), adjugates / determinants[:, None, None]


def _cholesky(matrix: Array) -> Array:
    """The lower Cholesky factor of a matrix that may be singular."""
    factor = np.zeros_like(matrix)
    for j in range(len(matrix)):
        column = matrix[j:, j] - factor[j:] @ factor[j]
        if column[0] > 1e-14 * matrix[j, j]:
            factor[j:, j] = column / np.sqrt(column[0])
    return factor
