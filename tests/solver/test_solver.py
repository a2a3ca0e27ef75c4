"""One small function for each case of the paper, with an answer that is known."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize
from support.problems import assert_end, end_of, point, problem, tilted, with_hessian

from statsmodels_profile.solver.ends import linear
from statsmodels_profile.solver.ends.bracketing import profile_at
from statsmodels_profile.solver.numerics.ball_subproblem import maximize_in_ball
from statsmodels_profile.solver.problem.outcome import Sample, Stop
from statsmodels_profile.solver.problem.point import Point
from statsmodels_profile.solver.problem.statement import Budget, Settings
from statsmodels_profile.solver.rvm.acceptance import Acceptance, rises
from statsmodels_profile.solver.rvm.active_set import ActiveSet
from statsmodels_profile.solver.rvm.dependence import dependent_parameters
from statsmodels_profile.solver.rvm.maximization import find_maximum
from statsmodels_profile.solver.rvm.quadratic import Parabola
from statsmodels_profile.solver.rvm.step_choice import choose_advance
from statsmodels_profile.solver.rvm.trust_region import TrustRegion


@pytest.fixture
def only_rvm(monkeypatch):
    """Fail if RVM hands over, so that a test shows that RVM itself solves its case."""
    monkeypatch.setattr(linear, "continue_to_end", lambda progress: pytest.fail("RVM stalled"))


@pytest.mark.usefixtures("only_rvm")
class TestRvm:
    def test_a_quadratic_takes_one_step(self):
        end = end_of(problem(tilted, 2))
        assert_end(end, math.sqrt(8 / 3))
        assert end.counts.nit == 1

    @pytest.mark.parametrize(("side", "bracket"), [(1, (0, 5)), (-1, (-5, 0))])
    def test_one_parameter(self, side, bracket):
        def f(x):
            return x[0] - np.exp(x[0])

        root = optimize.brentq(lambda v: f([v]) + 3, *bracket)
        assert_end(end_of(problem(f, 1), side=side), side * root)

    def test_a_curved_ridge(self):
        assert_end(end_of(problem(lambda x: -(x[0] ** 2) / 2 - 50 * (x[1] - x[0] ** 2) ** 2, 2)), 2)

    @pytest.mark.parametrize("singular", ["hold", "pinv"])
    def test_dependent_nuisance_parameters(self, singular):
        p = with_hessian(
            problem(lambda x: tilted([x[0], x[1] + x[2]]), 3),
            [[-2, -1, -1], [-1, -2, -2], [-1, -2, -2]],
        )
        end = end_of(p, settings=Settings(singular=singular))
        assert_end(end, math.sqrt(8 / 3))
        _, a, b = end.point.x
        assert (a * b == 0) if singular == "hold" else a == pytest.approx(b)

    def test_an_unbounded_subproblem(self):
        # At x0 = 2 the ridge x1 = 0 has become a trough, with no gradient to say so.
        p = problem(
            lambda x: (
                -(x[0] ** 2) / 2 + (x[0] ** 2 - 1) * x[1] ** 2 / 4 - x[1] ** 4 / 4 * x[0] ** 2
            ),
            2,
        )
        root = optimize.brentq(lambda v: 2 - v**2 / 2 + (v**2 - 1) ** 2 / (16 * v**2), 1, 4)
        assert_end(end_of(p), root)

    def test_a_dip_and_a_rise_above_the_threshold(self):
        def f(x):
            return -0.6 * (1 - np.cos(3 * x[0])) - (x[0] / 4) ** 8 - x[1] ** 2

        end = end_of(problem(f, 2, scale=0.3), start=[1.2, 0])
        assert_end(end, optimize.brentq(lambda v: f([v, 0]) + 2, 4.2, 5))

    def test_the_way_back_from_below_the_threshold(self):
        assert_end(end_of(problem(tilted, 2), start=[9, 3]), math.sqrt(8 / 3))

    def test_the_way_back_from_a_low_maximum(self):
        def f(x):
            return np.log(np.exp(-(x[0] ** 2) / 2) + 0.01 * np.exp(-((x[0] - 12) ** 2) / 2))

        assert_end(end_of(problem(f, 1), start=[12]), 2)

    @pytest.mark.parametrize(
        "f",
        [
            lambda x: -(x[1] ** 2) + 0 * x[0],
            lambda x: -((x[0] - x[1]) ** 2),
            lambda x: -(x[0] ** 2) / (1 + x[0] ** 2) - x[1] ** 2,
        ],
        ids=["ignored", "collinear", "asymptote"],
    )
    def test_inestimable(self, f):
        end = end_of(problem(f, 2))
        assert (end.stop, end.value) == (Stop.LEVEL, np.inf)
        assert f(end.point.x) >= -2 and end.point.x[0] > 1e6

    def test_a_far_end_is_not_unbounded(self):
        end = end_of(problem(lambda x: -(x[0] ** 2) / (1 + x[0] ** 2) - (x[0] / 1e6) ** 2, 1))
        assert (end.stop, end.value) == (Stop.THRESHOLD, pytest.approx(1e6))

    def test_an_asymptote_just_below_the_threshold(self):
        end = end_of(problem(lambda x: -2.0002 * x[0] ** 2 / (1 + x[0] ** 2), 1))
        assert (end.stop, end.value) == (Stop.THRESHOLD, pytest.approx(100, rel=1e-3))

    @pytest.mark.parametrize(
        ("jump", "value", "stop"),
        [
            (-5, 1, Stop.JUMP),
            (-0.875, 1.5, Stop.THRESHOLD),
            (0.42, 2.2, Stop.THRESHOLD),
            (np.nan, 1, Stop.CONSTRAINT),
        ],
    )
    def test_a_jump_in_the_target(self, jump, value, stop):
        p = problem(lambda x: -(x[0] ** 2) / 2 - x[1] ** 2 + (jump if x[0].real > 1 else 0), 2)
        p = replace(with_hessian(p, [[-1, 0], [0, -2]]), gradient=lambda x: -x * [1, 2])
        assert_end(end_of(p), value, stop)

    def test_a_jump_in_a_nuisance_parameter(self):
        p = problem(lambda x: -(x[0] ** 2) / 2 - (x[1] - x[0]) ** 2 / 2 - 9 * (x[1].real > 1), 2)
        assert_end(end_of(with_hessian(p, [[-2, 1], [1, -1]])), (1 + math.sqrt(7)) / 2)

    def test_a_kink_in_a_nuisance_parameter(self):
        p = problem(
            lambda x: -(x[0] ** 2) / 2 - (x[1] - x[0]) ** 2 / 2 - 3 * (x[1] - 1) * (x[1].real > 1),
            2,
        )
        assert_end(end_of(with_hessian(p, [[-2, 1], [1, -1]])), (1 + math.sqrt(7)) / 2)

    def test_a_bound_on_the_target(self):
        assert_end(end_of(problem(tilted, 2, upper=[1, np.inf])), 1, Stop.CONSTRAINT)

    def test_a_bound_on_a_nuisance_parameter(self):
        end = end_of(problem(tilted, 2, lower=[-np.inf, -0.5]))
        assert_end(end, (0.5 + math.sqrt(7.25)) / 2)
        assert end.point.x[1] == -0.5

    def test_an_oblique_wall(self):
        p = problem(lambda x: -(x[0] ** 2) - x[1] ** 2, 2)
        p = replace(p, domain=p.domain.between(np.ones((1, 2)), -np.inf, 1))
        assert_end(end_of(p), (1 + math.sqrt(3)) / 2)

    @pytest.mark.parametrize("outside", [np.nan, np.inf, -np.inf])
    def test_trial_points_without_a_likelihood(self, outside):
        p = problem(lambda x: np.log(1 - x[0] ** 2) / 2 if abs(x[0].real) < 1 else outside, 1)
        assert_end(end_of(p), math.sqrt(1 - math.exp(-4)))

    def test_the_iteration_limit(self):
        end = end_of(
            problem(lambda x: x[0] - np.exp(x[0]), 1), side=-1, settings=Settings(maxiter=1)
        )
        assert end.stop is Stop.BUDGET and math.isnan(end.value)


def test_the_continuation_follows_an_oblique_kink():
    p = problem(
        lambda x: (
            -(x[0] ** 2) / 4 - x[1] ** 2 / 4 - 5 * np.sign((x[0] - x[1]).real) * (x[0] - x[1])
        ),
        2,
    )
    assert_end(end_of(with_hessian(p, -np.eye(2) / 2)), 2)


def test_an_undeclared_oblique_wall_is_no_end():
    p = problem(lambda x: -(x[0] ** 2) - x[1] ** 2 if (x[0] + x[1]).real <= 1 else np.nan, 2)
    p = replace(with_hessian(p, -2 * np.eye(2)), gradient=lambda x: -2 * x)
    assert end_of(p).value == pytest.approx((1 + math.sqrt(3)) / 2, abs=1e-5)


def test_an_ascent_on_an_unbounded_model_also_advances_the_target():
    p = problem(lambda x: np.cos(x[1]) / 2 - x[0] ** 2 / 100, 2)
    end = end_of(p, start=[0, 2])
    assert_end(end, math.sqrt(200))
    assert end.path[2].x[0] > 0


def test_a_quadratic_takes_one_step_even_from_far_off_its_ridge():
    end = end_of(problem(tilted, 2), start=[0, 1.3])
    assert_end(end, math.sqrt(8 / 3))
    assert end.counts.nit == 1


@pytest.mark.usefixtures("only_rvm")
def test_a_step_to_where_the_hessian_has_overflowed_is_shortened():
    p = problem(lambda x: -(x[0] ** 2) / 2 - x[0] ** 4 / 50, 1)
    broken = replace(p, hessian=lambda x: p.hessian(x) * (np.nan if x[0] > 1.95 else 1))
    assert_end(end_of(broken), math.sqrt(25 * (math.sqrt(0.41) - 0.5)))


@np.errstate(all="ignore")
def test_the_radius_search_is_on_the_log_scale():
    p = replace(problem(lambda x: -1e-8 * x[0] ** 2 - (x[0] / 100) ** 20, 1), stable=True)
    start = point(p, [0])
    region = TrustRegion(
        ActiveSet(start, np.ones(1)), np.ones(1), Acceptance(-2, 1e-7), advance=1e4
    )
    attempt = region.search(trusted=1e-2)
    assert attempt.accepted and 50 < attempt.point.x[0] <= 100
    assert start.evaluator.budget.counts.nfev <= 10


@pytest.mark.parametrize(
    ("a", "p", "q", "advance"),
    [
        (-1, -1, 2, 1),  # falling
        (0, -4, 2, 0.5),
        (1, -3, 2, 1),  # the smaller of two roots
        (1, -2, 2, 2),  # over a minimum above the threshold
        (-1, 1, 2, 2),  # rising, then falling
        (1, 1.5, 2, 0.5),  # rising for ever: up to a temporary threshold, one higher
        (0, 2, 2, 0.5),
        (4, 0, 2, 0.5),  # a minimum counts as rising
        (-2, 0, 2, 1),  # a maximum counts as falling
        (0, 0, 2, math.inf),
        (-1, -3, -2, -1),  # below the threshold: the shortest way back
        (-1, 3, -2, 1),
        (0, -4, -2, -0.5),
        (-1, -1, -2, -0.5),  # to a maximum below the threshold
        (-1, 0, -2, None),
    ],
)
def test_step_choice(a, p, q, advance):
    assert choose_advance(Parabola(a, p, q), 0.0, 2.0) == pytest.approx(advance)


def test_the_temporary_threshold_is_half_way_to_a_distant_maximum():
    assert choose_advance(Parabola(0, 1, 2), 0.0, 12.0) == 5


class TestAcceptance:
    def accepts(self, start, trial, predicted, advance=1.0, gradient=None):
        p = problem(lambda x: -(x[0] ** 2) - x[1] ** 2, 2)
        model = ActiveSet(point(p, start), np.array([1.0, 0])).model
        moved = model.point.x + np.array([advance, 0])
        sample = Sample(moved, trial, -2 * moved if gradient is None else np.array(gradient))
        return Acceptance(-2, 1e-7).accepts(
            model, Point(model.point.evaluator, sample), predicted, advance
        )

    def test_1_a_forward_step_that_does_better_than_predicted(self):
        assert self.accepts([0, 0], -0.1, -2)
        assert not self.accepts([0, 0], -0.1, -2, advance=-1.0)

    def test_2_an_unbounded_model_must_gain(self):
        low, high = (point(problem(tilted, 2), x) for x in ([1, 1], [0, 0]))
        assert rises(low, high) and not rises(high, low)

    def test_3_from_below_the_threshold_a_step_must_close_in(self):
        assert self.accepts([2, 0], -3.9, -3.8, advance=-0.1)
        assert not self.accepts([2, 0], -4.1, -3.8, advance=-0.1)

    def test_4_the_error_is_at_most_half_the_distance_to_the_threshold(self):
        assert self.accepts([0, 0], -2.9, -2)
        assert not self.accepts([0, 0], -3.1, -2)

    def test_4_has_a_floor(self):
        assert self.accepts([math.sqrt(2), 0], -2 - 1e-8, -2, advance=1e-9)

    def test_5_near_the_threshold_the_gradient_counts(self):
        assert self.accepts([0, 0], -2.0001, -2, gradient=[-2, 0.5])
        assert not self.accepts([0, 0], -2.0001, -2, gradient=[-2, 1.5])


def test_the_parameter_with_the_least_gradient_is_held():
    null = np.array([[1], [-1], [0]]) / math.sqrt(2)
    assert dependent_parameters(null, np.array([3.0, 2, 1])) == [1]


@pytest.mark.parametrize(
    ("slope", "curvature"),
    [([1, 1], [4, 4]), ([3, 1], [1, 2]), ([1, 1], [-1, 2]), ([0, 1], [-1, 2]), ([1, 0], [0, 0])],
)
def test_the_subproblem_beats_a_grid(slope, curvature):
    slope, curvature = np.array(slope, float), np.array(curvature, float)
    grid = np.outer(np.linspace(0, 1, 60), np.exp(1j * np.linspace(0, 7, 400))).ravel()
    grid = np.column_stack([grid.real, grid.imag])
    step = maximize_in_ball(slope, curvature, 1.0)[0]
    assert np.linalg.norm(step) <= 1.001
    assert (
        step @ slope - step**2 @ curvature / 2
        >= np.max(grid @ slope - grid**2 @ curvature / 2) - 1e-9
    )


def test_the_maximum_is_found_from_a_saddle():
    p = problem(lambda x: -(x[0] ** 2) - (x[1] ** 2 - 1) ** 2, 2)
    found = find_maximum(p, Sample(np.zeros(2), -1.0), Settings())
    assert found.settled and np.abs(found.point.x) == pytest.approx([0, 1], abs=1e-4)


def test_the_profile_at_a_value():
    p, top, target = (
        problem(tilted, 2, upper=[3, np.inf]),
        Sample(np.zeros(2), 0.0),
        np.array([1.0, 0]),
    )
    assert profile_at(p, top, target, -2.0, Budget(Settings(), 2)).value == pytest.approx(-3)
    assert math.isnan(profile_at(p, top, target, 4.0, Budget(Settings(), 2)).value)
