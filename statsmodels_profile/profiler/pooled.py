"""The profiles of several imputed data sets, combined by Rubin's rules on their signed roots.

At a value v each of m data sets has a normal deviate ``r[i]``, whose variance is 1 within an
imputation. With ``B = (1 + 1/m) * var(r)``, the statistic ``mean(r) / sqrt(1 + B)`` is referred to
t on ``(m - 1) * (1 + 1/B)**2`` degrees of freedom. The pooled root is the normal deviate of that.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NoReturn

import numpy as np
import pandas as pd
from scipy import special

from ..corrections import Level, Reference
from ..exceptions import InapplicableError
from ..likelihoods import Cutoff
from ..search import MISSING, SIDES, End, Request, Status, missing
from ..solver import Array
from ..targets import Quantity, Target, Targets
from .protocol import Description, Excluded, Null, Profiler, WaldTerms

# A secant step from a root that is this near its goal lands to about the square of that.
NEAR, MOST_STEPS = 2e-3, 100
# Until the goal is bracketed, a step is at most this many times as long as the last.
GROWTH = 2.0
# A limit is infinite if it lies beyond this many standard errors.
FARTHEST = 1e7
# So it is once some root is this large, and the longest step raises their t statistic by less than
# that factor. Their spread then grows as fast as their mean.
LARGE_ROOT, STILL_GROWING = 8.0, 1.1
USUAL = float(special.chdtri(1, 0.05))
POOLED = "The pooled root is at the critical value."
OPEN = "The imputations differ so much that this side is open. More of them may close it."
LOST = "The profile of an imputation was not found. Look at the diagnostics() of each."


class Pooled(Quantity):
    """The same quantity in each imputed data set."""

    def __init__(self, members: Sequence[Quantity]) -> None:
        self.members, self.key, self.of_params = [Target(each) for each in members], object(), None
        self.likelihood, self.limits = members[0].likelihood, members[0].limits


def _pooled(target: Target) -> Pooled:
    assert isinstance(target.quantity, Pooled)
    return target.quantity


def _deviate(roots: Array, df: Array | float) -> Array:
    """The normal deviates with the same tails as some of t. Far out, the tails underflow."""
    tails = special.stdtr(df, -np.abs(roots))
    deviates = np.where(tails > 0, -special.ndtri(tails), np.abs(roots))
    return np.where(np.isinf(df), roots, np.copysign(deviates, roots))


@np.errstate(all="ignore")
def _studentized(roots: Array) -> tuple[Array, Array]:
    """The t statistic and its degrees of freedom, for each column of the imputations' roots."""
    count = len(roots)
    between = (1 + 1 / count) * roots.var(axis=0, ddof=1)
    return roots.mean(axis=0) / np.sqrt(1 + between), (count - 1) * (1 + 1 / between) ** 2


def _combined(roots: Array) -> Array:
    return _deviate(*_studentized(roots))


@dataclass
class RootSearch:
    """Secant steps for the value at which a rising function meets a goal, within a bracket."""

    quantity: Pooled
    goal: float
    value: float
    #: About the change in the value that raises the function by one.
    unit: float
    tried: list[tuple[float, float]] = field(default_factory=list)
    status: Status | None = None
    #: The size of the last t statistic, and whether the step from there was as long as it may be.
    statistic: float = 0.0
    was_longest: bool = False

    def step(self, root: float, roots: Array) -> None:
        """Take the function and the imputations' roots at ``value``, and go on or settle."""
        here, miss = self.value, root - self.goal
        if math.isnan(miss):
            self.value, self.status = math.nan, Status.FAILED
            return
        last, last_miss = self.tried[-1] if self.tried else (here - self.unit, miss - 1)
        self.tried.append((here, miss))
        before, self.statistic = self.statistic, abs(float(_studentized(roots)[0]))
        has_stalled = self.was_longest and self.statistic < STILL_GROWING * before
        low = max((v for v, m in self.tried if m < 0), default=-math.inf)
        high = min((v for v, m in self.tried if m >= 0), default=math.inf)
        slope, longest = (miss - last_miss) / (here - last), GROWTH * abs(here - last)
        move = -miss / slope if 0 < slope < math.inf else -math.copysign(longest, miss)
        self.value = here + float(np.clip(move, -longest, longest))
        self.was_longest = abs(move) >= longest
        is_secant = len(self.tried) > 1 and not self.was_longest
        if not miss or (is_secant and abs(miss) < NEAR and abs(miss * last_miss) < NEAR**1.5):
            self.status = Status.CONVERGED
        elif math.isfinite(high - low):
            if not low < self.value < high or abs(miss) > abs(last_miss) / 2:
                self.value = (low + high) / 2
            if abs(high - low) < NEAR**2 * self.unit:
                self.status = Status.DISCONTINUITY
        elif here == (limit := self.quantity.limits[miss < 0]):
            self.value, self.status = limit, Status.BOUNDARY
        elif abs(here - self.tried[0][0]) > FARTHEST * self.unit or (
            has_stalled and np.abs(roots).max() > LARGE_ROOT and self.goal * miss < 0
        ):
            self.value, self.status = limit, Status.UNBOUNDED
        self.value = float(np.clip(self.value, *self.quantity.limits))


