"""Forecasts as targets."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...models import Forecasts
from ..core import Differenced, Nonlinear, Source, Target, Targets
from ..sizes import check_steps

# A figure shows so many observations for each step of the forecast, and at least that many.
SHOWN, LEAST_SHOWN = 3, 20
# Other ridges are looked for at these steps ahead, and at the last. What is found serves for all.
LANDMARKS = 1, 4, 16, 64, 256


def forecast_targets(results: Any, likelihood: Forecasts) -> Targets:
    """The future observation, or its conditional mean, at each step ahead."""
    (_, deviations), index = likelihood.future
    check_steps(len(index))
    is_observation = likelihood.is_observation
    everything, items = np.ones(len(likelihood.estimate), bool), []
    for step, deviation in enumerate(deviations.tolist()):
        smooth = Differenced(partial(likelihood.forecast, step), likelihood, everything)
        quantity = Nonlinear(likelihood, smooth, partial(likelihood.mean, step), has_poles=False)
        quantity.is_intermediate = step + 1 not in (*LANDMARKS, len(index))
        items.append(Target(quantity, null=math.nan, error=deviation if is_observation else None))
    source = Source(None, index, history=_history(results.model, index))
    kind = "forecasts" if is_observation else "forecasts of the mean"
    return Targets(index, items, kind, source, has_nulls=False)


def _history(model: Any, future: pd.Index) -> pd.Series:
    """The end of the series, by its labels if those of the forecasts continue them."""
    series, labels = pd.Series(np.ravel(model.endog)), model.data.row_labels
    if labels is not None and labels.dtype == future.dtype and labels[-1] < future[0]:
        series.index = labels[-len(series) :]
    return series.iloc[-max(SHOWN * len(future), LEAST_SHOWN) :]
