"""The most targets that a call may ask for. Each needs a search, and memory, of its own."""

from __future__ import annotations

# All pairs of 100 levels are 4,950.
MOST_PAIRS, MOST_GROUPS, MOST_TARGETS = 5_000, 5_000, 50_000
# Each stratum of a survival curve is a parameter at every time.
MOST_STRATA = 200
# Each step of a forecast lengthens the filter for all others.
MOST_STEPS = 1_000
MOST_CELLS = 1_000_000


def check_pairs(name: object, levels: int) -> int:
    """The number of pairs of a variable's levels, unless that is too large."""
    if (pairs := levels * (levels - 1) // 2) > MOST_PAIRS:
        raise ValueError(
            f"The {levels:,} levels of {name!r} make {pairs:,} pairs, and {MOST_PAIRS:,} is the "
            "most. Leave out pairwise=True, or give two levels in a dict of variables."
        )
    return pairs


def check_groups(count: int) -> None:
    """Refuse too many groups."""
    if count > MOST_GROUPS:
        raise ValueError(
            f"by makes {count:,} groups, and {MOST_GROUPS:,} is the most. Use a coarser column, "
            "or fewer rows."
        )


def check_strata(count: int) -> None:
    """Refuse survival in too many strata at once."""
    if count > MOST_STRATA:
        raise ValueError(
            f"The rows are in {count:,} strata, and {MOST_STRATA} is the most. Ask for the rows of "
            "fewer strata at a time."
        )


def check_steps(count: int) -> None:
    """Refuse too long a forecast."""
    if count > MOST_STEPS:
        raise ValueError(f"A forecast has at most {MOST_STEPS:,} steps, not {count:,}.")


def check_grid(count: int) -> None:
    """Refuse too large a grid for one term of a marginal mean."""
    if count > MOST_CELLS:
        raise ValueError(
            f"The grid has {count:,} cells for one term, and {MOST_CELLS:,} is the most. Give "
            "fewer values in at."
        )


def check_targets(count: int) -> None:
    """Refuse too many targets."""
    if count > MOST_TARGETS:
        raise ValueError(
            f"The call asks for {count:,} targets that each need a search, and {MOST_TARGETS:,} "
            "is the most. Ask for fewer rows, variables, groups or outcomes at a time."
        )