class PooledProfiler:
    """A `Profiler` over those of the imputations. It asks them in the units of the quantities."""

    def __init__(self, profilers: Sequence[Profiler]) -> None:
        self.profilers = profilers
        self._ends: dict[tuple[Pooled, int, float], End] = {}
        self._estimates: dict[Pooled, float] = {}

    @property
    def description(self) -> Description:
        first = self.profilers[0].description
        test = f"{first.test}, pooled over {len(self.profilers)} imputations"
        own = [each.description for each in self.profilers]
        nobs, events = (_common([getattr(d, name) for d in own]) for name in ("nobs", "events"))
        return first._replace(
            test=test, cutoff=Cutoff(), ends_computed=len(self._ends), nobs=nobs, events=events
        )

    def reference(self, targets: Targets, level: Level) -> Reference:
        if level.simultaneous not in (None, "bonferroni"):
            self.one_likelihood(f'simultaneous="{level.simultaneous}"')
        count = len(targets.quantities) if level.simultaneous else 1
        return Reference(Cutoff(), level.sides, max(count, 1))

    def _roots(self, pairs: Sequence[tuple[Pooled, float]]) -> Array:
        """A row of normal deviates for each imputation: NaN if not found, infinite out of range."""
        rows = []
        for i, profiler in enumerate(self.profilers):
            nulls = [(quantity.members[i], value) for quantity, value in pairs]
            roots = [
                math.nan if root is None else _beyond(profiler, *null) if math.isnan(root) else root
                for root, null in zip(profiler.signed_roots(nulls), nulls, strict=True)
            ]
            rows.append(_deviate(np.array(roots), profiler.description.cutoff.df))
        return np.array(rows)

    def _solve(self, searches: list[RootSearch], combine: Callable[[Array], Array]) -> None:
        """All searches step together, so that each imputation gets its slices in one batch."""
        for _ in range(MOST_STEPS):
            if not (going := [search for search in searches if search.status is None]):
                return
            roots = self._roots([(search.quantity, search.value) for search in going])
            means = roots.mean(axis=0)
            found = np.where(np.isinf(means), means, combine(roots))
            for search, root, own in zip(going, found.tolist(), roots.T, strict=True):
                search.step(root, own)
        for search in (search for search in searches if search.status is None):
            search.value, search.status = math.nan, Status.FAILED

    def _own_ends(self, wanted: Sequence[tuple[Pooled, int, float]]) -> list[tuple[End, ...]]:
        """For each end, those of the imputations."""
        rows = []
        for i, profiler in enumerate(self.profilers):
            cutoff = profiler.description.cutoff
            levels = {c: cutoff.critical(Cutoff().pvalue(c)) for c in {each[2] for each in wanted}}
            rows.append(profiler.ends([Request(q.members[i], s, levels[c]) for q, s, c in wanted]))
        return list(zip(*rows, strict=True))

    def _each_estimate(self, quantity: Pooled) -> Array:
        pairs = zip(self.profilers, quantity.members, strict=True)
        return np.array([profiler.estimate(member) for profiler, member in pairs])

    def _unit(self, quantity: Pooled, estimates: Array, values: Array, critical: float) -> float:
        """A standard error, from the imputation with the shortest way to its end."""
        ways = np.abs(values - estimates) / math.sqrt(critical)
        ways = ways[np.isfinite(ways) & (ways > 0)]
        return float(np.quantile(ways, 0.25)) if ways.size else 1.0

    def _find(self, wanted: list[tuple[Pooled, int, float]]) -> None:
        searches = {}
        for key, ends in zip(wanted, self._own_ends(wanted), strict=True):
            (quantity, side, critical), values = key, np.array([end.value for end in ends])
            if failed := [end for end in ends if end.status is Status.FAILED]:
                self._ends[key] = failed[0]
            elif np.all(values == values[0]) and not ends[0].is_crossing:
                self._ends[key] = ends[0]
            else:
                estimates, finite = self._each_estimate(quantity), values[np.isfinite(values)]
                unit, goal = self._unit(quantity, estimates, values, critical), math.sqrt(critical)
                # Rubin's interval is wider than the imputations' by about this much.
                between = (1 + 1 / len(ends)) * finite.var() / unit**2
                start = np.median(finite) + side * goal * unit * (
                    math.sqrt(1 + min(between, 4)) - 1
                )
                start = float(np.clip(start, *quantity.limits))
                searches[key] = RootSearch(quantity, side * goal, start, unit)
        self._solve(list(searches.values()), _combined)
        messages = {Status.FAILED: LOST, Status.UNBOUNDED: OPEN, Status.CONVERGED: POOLED}
        for key, search in searches.items():
            assert search.status is not None
            message = messages.get(search.status, "The pooled root goes no farther, or jumps.")
            self._ends[key] = End(
                search.status, search.value, MISSING.point, MISSING.counts, message
            )

    def ends(self, requests: Sequence[Request]) -> list[End]:
        keys = [(_pooled(t), t.side(side), c) if t.quantity else None for t, side, c in requests]
        if wanted := [key for key in dict.fromkeys(keys) if key and key not in self._ends]:
            self._find(wanted)
        return [
            _shown(target, self._ends[key]) if key else missing(target)
            for key, (target, _, _) in zip(keys, requests, strict=True)
        ]

    def known_ends(self, targets: Targets, critical: float) -> Array:
        return np.full((len(targets.index), 2), np.nan)

    def has_test(self, target: Target) -> bool:
        pairs = zip(self.profilers, _pooled(target).members, strict=True)
        return all(profiler.has_test(member) for profiler, member in pairs)

    def signed_roots(self, nulls: Sequence[Null]) -> list[float | None]:
        roots = self._roots([(_pooled(target), target.hide(value)) for target, value in nulls])
        found = zip(nulls, np.isnan(roots.sum(axis=0)), _combined(roots).tolist(), strict=True)
        return [None if is_lost else t.side(1) * root for (t, _), is_lost, root in found]

    def estimate(self, target: Target) -> float:
        if target.edge:
            return target.edge.value
        if (quantity := _pooled(target)) not in self._estimates:
            self._estimates[quantity] = self._find_estimate(quantity)
        return float(target.show(self._estimates[quantity]))

    def _find_estimate(self, quantity: Pooled) -> float:
        """Where the mean of the roots is zero."""
        estimates = self._each_estimate(quantity)
        if not np.ptp(estimates) > 0 or self.diverges(Target(quantity), ()):
            return float(estimates.mean())
        lower, upper = self._own_ends([(quantity, side, USUAL) for side in SIDES])
        values = np.array([[end.value for end in ends] for ends in (lower, upper)])
        unit = self._unit(quantity, estimates, values, USUAL)
        search = RootSearch(quantity, 0.0, float(np.median(estimates)), unit)
        self._solve([search], lambda roots: roots.mean(axis=0))
        return search.value

    def diverges(self, target: Target, ends: Sequence[End]) -> bool:
        quantity = _pooled(target)
        pairs = zip(*self._own_ends([(quantity, side, USUAL) for side in SIDES]), strict=True)
        each = zip(self.profilers, quantity.members, pairs, strict=True)
        return all(profiler.diverges(member, pair) for profiler, member, pair in each)

    def wald(self, target: Target) -> WaldTerms:
        """Rubin's interval, on Barnard and Rubin's degrees of freedom if the fits have any."""
        pairs = zip(self.profilers, _pooled(target).members, strict=True)
        terms = [profiler.wald(member) for profiler, member in pairs]
        centres, errors = np.array([each[:2] for each in terms]).T
        between = (1 + 1 / len(terms)) * centres.var(ddof=1)
        total, complete = np.mean(errors**2) + between, terms[0].cutoff.df
        with np.errstate(all="ignore"):
            missing = between / total
            reciprocal = missing**2 / (len(terms) - 1)
            if math.isfinite(complete):
                reciprocal += (complete + 3) / ((complete + 1) * complete * (1 - missing))
            df = float(1 / np.nan_to_num(reciprocal))
        return WaldTerms(float(centres.mean()), math.sqrt(total), Cutoff(df))

    def curves(self, targets: Sequence[Target], critical: float, points: int) -> list[pd.DataFrame]:
        self.one_likelihood("A curve of the likelihood")

    def gaps(self, target: Target, critical: float) -> list[Excluded]:
        return []

    def notes(self) -> list[str]:
        own = (
            "The signed roots are pooled by Rubin's rules, and their t statistic is turned into a "
            "normal deviate. Wald's columns are Rubin's usual interval."
        )
        return list(
            dict.fromkeys([own, *(note for each in self.profilers for note in each.notes())])
        )

    def one_likelihood(self, feature: str) -> NoReturn:
        raise InapplicableError(
            f"{feature} needs one likelihood, and pooled imputations have one each. Ask it of the "
            "profile of each imputation."
        )


def _common(counts: list[float | None]) -> float | None:
    """A count, if all imputations have the same."""
    return counts[0] if len(set(counts)) == 1 else None


def _beyond(profiler: Profiler, member: Target, value: float) -> float:
    return math.copysign(math.inf, value - profiler.estimate(member))


def _shown(target: Target, end: End) -> End:
    value = float(target.show(end.value))
    if target.edge and value == target.edge.value:
        end = end._replace(status=Status.BOUNDARY, message=target.edge.reason)
    return end._replace(value=value)


def pooled_target(members: Sequence[Target]) -> Target:
    """One target for the same row of all imputations. Their first says how it is shown."""
    if absent := [target for target in members if target.quantity is None]:
        return absent[0]
    edge = members[0].edge if all(target.edge for target in members) else None
    quantity = Pooled([target.quantity for target in members if target.quantity])
    return replace(members[0], quantity=quantity, error=None, edge=edge)
