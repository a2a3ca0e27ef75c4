"""A profile's tests."""

from __future__ import annotations

import math
from collections.abc import Container, Hashable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arguments import check, check_choice, checked_level, documented
from ..corrections import Alternative, Level, Simultaneous
from ..exceptions import FailedEndWarning, UsageWarning
from ..profiler import Null
from ..search import USUAL_ALPHA
from ..solver import Array
from ..support import alert, listing, public
from ..targets import is_intercept
from .intervals import Intervals

Nulls = ArrayLike | Mapping[Any, float] | None

OUT_OF_RANGE = (
    "There is no test if the null value cannot be reached, or the row has missing data. Give a "
    "null value within the range. The test is NaN for {}."
)
NO_RESTRICTION = "The null puts no restriction on the model, so the p-value is NaN for {}."


class Hypotheses(Intervals):
    """The methods that give p-values."""

    def _nulls(self, value: Any, argument: str) -> list[float]:
        """One null value for each target."""
        index, nulls = self.index, np.array([target.null for target in self._targets.items], float)
        if isinstance(value, pd.Series) and value.index.is_unique and index.isin(value.index).all():
            value = value.loc[index]
        elif isinstance(value, pd.Series) and value.index.isin(index).any():
            value = dict(value) if value.index.inferred_type == "string" else value
        for key, given in value.items() if isinstance(value, Mapping) else [(None, value)]:
            try:
                chosen = slice(None) if key is None else self._positions(key)
                nulls[chosen] = nulls[chosen] if given is None else np.ravel(given)
            except (TypeError, ValueError) as error:
                raise ValueError(
                    f"{argument} must be one number, one for each of the {len(index)} targets, or "
                    f"a dict by their labels: {error}"
                ) from None
            check(
                argument, value, given is None or not np.isnan(nulls[chosen]).any(), "free of NaN"
            )
        return nulls.tolist()

    def _reachable(self, nulls: Sequence[float]) -> dict[int, Null]:
        """The targets that can take their null values, with those, by their positions."""
        pairs = enumerate(zip(self._targets.items, nulls, strict=True))
        return {
            i: (t, null) for i, (t, null) in pairs if t.quantity and not math.isnan(t.hide(null))
        }

    def _untestable(self, nulls: Mapping[int, Null]) -> set[int]:
        """The targets that have a warning of their own for their lack of a test."""
        return {i for i, (target, _) in nulls.items() if not self._profiler.has_test(target)}

    def _roots(self, nulls: Mapping[int, Null], was_asked: bool = True) -> Array:
        """The signed root of each target's statistic, with a warning of those that are missing."""
        skipped = self._untestable(nulls)
        tested = {i: null for i, null in nulls.items() if i not in skipped}
        found = dict(zip(tested, self._profiler.signed_roots([*tested.values()]), strict=True))
        roots = [found.get(i, math.nan) for i in range(len(self.index))]
        return _found(self.index, roots, was_asked, skipped)

    def _joint_tests(self, values: Sequence[float], joint: Any) -> pd.DataFrame:
        groups: dict[Hashable, list[int]] = {}
        for i, (label, target) in enumerate(zip(self.index, self._targets.items, strict=True)):
            if target.quantity:
                groups.setdefault(
                    _term(label, target.term) if isinstance(joint, str) else "joint", []
                ).append(i)
        nulls, likelihood = self._reachable(values), self._profiler.one_likelihood("A joint test")
        terms, given = self._targets.terms, dict[Hashable, list[Null]]()
        if terms and joint == "type2":
            is_tested = [not target.is_ancillary for target in self._targets.items]
            groups = {
                k: own for k, own in groups.items() if is_tested[own[0]] and not is_intercept(k)
            }
            given = {name: [(t, 0.0) for t in terms.containing(str(name))] for name in groups}
        possible = {
            name: ([nulls[i] for i in members], given.get(name, []))
            for name, members in groups.items()
            if nulls.keys() >= set(members)
        }
        found = dict(zip(possible, likelihood.joint_tests([*possible.values()]), strict=True))
        rows = [found.get(name, (math.nan, len(members))) for name, members in groups.items()]
        index, untestable = pd.Index(list(groups), tupleize_cols=False), self._untestable(nulls)
        skipped = {k for k, members in enumerate(groups.values()) if untestable & set(members)}
        statistics = _found(index, [row[0] for row in rows], skipped=skipped)
        df, cutoff = [row[1] for row in rows], self._profiler.description.cutoff
        if empty := [label for label, count in zip(index, df, strict=True) if not count]:
            alert(UsageWarning, NO_RESTRICTION.format(listing(empty)))
        pvalues = [
            cutoff.pvalue(statistic, count) if count else math.nan
            for statistic, count in zip(statistics, df, strict=True)
        ]
        table = pd.DataFrame({"statistic": statistics, "df": df, "pvalue": pvalues}, index)
        notes = (
            [terms.condition(str(name)) for name in groups] if terms and joint == "terms" else []
        )
        return table.assign(note=notes) if any(notes) else table

    @documented
    @public
    def lr_test(
        self,
        value: Nulls = None,
        *,
        joint: bool | Literal["type2", "terms"] = False,
        alternative: Alternative = "two-sided",
        simultaneous: Simultaneous | None = None,
        obs: bool = False,
    ) -> pd.DataFrame:
        """The likelihood-ratio test that the intervals invert.

        Parameters
        ----------
        value : float, array_like or dict, optional
            The null value, for all targets or for each. By default 0; 1 for a ratio; and the
            constant of an equation such as ``"x = 2"``.
        joint : bool, "type2" or "terms", default False
            True tests all targets at once. "type2" tests each term of the formula in the model
            without the interactions that contain it, which does not depend on the coding. "terms"
            tests its columns in the whole model; a ``note`` then says where a main effect is.
        {level}
        obs : bool, default False
            For predictions: test that ``value`` is a new observation, and not its mean.

        Returns
        -------
        DataFrame
            ``statistic`` and ``pvalue``, and ``df`` for joint tests. They are NaN, with a
            warning, where the value is outside the target's range.

        Examples
        --------
        {example}
        >>> profile.lr_test(1.0).round(3)
             statistic  pvalue
        GPA      2.582   0.108
        PSI      1.940   0.164
        >>> profile.lr_test(joint=True).round(4)
               statistic  df  pvalue
        joint     12.194   2  0.0022
        """
        check_choice("joint", joint, (True, False, "type2", "terms"))
        check_choice("obs", obs, (True, False))
        level, nulls = (
            checked_level(USUAL_ALPHA, alternative, simultaneous),
            self._nulls(value, "value"),
        )
        if joint:
            if obs or level != Level(USUAL_ALPHA):
                raise ValueError("A joint test takes no alternative, simultaneous or obs.")
            if joint == "type2" and (value is not None or not self._targets.terms):
                raise ValueError('joint="type2" is for profile_params(), and takes no value.')
            return self._joint_tests(nulls, joint)
        if obs:
            check("value", value, value is not None, "the new observations if obs=True")
            new = self._profiler.one_likelihood("obs=True").observations(self._targets)
            reference = new.reference(level)
            roots = _found(self.index, [new.root(*each) for each in enumerate(nulls)])
        else:
            roots, reference = self._roots(self._reachable(nulls)), self._reference(level)
        return pd.DataFrame({"statistic": roots**2, "pvalue": reference.pvalue(roots)}, self.index)


def _term(label: Hashable, term: str | None) -> Hashable:
    """Without a formula a column is its own term, for all outcomes of a multinomial model."""
    return term or (label[-1] if isinstance(label, tuple) else label)


def _found(
    index: pd.Index,
    statistics: Sequence[float | None],
    was_asked: bool = True,
    skipped: Container[int] = (),
) -> Array:
    """The statistics as an array, with a warning of those that are missing.

    A summary of probabilities has no test of zero either, but nobody has asked for one.
    """
    if lost := [label for label, each in zip(index, statistics, strict=True) if each is None]:
        alert(FailedEndWarning, f"No maximum was found under the null for {listing(lost)}.")
    pairs = (pair for i, pair in enumerate(zip(index, statistics, strict=True)) if i not in skipped)
    if was_asked and (outside := [label for label, s in pairs if s is not None and math.isnan(s)]):
        alert(UsageWarning, OUT_OF_RANGE.format(listing(outside)))
    return np.array(statistics, float)
