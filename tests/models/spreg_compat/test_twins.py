"""Each public attribute and keyword of the spreg classes that we mirror is equal here, or in the manual's list."""

import inspect
import re
from contextlib import nullcontext
from functools import cache
from numbers import Number
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import spreg
from libpysal.weights import WSP
from scipy import sparse

import aniso_spreg as asp
from tests.manual_pages import ROOT
from tests.support import delaunay, ignoring

UNITS, PERIODS = 60, 4
IN_REGIMES = {"regimes": [k % 2 for k in range(UNITS)]}
CALLS = [
    ("ML_Lag", {}),
    ("ML_Lag", {"slx_lags": 1, "spat_impacts": "full"}),
    ("ML_Error", {}),
    ("GM_Lag", {"robust": "white"}),
    ("GM_Lag", {"robust": None, "yend": True}),
    ("GMM_Error", {}),
    ("GMM_Error", {"yend": True}),
    ("GMM_Error", {"add_wy": True}),
    ("ML_Lag_Regimes", IN_REGIMES),
    ("GM_Lag_Regimes", IN_REGIMES | {"robust": "white", "regime_err_sep": False}),
    *((name, {}) for name in ("ML_LagFE", "ML_ErrorFE", "ML_LagRE", "ML_ErrorRE", "LMtests")),
]
# Their estimates differ, as the manual says, so only their keywords and the presence of attributes are checked.
OTHER_ESTIMATES = [
    ("ML_Error_Regimes", IN_REGIMES),
    ("GMM_Error_Regimes", IN_REGIMES | {"regime_err_sep": False}),
]


@cache
def listed(name):
    """The names that the manual's table of differences gives for a class of spreg."""
    page = (ROOT / "docs" / "migrating.md").read_text(encoding="utf-8")
    section = page.split("## What differs from spreg")[1].split("\n## ")[0]
    found = set()
    for classes, names in re.findall(r"^\| (.+?) \| (.+?) \| .+ \|$", section, re.MULTILINE):
        patterns = [pattern.replace("*", ".*") for pattern in re.findall(r"`(.+?)`", classes)]
        if classes == "All" or any(re.fullmatch(pattern, name) for pattern in patterns):
            found |= set(re.findall(r"`(\w+)", names))
    return found


@cache
def data(periods):
    matrix, random = delaunay(UNITS)[0], np.random.default_rng(4)
    if periods > 1:  # spreg's random effects need real eigenvalues to come out as real
        matrix = sparse.csr_array(sum(np.roll(np.eye(UNITS), step, 1) for step in (-2, -1, 1, 2)) / 4)
    x, q, shock = (random.normal(size=(UNITS * periods, count)) for count in (2, 2, 1))
    yend = q.sum(axis=1, keepdims=True) + shock
    trend = 1 + x @ [[1], [-1]] + 0.3 * yend + shock + np.tile(random.normal(size=(UNITS, 1)), (periods, 1))
    y = np.linalg.solve(np.eye(UNITS) - 0.4 * matrix.toarray(), trend.reshape(periods, UNITS).T).T.reshape(
        -1, 1
    )
    return y, x, yend, q, WSP(sparse.csr_matrix(matrix)).to_W()


def arguments_of(name, options):
    y, x, yend, q, w = data(PERIODS if name.endswith(("FE", "RE")) else 1)
    if name == "LMtests":
        return {"ols": spreg.OLS(y, x), "w": w}
    return {"y": y, "x": x, "w": w} | options | ({"yend": yend, "q": q} if "yend" in options else {})


def twins(name):
    if not hasattr(spreg, name):
        pytest.skip(f"This spreg has no {name}.")
    return getattr(spreg, name), getattr(asp, f"{name.removesuffix('_Regimes')}_Aniso")


def agree(ours, theirs):
    if isinstance(theirs, spreg.Chow):
        return agree(ours.joint, theirs.joint) and agree(ours.regi, theirs.regi)
    if isinstance(theirs, dict):
        return ours.keys() == theirs.keys() and all(agree(ours[key], theirs[key]) for key in theirs)
    if isinstance(theirs, pd.DataFrame):
        return list(ours) == list(theirs) and all(
            agree(*(f.sort_index()[c].tolist() for f in (ours, theirs))) for c in theirs
        )
    if isinstance(theirs, list | tuple):
        return np.iterable(ours) and len(ours) == len(theirs) and all(map(agree, ours, theirs))
    theirs = theirs.toarray() if sparse.issparse(theirs) else theirs
    if isinstance(theirs, Number | np.ndarray):
        return np.shape(ours) == np.shape(theirs) and np.allclose(ours, theirs, rtol=1e-4, atol=1e-5)
    return ours == theirs or (ours, theirs) == ("All", "all")  # spreg spells slx_vars both ways


@pytest.mark.parametrize(
    ("name", "options"),
    CALLS + OTHER_ESTIMATES,
    ids=lambda item: " ".join(item) if isinstance(item, dict) else item,
)
def test_every_attribute_is_equal_or_listed(name, options):
    with ignoring():
        (their_class, our_class), arguments = twins(name), arguments_of(name, options)
        # It fails on eigenvalues of complex type, which eig may give even for these symmetric weights.
        with mock.patch("numpy.linalg.eig", np.linalg.eigh) if name == "ML_ErrorRE" else nullcontext():
            theirs = their_class(**arguments)
        ours = our_class(**arguments, **({"correct": False} if name.endswith("FE") else {}))
        public = {key: getattr(theirs, key) for key in dir(theirs) if not key.startswith("_")}
        unlisted = [key for key, value in public.items() if key not in listed(name) and not callable(value)]
        absent = [key for key in unlisted if not hasattr(ours, key)]
        compared = [key for key in unlisted if key not in absent and (name, options) in CALLS]
        unequal = [key for key in compared if not agree(getattr(ours, key), public[key])]
    assert len(unlisted) > 5 and (absent, unequal) == ([], [])


@pytest.mark.parametrize("name", dict(CALLS + OTHER_ESTIMATES))
def test_every_keyword_is_taken_or_listed(name):
    theirs, ours = twins(name)
    with ignoring():
        given = arguments_of(name, IN_REGIMES if name.endswith("Regimes") else {})
        defaults = {
            key: parameter.default
            for key, parameter in inspect.signature(theirs).parameters.items()
            if parameter.default is not parameter.empty and key not in listed(name)
        }
        assert ours(**defaults | given) is not None
