"""The methods that we take from SciPy's laws agree with their public ones."""

import numpy as np
import pytest
from scipy import stats

from statsmodels_profile.likelihoods import Law, LawLikelihood, Observations

LAWS = [
    (stats.norm, ()),
    (stats.gamma, (2.5,)),
    (stats.genextreme, (0.2,)),
    (stats.genpareto, (-0.3,)),
    (stats.beta, (2.0, 3.0)),
    (stats.burr12, (3.0, 2.0)),
]


@pytest.mark.parametrize(("law", "shapes"), LAWS)
@np.errstate(all="ignore")
def test_rows_of_parameters_get_the_public_density(law, shapes):
    rng, truth = np.random.default_rng(0), np.array([*shapes, 1.0, 2.0])
    x = law.rvs(*truth, size=20, random_state=rng)
    likelihood = LawLikelihood(Law(law), Observations.read(x), truth, np.ones(len(truth), bool))
    points = truth * rng.uniform(0.8, 1.2, (30, len(truth)))
    points = points[[likelihood.domain.is_in_bounds(p) for p in points]]
    expected = np.array([law.logpdf(x, *p).sum() for p in points])
    found = likelihood.values(points)
    is_inside = np.isfinite(expected)
    assert is_inside.any() and np.array_equal(np.isfinite(found), is_inside)
    assert found[is_inside] == pytest.approx(expected[is_inside], rel=1e-12)


@pytest.mark.parametrize(
    ("law", "shapes", "is_loc_free", "limits"),
    [
        (stats.gamma, (2.5,), False, [(0, -1, 0.0)]),
        (stats.gamma, (2.5,), True, [(0, -1, 1.0)]),
        (stats.chi2, (5.0,), True, [(0, -1, 2.0)]),
        (stats.genextreme, (0.2,), True, [(0, 1, 1.0)]),
        (stats.genpareto, (0.2,), False, [(0, -1, -1.0)]),
        (stats.lognorm, (0.5,), True, [(0, -1, 0.0)]),
    ],
)
@np.errstate(all="ignore")
def test_the_shapes_end_where_the_density_turns_infinite(law, shapes, is_loc_free, limits):
    x = law.rvs(*shapes, size=20, random_state=np.random.default_rng(0))
    is_free = np.array([True, is_loc_free, True])
    likelihood = LawLikelihood(Law(law), Observations.read(x), np.r_[shapes, 0, 1], is_free)
    assert [limit[:3] for limit in likelihood.limits if abs(limit.value) < 10] == limits


def test_an_overflow_spoils_only_its_own_row():
    class Overflowing(type(stats.gamma)):
        def _logpdf(self, x, a):
            if np.any(a > 100):
                raise OverflowError
            return super()._logpdf(x, a)

    terms = Law(Overflowing(a=0)).logpdf(np.ones((2, 3)), np.array([[2.0], [200.0]]))
    np.testing.assert_array_equal(terms, [[-1] * 3, [np.nan] * 3])
