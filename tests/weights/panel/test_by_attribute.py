"""Components of attributes that change over time."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import aniso_spreg as asp
from tests.support import delaunay, dense


def wealth(units, periods, random):
    index = pd.MultiIndex.from_product([range(periods), range(units)], names=["time", "unit"]).swaplevel()
    return pd.DataFrame({"wealth": random.normal(size=len(index))}, index)


@pytest.mark.parametrize("balanced", [False, True])
@pytest.mark.parametrize("kind", ["higher", "difference", "similarity"])
def test_each_period_compares_its_own_values(kind, balanced):
    w, frame = delaunay(20)[0], wealth(20, 4, np.random.default_rng(0))
    parts = asp.attribute_weights(w, frame.sample(frac=1, random_state=0), kind, balanced=balanced)
    values, w = frame.xs(2, level="time")["wealth"].to_numpy(), w.toarray()
    gaps = values - values[:, None]
    psi = {"higher": gaps > 0, "difference": gaps, "similarity": np.exp(-abs(gaps) / frame.to_numpy().std())}[
        kind
    ]
    assert_allclose(
        dense(parts.at(2))[1], w * (psi - balanced * np.sum(w * psi, axis=1, keepdims=True)), atol=1e-12
    )


def test_an_unknown_value_is_a_gap():
    random = np.random.default_rng(0)
    frame = wealth(20, 6, random)
    y = frame["wealth"] + random.normal(size=120)
    frame.iloc[25] = np.nan
    parts = asp.attribute_weights(delaunay(20)[0], frame, "similarity")
    with pytest.raises(ValueError, match="w is missing or infinite for 1 "):
        asp.ML_LagFE_Aniso(y, None, parts)
    assert asp.ML_LagFE_Aniso(y, None, parts, missing="drop").n == 119


@pytest.mark.parametrize("by_period", [False, True])
def test_a_curved_effect_of_the_attribute_is_not_taken_for_an_ordering(by_period):
    w, xy = delaunay(100)
    inverse, chances = np.linalg.inv(np.eye(100) - 0.4 * w.toarray()), []
    for random in np.random.default_rng(0).spawn(6):
        frame = wealth(100, 6, random)
        trend = (frame["wealth"] ** 2 + random.normal(size=600)).to_numpy().reshape(6, 100)
        y = pd.Series((trend @ inverse.T).ravel(), frame.index)
        parts = asp.attribute_weights(w, frame, coords=xy)
        if by_period:
            parts = asp.ChangingComponents({time: parts.at(time) for time in parts.periods})
        fit = asp.ML_LagFE_Aniso(y + frame["wealth"], frame, parts)
        chances.append(fit.isotropy_test().p_value)
    assert np.median(chances) > 0.1
