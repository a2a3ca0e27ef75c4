"""Arguments, errors, warnings, and what a call must leave alone."""

import importlib
import subprocess
import sys
import warnings
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.base.model import GenericLikelihoodModel, LikelihoodModelResults
from support.examples import budworm, hushed, separated, spector
from support.reference import assert_ends, reparametrized_interval

import statsmodels_profile as sp
from statsmodels_profile.api import results_methods


@pytest.fixture(scope="module")
def res():
    return spector()


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"alpha": 0}, ValueError, "alpha"),
        ({"alpha": 1.5}, ValueError, "alpha"),
        ({"alpha": np.nan}, ValueError, "alpha"),
        ({"cols": "gpa"}, ValueError, "'gpa'"),
        ({"cols": 4}, ValueError, "out of range"),
        ({"level": 0.9}, TypeError, "level"),
        ({"method": "penalty"}, TypeError, "method"),
        ({"bounds": {"gpa": (0, 1)}}, ValueError, "'gpa'"),
        ({"bounds": {"GPA": (0, 1)}}, ValueError, "exclude its estimate"),
        ({"bounds": {"GPA": (9, 1)}}, ValueError, "low < high"),
        ({"bounds": {"GPA": 0}}, ValueError, "pair"),
        ({"bounds": [(0, 1)]}, ValueError, "bounds"),
        ({"scale": -1}, ValueError, "scale"),
        ({"scale": "ml"}, ValueError, "no dispersion"),
        ({"tol": 0}, ValueError, "tol"),
        ({"maxiter": 0.5}, ValueError, "maxiter"),
        ({"n_jobs": 0}, ValueError, "n_jobs"),
        ({"progress": "yes"}, ValueError, "progress"),
    ],
)
def test_bad_input_is_named(res, arguments, error, words):
    with pytest.raises(error, match=words):
        res.profile_conf_int(**arguments)


def test_nan_parameters():
    res = spector()
    res._results.params[1] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        res.profile_params()


def test_removed_data():
    res = spector()
    res.remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        res.profile_params()


def test_a_confidence_level_for_alpha_warns_once_at_the_callers_line(res):
    with pytest.warns(sp.UsageWarning, match="alpha=0.05") as caught:
        ends = res.profile_conf_int(0.95)
    assert [warning.filename for warning in caught] == [__file__]
    assert_ends(ends, res.conf_int(0.95).to_numpy(), 0.02)


def test_one_warning_names_all_targets():
    with pytest.warns(sp.UnboundedWarning, match=r"const \(lower\), x1 \(upper\)") as caught:
        separated().profile_params().summary()
    assert len(caught) == 1


def test_cols(res):
    everything = res.profile_conf_int()
    pd.testing.assert_frame_equal(res.profile_conf_int(cols=["PSI", 1]), everything.iloc[[3, 1]])
    pd.testing.assert_frame_equal(res.profile_conf_int(cols=-1), everything.iloc[[3]])
    assert res.profile_conf_int(cols=[]).shape == (0, 2)


def test_diagnostics_and_proofs(res):
    profile = res.profile_params()
    table, points = profile.diagnostics(), profile.params_at_ends()
    assert " ".join(table) == "value status loglike threshold nit nfev njev nhev message"
    assert (
        list(table.index[:2])
        == list(points.index[:2])
        == [("Intercept", "lower"), ("Intercept", "upper")]
    )
    for (name, _), end, point in zip(table.index, table["value"], points.to_numpy(), strict=True):
        assert point[points.columns.get_loc(name)] == pytest.approx(end)
        assert 2 * (res.llf - res.model.loglike(point)) == pytest.approx(3.841459, abs=1e-6)


def test_bounds_hold_target_and_nuisance(res):
    with pytest.warns(sp.BoundaryWarning, match=r"TUCE \(lower\)"):
        ends = res.profile_conf_int(bounds={"TUCE": (0, None)})
    assert ends.loc["TUCE", 0] == 0

    def folded(p):
        return res.model.loglike(np.array([p[1], p[0], p[2] ** 2, p[3]]))

    assert_ends(
        ends.loc["GPA"], reparametrized_interval(folded, [2.8, -13, 0.3, 2.4], [1, 3, 0.1, 1]), 1e-5
    )


def test_a_failed_end_is_nan_and_keeps_an_admissible_point(res):
    with pytest.warns(sp.FailedEndWarning, match="maxiter"):
        profile = res.profile_params(maxiter=1)
        table, points = profile.diagnostics(), profile.params_at_ends()
    assert table["value"].isna().all() and set(table["status"]) == {"failed"}
    assert all(
        res.model.loglike(point) >= table["threshold"].iloc[0] for point in points.to_numpy()
    )


