"""The default likelihood: the model's own methods, as far as they can be trusted."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from statsmodels.base.model import GenericLikelihoodModel, LikelihoodModel

from ...exceptions import UnsupportedModelError
from ...likelihoods import Callables, Coordinates, Derivative, Predictions
from ...solver import Array
from .links import built_in
from .results import describe

LIKELIHOODS = ("loglike", "loglikeobs", "nloglikeobs")


class Native(Callables):
    """Any model with a ``loglike``. Families derive from it to add their domain."""

    #: Whether a formula of ours has taken the place of the model's ``loglike``.
    has_formula = False

    def __init__(self, results: Any) -> None:
        model, estimate, names, cutoff = describe(results)
        self.model = model = self.private(model)
        super().__init__(self.functions(results), estimate, names)
        self.model, self.cutoff, self.handed_in = model, cutoff, users_derivatives(model)
        self.has_known_domain = not any(is_users(model, name) for name in LIKELIHOODS)
        self.use_coordinates(coordinates_of(results, estimate, names))
        try:
            self.value(self.start)
        except NotImplementedError:
            raise UnsupportedModelError(
                f"{type(model).__name__} cannot be profiled: it defines no loglike. "
                "Define one, or use a bootstrap."
            ) from None

    def private(self, model: Any) -> Any:
        """The model, or a copy if evaluating it would change it."""
        return model

    def functions(self, results: Any) -> tuple[Callable[[Array], Any], Derivative, Derivative]:
        """The log-likelihood, and the derivatives that are worth trying."""
        return (
            self.model.loglike,
            own_method(self.model, "score"),
            own_method(self.model, "hessian"),
        )

    def cheaper_loglike(self) -> Callable[[Array], float] | None:
        """A formula that should equal ``loglike``. It is used once it has been verified."""
        return None

    def adopt(self, loglike: Callable[[Array], float]) -> None:
        """Use such a formula from now on."""
        self.loglike, self.has_formula = loglike, True

    def pointwise(self, x: Array) -> Array | None:
        try:
            return np.asarray(self.model.loglikeobs(self.params(x)), float)
        except (AttributeError, NotImplementedError):
            return None

    @cached_property
    def predictions(self) -> Predictions:
        return NativePredictions(self.model)


class NativePredictions(Predictions):
    """Those of a model's own ``predict``, which may be a user's and take no ``which``."""

    def own_predict(self, params: Array, exog: Array | None, which: str, **inputs: Any) -> Array:
        takes_which = "which" in inspect.signature(self.model.predict).parameters
        if which != "mean" or built_in(self.model) or takes_which:
            inputs["which"] = which
        return np.asarray(self.model.predict(params, exog, **inputs), float)


def own_method(model: Any, name: str) -> Derivative:
    """A derivative, unless it is a base class's stand-in, whose steps depend on units."""
    method = getattr(model, name, None)
    inherited = [getattr(base, name) for base in (LikelihoodModel, GenericLikelihoodModel)]
    return None if getattr(method, "__func__", None) in inherited else method


def is_users(model: Any, name: str) -> bool:
    """Whether a model has a method that was not written in statsmodels."""
    method = getattr(model, name, None)
    return method is not None and not str(getattr(method, "__module__", "")).startswith(
        "statsmodels."
    )


def users_derivatives(model: Any) -> tuple[str | None, str | None]:
    """The names of the score and the Hessian, where they are the user's."""
    score, hessian = (
        f"{name} of {type(model).__name__}" if is_users(model, name) else None
        for name in ("score", "hessian")
    )
    return score, hessian


def coordinates_of(results: Any, estimate: Array, names: Sequence[Any]) -> Coordinates:
    """The parameters that ``fit_constrained`` or ``fix_params`` has left free."""
    constraints: Any = getattr(results, "constraints", None)
    if hasattr(constraints, "coefs"):
        lengths = np.ones(len(estimate))
        if np.shape(results.model.exog)[1:] == lengths.shape:
            lengths = np.linalg.norm(results.model.exog, axis=0)
        scale = 1 / np.where(lengths > 0, lengths, 1)
        return Coordinates.constrained(
            estimate, np.atleast_2d(constraints.coefs).astype(float), scale
        )
    fixed = getattr(results, "fixed_params", None)
    fixed = fixed if isinstance(fixed, list) else []
    return Coordinates.holding(estimate, [j for j, name in enumerate(names) if name in fixed])


def deep_copy(model: Any) -> Any:
    """A copy that shares only ``model.data``, whose own copy would rerun the formula."""
    try:
        return copy.deepcopy(model, {id(model.data): model.data})
    except (TypeError, AttributeError):  # a user's model may hold something that cannot be copied
        return copy.copy(model)
