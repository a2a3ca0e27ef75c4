"""The profiles of one fit: targets become the engine's quantities, and its answers theirs."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from ..corrections import (
    Inference,
    Level,
    NewCounts,
    NewObservations,
    Reference,
    has_estimated_alpha,
    has_firth,
    reference_for,
)
from ..likelihoods import Cutoff
from ..models import counts_of
from ..search import MANY_ROWS, SIDES, Curve, Cut, End, Request, outline, trace
from ..solver import Array
from ..support import quietly
from ..targets import LinearRows, Quantity, Target, Targets
from .protocol import CURVE_COLUMNS, Description, Excluded, Null, WaldTerms
from .wald import Wald


def _quantity(target: Target) -> Quantity:
    assert target.quantity is not None
    return target.quantity


def _cuts(nulls: Sequence[Null]) -> list[Cut]:
    return [Cut(_quantity(target), target.hide(value)) for target, value in nulls]


class FitProfiler:
    """Both a `Profiler` and its `OneLikelihood`. The protocols say what each method gives."""

    def __init__(self, inference: Inference) -> None:
        self.inference, self.engine = inference, inference.engine
        self._wald = Wald(inference.engine)

    @cached_property
    def _counts(self) -> tuple[float | None, float | None]:
        return counts_of(self.engine.likelihood)

    @property
    def description(self) -> Description:
        engine, likelihood = self.engine, self.engine.likelihood
        response = getattr(likelihood.model, "endog_names", None)
        return Description(
            model=None if engine.results is None else type(engine.results.model).__name__,
            response=response if isinstance(response, str) and response != "y" else "outcome",
            parameters=likelihood.names,
            test=self.inference.test_name,
            cutoff=self.inference.cutoff,
            has_firth=has_firth(likelihood) and engine.studies.keys() <= {likelihood},
            ends_computed=sum(len(study.state.ends) for study in engine.studies.values()),
            nobs=self._counts[0],
            events=self._counts[1],
        )

    def reference(self, targets: Targets, level: Level) -> Reference:
        return reference_for(self.inference, targets, level)

    def ends(self, requests: Sequence[Request]) -> list[End]:
        return self.inference.ends(requests)

    def known_ends(self, targets: Targets, critical: float) -> Array:
        rows = targets.items
        if not isinstance(rows, LinearRows) or len(rows) < MANY_ROWS:
            return np.full((len(rows), 2), np.nan)
        known = self.engine.study_of(rows.likelihood).derived("many rows")
        if (rows, critical) not in known:
            known[rows, critical] = self.inference.bulk(rows, critical)
        return known[rows, critical].copy()

    def has_test(self, target: Target) -> bool:
        return self.inference.has_test(_quantity(target))

    def signed_roots(self, nulls: Sequence[Null]) -> list[float | None]:
        points = self.engine.test_points(cuts := _cuts(nulls))
        return [
            None if point is None else target.side(1) * self.inference.root(*cut[:2], point)
            for (target, _), cut, point in zip(nulls, cuts, points, strict=True)
        ]

    def estimate(self, target: Target) -> float:
        if target.edge:
            return target.edge.value
        with quietly():
            return float(target.show(self._wald.estimate(_quantity(target))))

    def diverges(self, target: Target, ends: Sequence[End]) -> bool:
        return self.engine.diverges(_quantity(target), ends)

    def wald(self, target: Target) -> WaldTerms:
        wald = self._wald
        with quietly():
            error = wald.error(target)
            return WaldTerms(wald.centre(_quantity(target)), error, wald.cutoff_for(target))

    def curves(self, targets: Sequence[Target], critical: float, points: int) -> list[pd.DataFrame]:
        distinct, engine = list(dict.fromkeys(targets)), self.engine
        requests = [Request(Target(t.quantity), side, critical) for t in distinct for side in SIDES]
        ends, key = self.inference.ends(requests), ("curves", critical, points)
        known: dict[Target, dict[Hashable, Curve]] = {
            target: engine.study(_quantity(target)).derived(key) for target in distinct
        }
        new = {
            t: Curve(
                engine, t, ends[2 * i : 2 * i + 2], self.inference.gaps(_quantity(t), critical)
            )
            for i, t in enumerate(distinct)
            if t not in known[t]
        }
        trace(engine, list(new.values()), points)
        for target, curve in new.items():
            known[target][target] = curve
        return [self._table(known[target][target]) for target in targets]

    def _table(self, curve: Curve) -> pd.DataFrame:
        target, quantity = curve.target, curve.quantity
        values = curve.values[:: target.side(1)]
        points = [curve.nodes[value][0] for value in values]
        roots = np.array(list(map(self.inference.root, [quantity] * len(values), values, points)))
        with quietly():
            heights = [quantity.likelihood.reported(point.value) for point in points]
        columns = target.show(np.array(values)), heights, roots**2, target.side(1) * roots + 0.0
        return pd.DataFrame(dict(zip(CURVE_COLUMNS, columns, strict=True)))

    def gaps(self, target: Target, critical: float) -> list[Excluded]:
        found = []
        for gap in self.inference.gaps(_quantity(target), critical):
            low, high = sorted(float(target.show(edge.value)) for edge in gap.edges)
            found.append(Excluded(low, high, target.side(gap.side)))
        return found

    def notes(self) -> list[str]:
        engine = self.engine
        remarks = (note for study in engine.studies.values() for note in engine.remarks(study))
        return [*self.inference.notes(), *remarks]

    def one_likelihood(self, feature: str) -> FitProfiler:
        return self

    def proof(self, target: Target, end: End) -> tuple[float, float]:
        quantity = _quantity(target)
        with quietly():
            threshold = self.engine.study(quantity).fit.threshold(end.statistic)
            reported = quantity.likelihood.reported
            return reported(end.point.value), reported(threshold)

    def params_at(self, target: Target, end: End) -> Array:
        with quietly():
            return _quantity(target).likelihood.reported_params(end.point.x)

    def joint_tests(
        self, groups: Sequence[tuple[Sequence[Null], Sequence[Null]]]
    ) -> list[tuple[float | None, float]]:
        found, workers = [], self.engine.workers
        with workers.showing(len(groups), "test"):
            for nulls, given in groups:
                found.append(self.inference.nested_test(_cuts(nulls), _cuts(given)))
                workers.finished(1)
        return found

    def region(self, a: Target, b: Target, alpha: float, points: int) -> tuple[Array, Array]:
        first, second = _quantity(a), _quantity(b)
        if first.key == second.key:
            raise ValueError("A region needs two different targets.")
        self.engine.joint_study([first, second])
        statistic = self.inference.joint_critical([first, second], alpha)
        found = outline(self.engine, first, second, statistic, points)
        return np.column_stack([a.show(found.points[:, 0]), b.show(found.points[:, 1])]), found.cut

    def wald_covariance(self, targets: Sequence[Target]) -> tuple[Array, Cutoff]:
        with quietly():
            return self._wald.joint([*map(_quantity, targets)]), self._wald.cutoff

    def observations(self, targets: Targets) -> NewObservations | NewCounts:
        kind = NewCounts if has_estimated_alpha(self.engine.likelihood) else NewObservations
        return kind(self.inference, targets)
