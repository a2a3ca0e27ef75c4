"""The terms of a model's formula."""

from __future__ import annotations

import ast
import re
from collections.abc import Container, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..solver import Array

# The columns of a model's second part: of a hurdle, a zero inflation or a precision.
SECOND_PART = re.compile(r"zm_|inflate_|precision-")
# A level or a position at the end of a factor's name.
LEVEL = re.compile(r"\[[^:]*\](?=:|$)")


def spec_of(model: Any) -> Any:
    """What patsy or formulaic has recorded of the right side of a formula, if anything."""
    data = getattr(model, "data", None)
    return getattr(data, "model_spec", None) or getattr(data, "design_info", None)


class Term(NamedTuple):
    """A term of a formula, as its engine knows it, with the code of each of its factors."""

    key: Any
    name: str
    columns: list[int]
    factors: list[str]


def _all_terms(spec: Any) -> list[Term]:
    if hasattr(spec, "term_name_slices"):  # patsy
        positions = list(range(len(spec.column_names)))
        return [
            Term(t, t.name(), positions[part], [f.code for f in t.factors])
            for t, part in spec.term_slices.items()
        ]
    return [  # formulaic, whose intercept has a factor
        Term(t, str(t), list(own), [f.expr for f in t.factors if f.expr != "1"])
        for t, own in getattr(spec, "term_indices", {}).items()
    ]


def terms_by_column(model: Any, names: Iterable[Any] = ()) -> dict[str, str]:
    """The term that each column of the design belongs to; empty without a formula.

    Some of the parameters' ``names`` may be of a second part, of which there is no record.
    """
    spec = spec_of(model)
    terms = {
        spec.column_names[j]: term.name if term.factors else spec.column_names[j]
        for term in _all_terms(spec)
        for j in term.columns
    }
    if not terms:
        return {}
    if part := getattr(model, "model2", None):  # a hurdle model numbers its columns
        terms = dict(zip(part.exog_names, map(terms.__getitem__, spec.column_names), strict=False))
    for name in (name for name in names if isinstance(name, str) and name not in terms):
        if prefix := SECOND_PART.match(name):
            column = name[prefix.end() :]
            terms[name] = prefix[0] + terms.get(column, LEVEL.sub("", column))
    return terms


def terms_of(model: Any) -> list[Term]:
    """The terms but the intercept, which some models drop from the front of their design."""
    spec = spec_of(model)
    dropped = len(spec.column_names) - model.exog.shape[1]
    return [
        term._replace(columns=[j - dropped for j in term.columns])
        for term in _all_terms(spec)
        if term.factors and term.columns
    ]


def evaluate_terms(model: Any, terms: Sequence[Term], frame: pd.DataFrame) -> Array:
    """The columns of some terms alone, for rows without missing values."""
    spec = spec_of(model)
    if hasattr(spec, "term_name_slices"):
        from patsy import NAAction, build_design_matrices

        part = spec.subset([term.name for term in terms])
        return np.asarray(build_design_matrices([part], frame, NAAction(NA_types=[]))[0], float)
    part = spec.subset([term.key for term in terms])
    matrix = part.get_model_matrix(frame, na_action="ignore", output="pandas")
    dropped = len(spec.column_names) - model.exog.shape[1]
    names = [spec.column_names[j + dropped] for term in terms for j in term.columns]
    return matrix[names].to_numpy(float)


def variables_in(code: str, known: Container[Any]) -> dict[str, bool]:
    """The columns of the data that a factor uses, and whether ``C`` takes each as it is."""
    if code in known:
        return {code: False}
    try:
        tree = ast.parse(re.sub(r"`([^`]*)`", lambda match: f"Q({match[1]!r})", code).strip())
    except SyntaxError:
        return {}
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    functions = {node.func for node in calls}
    levelled = {_name(call.args[0]) for call in calls if _name(call.func) == "C" and call.args}
    names = (_name(node) for node in ast.walk(tree) if node not in functions)
    return {name: name in levelled for name in names if name is not None and name in known}


def _name(node: ast.AST) -> str | None:
    """That of a variable, which may be quoted."""
    if isinstance(node, ast.Call) and _name(node.func) == "Q" and node.args:
        return str(getattr(node.args[0], "value", ""))
    return node.id if isinstance(node, ast.Name) else None
