"""statsmodels' links as monotone functions."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
from statsmodels.genmod.families import links

from ...likelihoods import EXP, EXPIT, IDENTITY, NORMAL_CDF, Monotone


def built_in(thing: object) -> bool:
    """Whether statsmodels itself defines an object's class."""
    return type(thing).__module__.startswith("statsmodels.")


def link_name(link: links.Link) -> str:
    """A built-in link's name in lower case, the same for its aliases; empty for others."""
    if not built_in(link):
        return ""
    if isinstance(link, links.Power):
        return "identity" if link.power == 1 else "power"
    return type(link).__name__.lower()


def inverse_link(link: links.Link) -> Monotone:
    """The mean as a function of the index, without statsmodels' clipping where possible."""
    name = link_name(link)
    known = {"identity": IDENTITY, "log": EXP, "logit": EXPIT, "probit": NORMAL_CDF}
    if name in known:
        return known[name]
    pole = 0.0 if name in ("power", "negativebinomial", "nbinom") else math.nan
    return Monotone(link.inverse, partial(_unclipped, link), pole)


def _unclipped(link: links.Link, mean: Any) -> Any:
    """The link, or NaN for a mean that it does not reach."""
    index = link(np.asarray(mean, float))
    return np.where(np.isclose(link.inverse(index), mean, rtol=1e-6, atol=0), index, np.nan)
