"""What a fitted model predicts. The search never needs it; only the targets do."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..solver import Array
from .response import Index, Response


class Predictions:
    """The predictions of a model, by the name ``which`` that its ``predict`` has for each.

    A family defines `index` for those that are monotone in one linear predictor, and `response` for
    other functions of linear predictors. Any other is differenced from `own_predict`.
    """

    #: Whether one that is known up to a factor still means something for a single row.
    has_reference = True

    def __init__(
        self, model: Any, row_inputs: tuple[str, ...] = (), observation_inputs: tuple[str, ...] = ()
    ) -> None:
        self.model = model
        #: What ``predict`` needs for each row besides ``exog``, and a new observation besides that.
        self.row_inputs, self.observation_inputs = row_inputs, observation_inputs

    def index(self, which: str) -> Index | None:
        """The prediction as a monotone function of a linear index, if it is one."""
        return None

    def response(self, which: str, **extras: Any) -> Response | None:
        """The prediction as a function of linear indices, if it is known to be one."""
        index = self.index(which)
        return index.response if index else None

    def own_predict(self, params: Array, exog: Array | None, which: str, **inputs: Any) -> Array:
        """Any prediction, by the model's own ``predict``."""
        return np.asarray(self.model.predict(params, exog, which=which, **inputs), float)

    def fitted_inputs(self) -> dict[str, Array]:
        """The fitted rows' ``row_inputs``, with the log of the exposure in ``offset``."""
        inputs = {name: getattr(self.model, name, None) for name in self.row_inputs}
        if "offset" in inputs:
            inputs["offset"] = total_offset(self.model)
        return {name: np.asarray(value) for name, value in inputs.items() if value is not None}

    def prediction_range(self, which: str) -> tuple[float, float]:
        """The range of a prediction that has no ``index``."""
        return (0.0, 1.0) if "prob" in which else (-np.inf, np.inf)

    def unknown_factor(self, which: str) -> str | None:
        """What a prediction leaves out, if it is known only up to a factor, as a hazard is."""
        return None

    def is_over_time(self, which: str) -> bool:
        """Whether a prediction needs a Cox model's baseline hazard."""
        return False

    def is_ratio(self, which: str) -> bool:
        """Whether a prediction is itself a ratio, whose null value is 1."""
        return False

    def ratio_name(self, which: str) -> str:
        """The effect that a ratio of two predictions is."""
        return "ratio"

    def mispredicts(self, which: str) -> bool:
        """Whether the model's own ``predict`` is known to contradict its likelihood."""
        return False

    def outcomes(self, count: int) -> Sequence[Any]:
        """Labels for the columns of a matrix of predictions."""
        return range(count)


def total_offset(model: Any) -> Array | None:
    """A model's offset plus its exposure, which statsmodels stores as a logarithm."""
    parts = [getattr(model, name, None) for name in ("offset", "exposure")]
    given = [np.asarray(part, float).ravel() for part in parts if part is not None]
    return np.broadcast_to(sum(given), len(model.endog)) if given else None
