"""A function that takes many points at once gets the same stencils as one that takes one."""

import numpy as np
import pytest

from statsmodels_profile.solver import Batched, Differences, Domain
from statsmodels_profile.solver.numerics.stencils import at_chosen_rows


def one(x):
    """A quadratic, whose differences are exact."""
    return float(-(x[0] ** 2) + x[0] * x[1] - 2 * x[1] ** 2)


@pytest.mark.parametrize("lowest", [-np.inf, 0.4], ids=["inside", "on a bound"])
def test_derivatives_of_a_batched_function_take_few_calls(lowest):
    calls, x = [], np.array([2.0, 0.4])

    def many(points):
        calls.append(points)
        return np.array([one(point) for point in points])

    domain = Domain.whole(2).between(np.array([[0.0, 1.0]]), lowest, np.inf)
    found = Differences(Batched(one, many), np.ones(2), domain, 1e-15).hessian(x)
    np.testing.assert_allclose(found, [[-2, 1], [1, -4]], rtol=1e-6)
    np.testing.assert_array_equal(found, Differences(one, np.ones(2), domain, 1e-15).hessian(x))
    assert len(calls) < len(points := np.vstack(calls)) and points[:, 1].min() >= lowest


@pytest.mark.parametrize("f", [np.log, Batched(np.log, np.log)])
def test_rows_that_are_not_chosen_are_not_evaluated(f):
    with np.errstate(all="raise"):
        values = at_chosen_rows(f, np.array([-1.0, 1.0]), np.array([False, True]))
    np.testing.assert_array_equal(values, [np.nan, 0])
