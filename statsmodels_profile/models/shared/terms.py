"""The terms of a model's formula."""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Container, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...solver import Array

# The columns of a model's second part: of a hurdle, a zero inflation or a precision.
SECOND_PART = re.compile(r"zm_|inflate_|precision-")
# A level or a position at the end of a factor's name.
LEVEL_SUFFIX = re.compile(r"\[[^:]*\](?=:|$)")
# Users often have functions of their own with these names.
STATEFUL = "center", "standardize", "scale", "poly"
ORDINARY_FUNCTIONS = {
    *("I", "Q", "C", "Treatment", "Sum", "Diff", "Helmert", "Poly", "bs", "cr", "cc"),
    *(f"np.{name}" for name in ("log", "log2", "log10", "log1p", "exp", "sqrt", "sin", "cos")),
}
ORDINARY_SYNTAX = (
    *(ast.Module, ast.Expr, ast.Name, ast.Load, ast.Constant, ast.Call, ast.keyword, ast.List),
    *(ast.Tuple, ast.BinOp, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.UnaryOp, ast.USub),
)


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
            terms[name] = prefix[0] + terms.get(column, LEVEL_SUFFIX.sub("", column))
    return terms


def kept_columns(model: Any) -> list[int]:
    """Where the design's columns are among the formula's, of which a model may drop some."""
    made, original = list(spec_of(model).column_names), model.data.orig_exog
    if len(made) == model.exog.shape[1]:
        return list(range(len(made)))
    names = original.columns if isinstance(original, pd.DataFrame) else model.exog_names
    return [made.index(name) for name in list(names)[: model.exog.shape[1]]]


def terms_of(model: Any) -> list[Term]:
    """The terms but the intercept, with their columns in the model's design."""
    places = {j: place for place, j in enumerate(kept_columns(model))}
    terms = [
        term._replace(columns=[places[j] for j in term.columns if j in places])
        for term in _all_terms(spec_of(model))
    ]
    return [term for term in terms if term.factors and term.columns]


def evaluator(model: Any, terms: Sequence[Term]) -> Callable[[pd.DataFrame], Array]:
    """The function that gives the columns of some terms alone, for rows without missing values."""
    spec, kept = spec_of(model), kept_columns(model)
    is_patsy = hasattr(spec, "term_name_slices")
    part = spec.subset([term.name if is_patsy else term.key for term in terms])
    places, names = {name: j for j, name in enumerate(part.column_names)}, spec.column_names
    chosen = [places[names[kept[j]]] for term in terms for j in term.columns]

    def evaluate(frame: pd.DataFrame) -> Array:
        if is_patsy:
            from patsy import NAAction, build_design_matrices

            matrix = build_design_matrices([part], frame, NAAction(NA_types=[]))[0]
        else:
            matrix = part.get_model_matrix(frame, na_action="ignore", output="pandas")
        return np.asarray(matrix, float)[:, chosen]

    return evaluate


def _parsed(code: str) -> ast.Module:
    """A factor's syntax tree, with formulaic's backticks as patsy's ``Q``; empty if it has none."""
    try:
        return ast.parse(re.sub(r"`([^`]*)`", lambda match: f"Q({match[1]!r})", code).strip())
    except SyntaxError:
        return ast.parse("")


def _operands(code: str) -> tuple[list[ast.Call], list[ast.AST]]:
    """The calls in a factor, and all its nodes but the functions that they call."""
    nodes = list(ast.walk(_parsed(code)))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    functions = {call.func for call in calls}
    return calls, [node for node in nodes if node not in functions]


def variables_in(code: str, known: Container[Any]) -> dict[str, bool]:
    """The columns of the data that a factor uses, and whether ``C`` takes each as it is."""
    if code in known:
        return {code: False}
    calls, operands = _operands(code)
    levelled = {_name(call.args[0]) for call in calls if _name(call.func) == "C" and call.args}
    names = [*map(_name, operands), *borrowed_in(code, known)]
    return {name: name in levelled for name in names if name is not None and name in known}


def borrowed_in(code: str, known: Container[Any]) -> list[str]:
    """The columns that a factor reads from a table of the caller's, as in ``d.x`` or ``d["x"]``."""
    names = [
        node.attr if isinstance(node, ast.Attribute) else getattr(node.slice, "value", None)
        for node in _operands(code)[1]
        if isinstance(node, ast.Attribute | ast.Subscript)
        if (table := _name(node.value)) is not None and table not in known and table != "np"
    ]
    return [name for name in names if isinstance(name, str) and name in known]


def is_ordinary(model: Any, term: Term, known: Container[Any]) -> bool:
    """Whether a term plainly follows from its own row alone, and has no step.

    That only saves the trials which any other term is put to.
    """
    codes = [code for code in term.factors if code not in known]
    functions = ORDINARY_FUNCTIONS | _stateful(spec_of(model)) if codes else set()
    return all(_is_ordinary(code, known, functions) for code in codes)


def _stateful(spec: Any) -> set[str]:
    """Those of ``center`` and its like that remember the fitted rows, and so are the engine's."""
    states = [info.state for info in getattr(spec, "factor_infos", {}).values()]
    keys = [
        *getattr(spec, "transform_state", ()),
        *(k for s in states for k in s.get("transforms", ())),
    ]
    return {name for name in STATEFUL for key in keys if name in re.split(r"\W|_", key)}


def _is_ordinary(code: str, known: Container[Any], functions: set[str]) -> bool:
    calls, operands = _operands(code)
    return (
        all(ast.unparse(call.func) in functions for call in calls)
        and all(isinstance(node, ORDINARY_SYNTAX) for node in operands)
        and all(
            name in known or name in functions or name == "np"
            for name in filter(None, map(_name, operands))
        )
    )


def transformed_response(model: Any, known: Container[Any]) -> str | None:
    """The left side of a formula, if it is a function of a column, such as ``np.log(y)``."""
    name = getattr(model, "endog_names", None)
    if spec_of(model) is None or not isinstance(name, str) or name in known:
        return None
    statements = _parsed(name).body
    node = getattr(statements[0], "value", None) if statements else None
    return name if isinstance(node, ast.Call | ast.BinOp) and _name(node) is None else None


def _name(node: ast.AST) -> str | None:
    """That of a variable, which may be quoted."""
    if isinstance(node, ast.Call) and _name(node.func) == "Q" and node.args:
        return str(getattr(node.args[0], "value", ""))
    return node.id if isinstance(node, ast.Name) else None
