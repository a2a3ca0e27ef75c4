"""What a profile holds, and how its targets are selected, renamed and transformed."""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..arguments import documented
from ..corrections import Level, Reference
from ..profiler import Profiler
from ..support import listing
from ..targets import Targets, listed, position_of

Self = TypeVar("Self", bound="ProfileBase")


class ProfileBase:
    """Targets, with the profiler that they share with the profiles that derive from them."""

    __iter__ = None  # or Python would try 0, 1, 2, ... as keys

    def __init__(self, profiler: Profiler, targets: Targets, sides: Sequence[Any] = (0, 1)) -> None:
        self._profiler, self._targets, self._sides = profiler, targets, sides
        #: The simultaneous references of this family of targets, which take a while to simulate.
        self._references: dict[Hashable, Reference] = {}

    @property
    def index(self) -> pd.Index:
        """The labels of the targets."""
        return self._targets.index

    @index.setter
    def index(self, labels: Any) -> None:
        self._targets = self.rename(labels)._targets

    def __repr__(self) -> str:
        about = self._profiler.description
        return (
            f"<Profile of {self._title} {listing(self.index, 6)}; "
            f"cut-off {about.cutoff}; {about.ends_computed} ends computed>"
        )

    @property
    def _title(self) -> str:
        return " ".join(filter(None, (self._profiler.description.model, self._targets.kind)))

    def _with(self: Self, targets: Targets) -> Self:
        other = copy.copy(self)
        other._targets, other._references = targets, {}
        return other

    def _reference(self, level: Level) -> Reference:
        known = self._references.get(key := (level.alternative, level.simultaneous))
        if known is None or known.maxima is None:  # any other is cheap, and a fallback warns again
            self._references[key] = self._profiler.reference(self._targets, level)
        return self._references[key]

    def _criticals(self, level: Level, rows: Sequence[int] | None = None) -> list[float]:
        """The critical value of each target, or of some."""
        positions = range(len(self.index)) if rows is None else rows
        return self._reference(level).criticals(level.alpha, positions)

    def _positions(self, key: Any) -> list[int]:
        """A label comes before a position, since predictions have numbers for labels."""
        index = self.index
        if isinstance(key, Hashable) and not isinstance(index, pd.MultiIndex) and key in index:
            return np.arange(len(index))[index.get_loc(key)].reshape(-1).tolist()
        terms = [target.term for target in self._targets.items] if isinstance(key, str) else []
        return position_of(key, index, "target", terms)

    @documented
    def __getitem__(self: Self, key: Any) -> Self:
        """Some of the targets, which share what has been computed.

        Parameters
        ----------
        key : label, position, formula term, or list of them; slice; or boolean mask

        Returns
        -------
        Profile

        Examples
        --------
        {example}
        >>> profile["PSI"].conf_int().round(2)
                0     1
        PSI  0.48  4.81
        """
        return self._with(self._targets.take(self._chosen(key)))

    @documented
    def drop(self: Self, key: Any) -> Self:
        """All but some of the targets. The rest share what has been computed.

        Parameters
        ----------
        key : label, position, formula term, or list of them; slice; or boolean mask

        Returns
        -------
        Profile

        Examples
        --------
        {example}
        >>> list(res.profile_params().drop("const").index)
        ['GPA', 'TUCE', 'PSI']
        """
        kept = np.setdiff1d(np.arange(len(self.index)), self._chosen(key))
        return self._with(self._targets.take(kept.tolist()))

    def _chosen(self, key: Any) -> list[int]:
        everything = pd.Series(range(len(self.index)), self.index)
        if isinstance(key, slice):
            is_labelled = isinstance(key.start, str) or isinstance(key.stop, str)
            chosen = (everything.loc if is_labelled else everything.iloc)[key].tolist()
        elif (keys := listed(key, self.index)) and all(
            isinstance(k, bool | np.bool_) for k in keys
        ):
            chosen = everything[key if isinstance(key, pd.Series) else keys].tolist()
        else:
            try:
                chosen = [j for each in keys for j in self._positions(each)]
            except ValueError as error:
                raise KeyError(str(error)) from None
        return chosen

    @documented
    def rename(self: Self, names: Mapping[Any, Any] | Callable[[Any], Any] | Sequence[Any]) -> Self:
        """The same profile with other labels, for tables and figures.

        Parameters
        ----------
        names : dict, callable or list
            New labels for some of the old ones, a function of a label, or all new labels.

        Returns
        -------
        Profile

        Examples
        --------
        {example}
        >>> list(profile.rename({"GPA": "Grade point average"}).index)
        ['Grade point average', 'PSI']
        """
        old, labelled = self.index, pd.Series(0, self.index)
        if isinstance(names, Mapping):
            for key in names:
                if key not in old:
                    position_of(key, old, "target")  # which raises, unless it is within a level
            whole = any(isinstance(key, tuple) for key in names)
            index = (
                pd.Index([names.get(k, k) for k in old]) if whole else labelled.rename(names).index
            )
        elif callable(names):
            index = labelled.rename(names).index
        elif len(index := pd.Index([names] if isinstance(names, str) else names)) != len(old):
            raise ValueError(f"names has {len(index)} entries for {len(old)} targets.")
        return self._with(replace(self._targets, index=index))

    @documented
    def exp(self: Self) -> Self:
        """The profile of the exponentials: odds, rate or hazard ratios.

        Returns
        -------
        Profile
            It shares this one's searches. A null value of 0 becomes 1. A parameter that is no
            coefficient, such as ``alpha``, is relabelled ``exp(alpha)``.

        Examples
        --------
        {example}
        >>> profile.exp().conf_int().round(2)
                0       1
        GPA  1.89  316.31
        PSI  1.61  122.72
        """
        return self._with(self._targets.exp())
