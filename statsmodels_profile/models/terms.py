"""The terms of a model's formula."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

# The columns of a model's second part: of a hurdle, a zero inflation or a precision.
SECOND_PART = re.compile(r"zm_|inflate_|precision-")
# A level or a position at the end of a factor's name.
LEVEL = re.compile(r"\[[^:]*\](?=:|$)")


def spec_of(model: Any) -> Any:
    """What patsy or formulaic has recorded of the right side of a formula, if anything."""
    data = getattr(model, "data", None)
    return getattr(data, "model_spec", None) or getattr(data, "design_info", None)


def terms_by_column(model: Any, names: Iterable[Any] = ()) -> dict[str, str]:
    """The term that each column of the design belongs to; empty without a formula.

    Some of the parameters' ``names`` may be of a second part, of which there is no record.
    """
    spec = spec_of(model)
    if hasattr(spec, "term_name_slices"):  # patsy
        columns = {name: spec.column_names[part] for name, part in spec.term_name_slices.items()}
    elif hasattr(spec, "term_indices"):  # formulaic
        indices, own = spec.term_indices, spec.column_names
        columns = {str(term): [own[j] for j in indices[term]] for term in indices}
    else:
        return {}
    terms = {
        column: column if term == "1" else term for term in columns for column in columns[term]
    }
    if part := getattr(model, "model2", None):  # a hurdle model numbers its columns
        terms = dict(zip(part.exog_names, map(terms.__getitem__, spec.column_names), strict=False))
    for name in (name for name in names if isinstance(name, str) and name not in terms):
        if prefix := SECOND_PART.match(name):
            column = name[prefix.end() :]
            terms[name] = prefix[0] + terms.get(column, LEVEL.sub("", column))
    return terms
