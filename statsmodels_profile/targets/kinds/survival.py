"""Survival, cumulative hazards and median times from a Cox model."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ...exceptions import InapplicableError
from ...likelihoods import Likelihood
from ...models import Baseline, Cox
from ...solver import Array
from ...support import listing
from ..core import NO_DATA, Edge, Quantity, Scenario, Target
from ..rows import Rows, Variable, as_pandas, floats
from ..sizes import check_strata, check_targets
from .parameters import Method
from .predictor import Predictor, inapplicable

# Without ``times``, a curve is given at no more event times than this.
MOST_TIMES = 50
NO_EVENT = "No event has happened by this time, so the hazard may be zero."


@dataclass(frozen=True, kw_only=True)
class OverTime(Predictor):
    """A prediction at each of some times, which are its outcomes. Each has a likelihood of its own.

    ``inputs["strata"]`` is each row's position among ``strata``, the codes of those in use.
    """

    baseline: Baseline
    strata: Sequence[int]
    times: Array = field(default_factory=lambda: np.zeros(0))

    def width(self) -> int:
        return len(self.times)

    def outcomes(self) -> Sequence[Any] | None:
        return pd.Index(self.times, name="time")

    def checked(self, rows: Array) -> Predictor:
        return self

    @cached_property
    def _extended(self) -> dict[str, Array]:
        """The design with an indicator for each stratum, whose coefficient is its log hazard."""
        places = self.inputs["strata"][:, None]
        indicators = (places == np.arange(len(self.strata))) + 0 * places  # NaN stays NaN
        return {
            "exog": np.hstack([self.inputs["exog"], indicators]),
            "offset": self.inputs["offset"],
        }

    def at(self, time: float, which: str | None = None) -> Predictor:
        """The ordinary predictor at one time."""
        likelihood, which = self.baseline.at(time, self.strata), which or self.which
        response = likelihood.predictions.response(which)
        return Predictor(likelihood, which, response, self._extended, {}, self.method, False)

    def _is_before_events(self, time: float) -> bool:
        """Whether the strata of the rows have had no event."""
        places = self.inputs["strata"].astype(int)
        return not self.baseline.at(time, self.strata).has_events[places].any()

    def _on_edge(self, time: float, build: Callable[[Predictor], Target]) -> Target:
        """A mean of predictions before the first event."""
        if self.which == "cumhaz":
            return replace(build(self.at(time)), edge=Edge(0.0, NO_EVENT))
        return replace(
            build(self.at(time)), edge=Edge(1.0, NO_EVENT, build(self.at(time, "failure")))
        )

    def each(self, is_complete: Array) -> Sequence[Target]:
        columns = [list(self.at(time).each(is_complete)) for time in self.times]
        for time, column in zip(self.times, columns, strict=True):
            early = np.flatnonzero(~self.baseline.at(time, self.strata).has_events)
            for i in np.flatnonzero(is_complete & np.isin(self.inputs["strata"], early)):
                column[i] = self._of_row(i).average_at(time, np.ones(1))
        return list(chain.from_iterable(zip(*columns, strict=True)))

    def _of_row(self, i: Any) -> OverTime:
        return replace(self, inputs={name: values[[i]] for name, values in self.inputs.items()})

    def average(self, weights: Array) -> list[Target]:
        return [self.average_at(time, weights) for time in self.times]

    def average_at(self, time: float, weights: Array) -> Target:
        """The weighted mean over the rows at one time."""
        if self._is_before_events(time):
            return self._on_edge(time, lambda each: each.average(weights)[0])
        return self.at(time).average(weights)[0]

    def total(self, scenarios: Sequence[Scenario], used: Array | None = None) -> list[Target]:
        return [self._total_at(time, scenarios) for time in self.times]

    def _total_at(self, time: float, scenarios: Sequence[Scenario]) -> Target:
        """One scenario is a mean, and two are a difference."""
        if not self._is_before_events(time):
            return self.at(time).total(scenarios)[0]
        if len(scenarios) == 1:
            return self._on_edge(time, lambda each: each.total(scenarios)[0])
        if self.which == "cumhaz":
            return replace(self.at(time).total(scenarios)[0], edge=Edge(0.0, NO_EVENT))
        opposite = [each._replace(weights=-each.weights) for each in scenarios]
        return replace(self.at(time, "failure").total(opposite)[0], edge=Edge(0.0, NO_EVENT))

    def slope(self, scenario: Scenario, step: float) -> list[Target]:
        slopes = [self.at(time).slope(scenario, step)[0] for time in self.times]
        edges = [Edge(0.0, NO_EVENT) if self._is_before_events(t) else None for t in self.times]
        return [replace(slope, edge=edge) for slope, edge in zip(slopes, edges, strict=True)]

    def check_variable(self, variable: Variable) -> None:
        by_stratum = variable.fitted.groupby(self.baseline.codes).nunique()
        if len(by_stratum) > 1 and by_stratum.max() == 1:
            raise ValueError(
                f"{variable.name!r} is constant within the strata, so it cannot change without "
                "them. Compare two tables, with profile_prediction(rows, versus=, strata=)."
            )


class Median(Quantity):
    """The first of some event times at which a curve is at most one half. It is not smooth."""

    def __init__(
        self, likelihood: Likelihood, times: Array, survival: Callable[[float], Target]
    ) -> None:
        self.likelihood, self.times, self._survival = likelihood, times, survival
        self.limits, self.key, self.of_params = (0.0, math.inf), object(), None
        self._known: dict[float, Target] = {}

    def survival(self, time: float) -> Target:
        """The curve at a time."""
        if time not in self._known:
            self._known[time] = self._survival(time)
        return self._known[time]


@dataclass(frozen=True, kw_only=True)
class Medians(OverTime):
    """The median of each row's curve, or of an average curve."""

    def width(self) -> int:
        return 1

    def outcomes(self) -> None:
        return None

    def each(self, is_complete: Array) -> Sequence[Target]:
        keys = [row.tobytes() for row in np.column_stack(list(self.inputs.values()))]
        rows = {keys[i]: i for i in np.flatnonzero(is_complete)}
        shared = {key: self._of_row(i).average(np.ones(1))[0] for key, i in rows.items()}
        return [shared.get(key, NO_DATA) for key in keys]

    def average(self, weights: Array) -> list[Target]:
        used, places = np.unique(self.inputs["strata"].astype(int), return_inverse=True)
        strata = [self.strata[i] for i in used]
        own = replace(self, strata=strata, inputs=self.inputs | {"strata": 1.0 * places})
        curve = partial(own.average_at, weights=weights)
        times = _event_times(self.baseline, strata)
        median = Median(
            self.likelihood, times if len(times) else _exits(self.baseline, strata), curve
        )
        return [Target(median, span=(0.0, math.inf))]


