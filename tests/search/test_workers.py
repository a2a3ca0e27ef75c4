"""Parallel runs, the progress bar, and interruption."""

import pickle
import threading

import joblib
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from support.catalogue import data, fit
from support.examples import spector

import statsmodels_profile as sp
from statsmodels_profile.search.state import workers
from statsmodels_profile.targets.kinds.functions import function_targets


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found, expected, rtol=1e-9, atol=0)


@pytest.mark.parametrize("name", ["ARIMA", "ConditionalMNLogit", "PHReg", "BetaModel", "MixedLM"])
def test_threads_get_their_own_copies(name):
    res = fit(name)
    with joblib.parallel_config("threading"):
        found = res.profile_conf_int(cols=[0, 1], n_jobs=2)
    assert_same(found, res.profile_conf_int(cols=[0, 1]))


def test_processes_with_a_local_formula_and_a_lambda():
    def double(x):
        return 2 * x

    res = smf.negativebinomial("counts ~ double(x)", data()).fit(disp=0)
    serial, parallel = (
        res.profile_function(lambda p: p[:2] ** 3, n_jobs=n).conf_int() for n in (None, 2)
    )
    assert_same(parallel, serial)


def test_a_dask_cluster():
    from dask.distributed import Client

    res = fit("ARIMA")
    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        with joblib.parallel_config("dask"):
            found = res.profile_conf_int(n_jobs=-1)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert_same(found, res.profile_conf_int())
    assert sum(executed.values()) >= 4


def test_a_model_that_cannot_be_pickled_runs_here():
    lock = threading.Lock()

    def loglike(p):
        with lock:
            return -(p @ p) / 2

    with pytest.warns(sp.UsageWarning, match="pickling"):
        ends = sp.from_loglike(loglike, [0, 0]).profile_conf_int(n_jobs=2)
    np.testing.assert_allclose(ends[1], 1.959964)


@pytest.mark.parametrize(
    ("progress", "terminal", "patience", "shown"),
    [
        (True, False, 9, True),
        (False, True, 0, False),
        (None, False, 0, False),
        (None, True, 0, True),
        (None, True, 9, False),
    ],
)
def test_when_the_bar_shows(capsys, monkeypatch, progress, terminal, patience, shown):
    monkeypatch.setattr(workers, "PATIENCE", patience)
    monkeypatch.setattr("sys.stderr.isatty", lambda: terminal)
    spector().profile_conf_int(progress=progress)
    assert ("/8" in capsys.readouterr().err) == shown


def test_an_interrupted_profile_keeps_its_finished_ends():
    calls, limit = [], [np.inf]

    def loglike(p):
        calls.append(1)
        if len(calls) == limit[0]:
            raise KeyboardInterrupt
        return np.sum(p - np.exp(p))

    expected = sp.from_loglike(loglike, np.zeros(4)).profile_conf_int(search="local")
    total, profile = (
        len(calls),
        sp.from_loglike(loglike, np.zeros(4)).profile_params(search="local"),
    )
    limit[0] = 2 * total - 3
    with pytest.raises(KeyboardInterrupt):
        profile.conf_int()
    assert "6 ends computed" in repr(profile)
    assert_same(profile.conf_int(), expected)
    assert len(calls) - limit[0] < total / 3


def test_the_points_of_a_curve_are_those_of_a_serial_run():
    y = np.random.default_rng(0).gamma(0.8, 2, 12)
    fit = sp.from_loglike(
        lambda p: stats.gamma.logpdf(y, p[0], scale=p[1]).sum(), stats.gamma.fit(y, floc=0)[::2]
    )
    with joblib.parallel_config("threading"):
        shared = fit.profile_params(n_jobs=2).curve(points=15)
    pd.testing.assert_frame_equal(shared, fit.profile_params().curve(points=15), atol=1e-6)


def test_the_exponential_of_a_prediction_survives_pickling():
    data = sm.datasets.spector.load().data
    res = sm.Logit(data["GRADE"], sm.add_constant(data["GPA"])).fit(disp=0)
    profile = res.profile_prediction([[1, 3.0]])
    reloaded = pickle.loads(pickle.dumps(profile.exp()))
    np.testing.assert_allclose(reloaded.conf_int(), np.exp(profile.conf_int()))


def test_a_quantity_does_not_inherit_the_ends_of_one_that_was_freed():
    data = sm.datasets.spector.load().data
    res = sm.OLS(data["GPA"], np.ones(len(data))).fit()
    profile = res.profile_params()
    likelihood, expected = profile._targets.quantities[0].likelihood, res.conf_int().to_numpy()
    for shift in range(20):
        targets = function_targets(
            likelihood, lambda p, k=shift: p[0] + k, None, None, None, "auto"
        )
        np.testing.assert_allclose(profile._with(targets).conf_int(), expected + shift, 1e-6)
