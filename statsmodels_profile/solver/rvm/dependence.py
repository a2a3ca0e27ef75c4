"""Linearly dependent nuisance parameters (the paper's section 2.3 and Appendix A)."""

from __future__ import annotations

import numpy as np

from ..numerics import Array

# Holding a parameter that barely takes part in a dependence would leave the rest nearly
# singular. Like threshold pivoting, this passes over those below a share of the largest.
PIVOT_SHARE = 0.3


def dependent_parameters(null_vectors: Array, gradient: Array) -> list[int]:
    """A minimal set of parameters whose removal makes the Hessian invertible.

    The paper keeps rows in descending order of the gradient for as long as they raise the
    rank. Dropping rows in ascending order for as long as they lower the nullity picks the
    same set, and needs one decomposition instead of one for each row.
    """
    order = np.argsort(np.abs(gradient), kind="stable")
    remainder = null_vectors.copy()
    held = []
    for _ in range(null_vectors.shape[1]):
        loading = np.linalg.norm(remainder, axis=1)
        j = int(order[np.argmax(loading[order] >= PIVOT_SHARE * loading.max())])
        direction = remainder[j] / loading[j]
        remainder -= np.outer(remainder @ direction, direction)
        held.append(j)
    return held
