"""From users' tables to rows of a design, with their offsets, weights, groups and variables."""

from .averages import AVERAGES, Group, counted, everyone, group_keys, groups, is_complete
from .formulas import training_data
from .reading import Rows, lacks, per_row, read_rows
from .stored import StoredTable, column_names
from .tables import as_pandas, floats
from .variables import Expansion, Variable, Variables, terms_by_variable

__all__ = [
    "AVERAGES",
    "Expansion",
    "Group",
    "Rows",
    "StoredTable",
    "Variable",
    "Variables",
    "as_pandas",
    "column_names",
    "counted",
    "everyone",
    "floats",
    "group_keys",
    "groups",
    "is_complete",
    "lacks",
    "per_row",
    "read_rows",
    "terms_by_variable",
    "training_data",
]