def test_a_robust_covariance_is_followed_unless_the_plain_profile_is_asked_for():
    res = budworm().fit(cov_type="HC0")
    robust, plain = (res.profile_params(correction=name) for name in ("robust", "plain"))
    pd.testing.assert_frame_equal(res.profile_conf_int(), robust.conf_int())
    pd.testing.assert_frame_equal(plain.conf_int(), budworm().fit().profile_conf_int())
    assert "use the fit's robust covariance (HC0)" in " ".join(str(robust.summary()).split())
    assert "model-based" in str(plain.summary())


def test_global_state_is_left_alone():
    res = separated()
    with warnings.catch_warnings(), np.errstate(all="raise"):
        warnings.simplefilter("ignore", sp.ProfileWarning)
        before = list(warnings.filters), np.geterr(), np.random.get_state()[1].tolist()  # noqa: NPY002
        res.profile_params().summary_frame()
        res.profile_function(lambda p: np.exp(p[1])).summary_frame()
        res.profile_prediction([[1, 900]]).summary_frame()
        assert (warnings.filters, np.geterr(), np.random.get_state()[1].tolist()) == before  # noqa: NPY002


def test_installing_is_idempotent_and_yields_to_statsmodels(monkeypatch):
    def theirs(self):
        return "theirs"

    monkeypatch.setattr(LikelihoodModelResults, "profile_conf_int", theirs)
    importlib.reload(sp)
    assert LikelihoodModelResults.profile_conf_int is theirs
    assert LikelihoodModelResults.profile_params is results_methods.ProfileMixin.profile_params


def test_the_extras_load_on_first_use():
    code = (
        "import sys, statsmodels.api; before = set(sys.modules); import statsmodels_profile;"
        "print(*{name.split('.')[0] for name in set(sys.modules) - before})"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"matplotlib", "joblib", "tqdm"} & set(loaded.stdout.split())


def test_the_users_exception_reaches_the_user():
    def loglike(p):
        if p[0] > 1.5:
            raise np.linalg.LinAlgError("mine")
        return -(p[0] ** 2) / 2

    with pytest.raises(np.linalg.LinAlgError, match="mine"):
        sp.from_loglike(loglike, [0.0]).profile_conf_int()


class Exponential(GenericLikelihoodModel):
    def loglikeobs(self, params):
        eta = self.exog @ params
        return -eta - self.endog * np.exp(-eta)


class WrongScore(Exponential):
    """Its score vanishes at the estimate, and is wrong everywhere else."""

    def score(self, params):
        return self.exog.T @ (self.endog * np.exp(-self.exog @ params) - 1) * [1, 3]


class WrongHessian(Exponential):
    def score(self, params):
        return self.exog.T @ (self.endog * np.exp(-self.exog @ params) - 1)

    def hessian(self, params):
        return -np.eye(2)


@pytest.mark.parametrize("model", [Exponential, WrongScore, WrongHessian])
@pytest.mark.parametrize(("unit", "shift"), [(1, 0), (1e-8, 0), (1e8, 0), (1, 1e4)])
def test_user_models_whatever_their_derivatives_and_units(model, unit, shift):
    rng = np.random.default_rng(0)
    x = rng.normal(size=15)
    y, design = rng.exponential(np.exp(x)), sm.add_constant(unit * x + shift)
    with hushed():
        glm = sm.GLM(y, design, sm.families.Gamma(sm.families.links.Log())).fit(
            scale=1.0, tol=1e-13
        )
        res = model(y, design).fit(glm.params, method="bfgs", maxiter=0, disp=0)
    wrong = {WrongScore: "score of WrongScore", WrongHessian: "hessian of WrongHessian"}.get(model)
    with pytest.warns(sp.LikelihoodWarning, match=wrong) if wrong else nullcontext():
        assert_ends(res.profile_conf_int(), glm.profile_conf_int().to_numpy(), 1e-6)


def test_a_subclass_with_its_own_likelihood_is_taken_at_its_word(res):
    class Halved(sm.Logit):
        def loglike(self, params):
            return super().loglike(params) / 2

    halved = Halved(res.model.endog, res.model.exog).fit(disp=0)
    assert_ends(halved.profile_conf_int(), res.profile_conf_int(scale=2).to_numpy(), 1e-6)


def test_from_loglike():
    def loglike(p):
        return -((p["a"] - 1) ** 2) / 8 - p[1] ** 2 / 2

    fit = sp.from_loglike(loglike, pd.Series({"a": 1.0, "b": 0.0}))
    table = fit.profile_params().summary_frame()
    assert table.loc["a", ["lower", "upper"]].tolist() == pytest.approx([-2.919928, 4.919928])
    assert table["wald_upper"].tolist() == pytest.approx(table["upper"].tolist())
    with pytest.raises(sp.UnsupportedModelError, match="profile_function"):
        fit.profile_prediction([[1, 2]])
    with pytest.raises(ValueError, match="names"):
        sp.from_loglike(loglike, [1, 0], names=["a"])
    with pytest.raises(ValueError, match="nan"):
        sp.from_loglike(lambda p: np.nan, [1.0]).profile_conf_int()
