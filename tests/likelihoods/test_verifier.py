"""What users hand in is checked, and nothing of theirs is changed."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import special
from support.reference import assert_ends

import statsmodels_profile as sp

RNG = np.random.default_rng(0)
X = sm.add_constant(RNG.normal(size=(40, 2)))
MODEL = sm.Poisson(RNG.poisson(np.exp(X @ [0.5, 0.4, 0])), X)
RES = MODEL.fit(disp=0)
ENDS = RES.profile_conf_int().to_numpy()


def messages(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = call()
    return found, [str(each.message) for each in caught if each.category is sp.LikelihoodWarning]


def one_side(side):
    return lambda p: MODEL.score(p) * [1, 1 + (side * (p[1] - RES.params[1]) > 0), 1]


WRONG = {
    "of the mean": ({"score": lambda p: MODEL.score(p) / 40}, "score"),
    "of minus the likelihood": ({"score": lambda p: -MODEL.score(p)}, "score"),
    "one entry off by 1%": ({"score": lambda p: MODEL.score(p) * [1, 1, 1.01]}, "score"),
    "wrong above": ({"score": one_side(1)}, "score"),
    "wrong below": ({"score": one_side(-1)}, "score"),
    "not summed": ({"score": MODEL.score_obs}, "score"),
    "information": ({"score": MODEL.score, "hessian": lambda p: -MODEL.hessian(p)}, "hessian"),
    "constant": ({"score": MODEL.score, "hessian": lambda p: MODEL.hessian(RES.params)}, "hessian"),
    "diagonal, alone": ({"hessian": lambda p: np.diag(np.diag(MODEL.hessian(p)))}, "hessian"),
}


@pytest.mark.parametrize("mistake", WRONG)
def test_a_wrong_derivative_is_dropped_with_one_warning_that_names_it(mistake):
    given, name = WRONG[mistake]
    ends, told = messages(sp.from_loglike(MODEL.loglike, RES.params, **given).profile_conf_int)
    assert_ends(ends, ENDS, 1e-6)
    assert [each.split()[:3] for each in told] == [["The", name, "that"]]


def test_a_right_hessian_is_not_blamed_for_a_wrong_score():
    fit = sp.from_loglike(MODEL.loglike, RES.params, score=np.negative, hessian=MODEL.hessian)
    (told,) = messages(fit.profile_conf_int)[1]
    assert "score" in told
    assert "hessian" not in told


@pytest.mark.parametrize("precision", [np.float64, np.float32])
def test_right_derivatives_are_not_blamed_for_rounding_or_for_being_differences(precision):
    def loglike(p):
        return float(precision(MODEL.loglike(p)))

    def forward(p):
        return [(MODEL.loglike(p + step) - MODEL.loglike(p)) / 1e-6 for step in 1e-6 * np.eye(3)]

    for score in (MODEL.score, forward):
        fit = sp.from_loglike(loglike, RES.params, score=score, hessian=MODEL.hessian)
        assert_ends(fit.profile_conf_int(), ENDS, 1e-4)


@pytest.mark.parametrize(
    "loglike",
    [
        lambda p: np.log(p[0]) - 19 * p[0] if p[0] > 0 else -1e10,
        lambda p: np.log(max(p[0], 1e-12)) - 19 * max(p[0], 1e-12),
    ],
)
def test_a_right_score_is_not_blamed_for_a_guard_in_the_likelihood(loglike):
    fit = sp.from_loglike(loglike, [1 / 19], score=lambda p: [1 / p[0] - 19])
    assert_ends(fit.profile_conf_int() * 19, [0.0570589, 4.4030201], 1e-5)


def test_a_wrong_hess_is_named_with_its_function():
    functions, swap = {"product": lambda p: p[0] * p[1]}, np.eye(3)[[1, 0, 2]] * [1, 1, 0]
    given = {"jac": {"product": lambda p: swap @ p}, "hess": {"product": lambda p: 2 * swap}}
    ends, told = messages(RES.profile_function(functions, **given).conf_int)
    assert_ends(ends, RES.profile_function(functions).conf_int().to_numpy(), 1e-6)
    assert len(told) == 1
    assert "The hess that" in told[0]
    assert "'product'" in told[0]


def test_a_subclass_that_redefines_only_its_hessian_is_told():
    class Mine(sm.Poisson):
        def hessian(self, params):
            return 2 * super().hessian(params)

    ends, told = messages(Mine(MODEL.endog, X).fit(RES.params, disp=0).profile_conf_int)
    assert_ends(ends, ENDS, 1e-6)
    assert len(told) == 1
    assert "hessian of Mine" in told[0]


@pytest.mark.filterwarnings("ignore::FutureWarning:statsmodels")
@pytest.mark.parametrize(
    "room",
    [
        lambda b: 0.9 - abs(b[1]),
        lambda b: 0.9 - abs(1 - b[1]),
        lambda b: 0.9 - max(b[1], b[2]),
        lambda b: min(b[1] + 5, 20 - b[1]),
        lambda b: 9 - b[1] * b[2],
    ],
)
def test_a_constraint_is_linear_only_if_it_is_so_on_all_sides(room):
    constraint = {"type": "ineq", "fun": room}
    res = MODEL.fit(disp=0, method="minimize", min_method="SLSQP", constraints=constraint)
    with pytest.raises(sp.UnsupportedModelError, match=r"constraint .* nonlinear"):
        res.profile_conf_int()


def test_threads_leave_the_warning_filters_alone():
    inside, done = threading.Event(), threading.Event()

    def waiting(p):
        if np.any(p != RES.params):
            inside.set()
            done.wait(10)
        return MODEL.loglike(p)

    with warnings.catch_warnings(record=True) as caught, ThreadPoolExecutor(2) as pool:
        warnings.simplefilter("always")
        before = list(warnings.filters)
        slow = pool.submit(sp.from_loglike(waiting, RES.params).profile_conf_int)
        assert inside.wait(10)
        warnings.warn("mine", UserWarning, stacklevel=1)
        quick = pool.submit(RES.profile_conf_int).result()
        done.set()
        assert_ends(slow.result(), quick.to_numpy(), 1e-6)
        assert warnings.filters == before
    assert [str(each.message) for each in caught] == ["mine"]


def test_one_fit_gives_the_same_numbers_in_several_threads():
    res = sm.Probit(RNG.binomial(1, special.ndtr(X[:, 1])), X).fit(disp=0)
    with ThreadPoolExecutor(4) as pool:
        frames = list(pool.map(lambda _: res.profile_conf_int(), range(8)))
    assert all(frame.equals(res.profile_conf_int()) for frame in frames)
