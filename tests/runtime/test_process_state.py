"""No call leaves the process changed, also when calls run in threads."""

import os
import random
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_info, threadpool_limits

import aniso_spreg as asp
from tests.inputs.entry_points import ENTRIES, arguments
from tests.models.panel.dense import example

A, PANEL = arguments(), example()
FRAME = A.x.assign(y=A.y, zone=np.resize(["a", "b", "c"], len(A.y)))


def formula():
    return asp.ML_Lag_Aniso.from_formula("y ~ np.log(age) + C(zone)", FRAME, A.w).predict(FRAME, A.w)


def diagnosis():
    return [len(asp.Diagnosis(A.y, A.x, A.w, A.coords).summary)]


def panel():
    return asp.ML_LagFE_Aniso.from_formula("y ~ x", PANEL.frame, PANEL.w).betas


def state():
    return {
        "filters": list(warnings.filters),
        "threads": [pool["num_threads"] for pool in threadpool_info()],
        "random": (random.getstate(), str(np.random.get_state())),  # noqa: NPY002
        "numpy": (np.geterr(), np.get_printoptions()),
        "environment": dict(os.environ),
        "pandas": pd.get_option("display.precision"),
    }


def test_no_entry_point_changes_the_process():
    calls = [formula, diagnosis, panel, *(lambda entry=entry: entry(A) for entry in ENTRIES)]
    formula(), diagnosis()  # Libraries may add filters of their own when they are first imported.
    with threadpool_limits(2, "blas"):
        before = state()
        for call in calls:
            call()
        assert state() == before


def test_nor_do_calls_in_threads_which_give_the_same_numbers():
    calls = [formula, formula, diagnosis, panel] * 6
    expected, interval = [call() for call in calls[:4]] * 6, sys.getswitchinterval()
    with threadpool_limits(2, "blas"):
        before = state()
        sys.setswitchinterval(1e-4)
        try:
            with ThreadPoolExecutor(4) as pool:
                found = list(pool.map(lambda call: call(), calls))
        finally:
            sys.setswitchinterval(interval)
        assert state() == before
    for one, other in zip(found, expected, strict=True):
        assert_allclose(one, other, rtol=1e-9)