def over_time(
    likelihood: Likelihood,
    tables: Sequence[Rows],
    which: str,
    method: Method,
    given: dict[str, Any],
    is_comparison: bool,
) -> list[Predictor]:
    """A predictor for each table. They share their strata, so that they can be compared."""
    if type(likelihood) is not Cox:
        raise InapplicableError(
            f"which={which!r} needs PHReg's own likelihood, with all coefficients free. It takes "
            'no subclass, no likelihood="model", and no coefficient held by equal bounds.'
        )
    if which == "median" and is_comparison:
        raise InapplicableError(
            "Medians cannot be compared, since a curve is a step function. Compare "
            'which="surv" at some times.'
        )
    baseline = Baseline(likelihood)
    unused = ["times"] * (which == "median") + ["strata"] * (baseline.names is None)
    if idle := [name for name in unused if name in given]:
        raise inapplicable(idle)
    codes = [_codes(baseline, rows, given.get("strata")) for rows in tables]
    strata = np.unique(np.concatenate([each[each >= 0] for each in codes])).tolist()
    check_strata(len(strata))
    kind = (
        Medians if which == "median" else partial(OverTime, times=_times(baseline, strata, given))
    )
    places = [np.where(each < 0, np.nan, np.searchsorted(strata, each)) for each in codes]
    inputs = [rows.inputs | {"strata": own} for rows, own in zip(tables, places, strict=True)]
    return [
        kind(likelihood, which, None, each, {}, method, False, baseline=baseline, strata=strata)
        for each in inputs
    ]


def _codes(baseline: Baseline, rows: Rows, given: Any) -> Array:
    """Each row's stratum, by its position; -1 where that is missing."""
    names, count = baseline.names, len(rows.labels)
    if names is None:
        return np.zeros(count, int)
    if given is None and rows.is_fitted:
        return baseline.codes
    if given is None:
        raise ValueError(
            "The model was fitted with strata, so these rows need theirs. Pass strata= with a "
            "value for each row, or the name of a column."
        )
    is_column = isinstance(given, Hashable) and given not in names and given in rows.data
    given = rows.data[given] if is_column else as_pandas(given)
    labels = np.array(given, object).ravel()
    if len(labels) not in (1, count):
        raise ValueError(f"strata has {len(labels)} values for {count} rows.")
    codes = names.astype(object).get_indexer(labels)
    if len(unknown := labels[(codes < 0) & pd.notna(labels)]):
        raise ValueError(
            f"{unknown[0]!r} is neither a column of the rows nor a stratum of the fit: "
            f"{listing(names)}."
        )
    return np.broadcast_to(codes, count)


def _follow_up(baseline: Baseline, strata: Sequence[int]) -> float:
    return min((baseline.strata[code].follow_up for code in strata), default=math.inf)


def _event_times(baseline: Baseline, strata: Sequence[int]) -> Array:
    """Those of some strata, for as long as all of them are followed."""
    times = np.unique(np.concatenate([[], *(baseline.strata[s].failure_times for s in strata)]))
    return times[times <= _follow_up(baseline, strata)]


def _exits(baseline: Baseline, strata: Sequence[int]) -> Array:
    """Without events the limits change only when someone has just left the risk set."""
    times = np.unique(baseline.exit[np.isin(baseline.codes, strata)])
    times = np.nextafter(np.r_[0.0, times], math.inf)
    return times[times <= _follow_up(baseline, strata)]


def _times(baseline: Baseline, strata: Sequence[int], given: dict[str, Any]) -> Array:
    end = _follow_up(baseline, strata)
    if "times" not in given:
        if not len(times := _event_times(baseline, strata)):
            raise ValueError("The strata of these rows have no event times. Pass times=.")
        return times[np.unique(np.linspace(0, len(times) - 1, MOST_TIMES).round().astype(int))]
    times = np.ravel(as_pandas(given["times"]))
    if not (len(times) and times.dtype.kind in "iuf" and np.all(floats(times) >= 0)):
        raise ValueError("times must be numbers from 0 on, in the units of the fit's durations.")
    if times.max() > end:
        whose = "" if baseline.names is None else " in a stratum of these rows"
        raise ValueError(
            f"The time {times.max():g} is past the follow-up, which ends at {end:g}{whose}. The "
            "data say nothing of the hazard after that."
        )
    check_targets(len(times))
    return times
