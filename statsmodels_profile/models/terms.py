"""The terms of a model's formula."""

from __future__ import annotations

from typing import Any


def terms_by_column(model: Any) -> dict[str, str]:
    """The term that each column of the design belongs to; empty without a formula."""
    data = getattr(model, "data", None)
    spec: Any = getattr(data, "model_spec", None) or getattr(data, "design_info", None)
    if hasattr(spec, "term_name_slices"):  # patsy
        columns = {name: spec.column_names[part] for name, part in spec.term_name_slices.items()}
    elif hasattr(spec, "term_indices"):  # formulaic
        indices, names = spec.term_indices, spec.column_names
        columns = {str(term): [names[j] for j in indices[term]] for term in indices}
    else:
        return {}
    return {column: column if term == "1" else term for term in columns for column in columns[term]}
