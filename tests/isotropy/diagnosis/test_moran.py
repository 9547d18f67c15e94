import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from aniso_spreg.isotropy.diagnosis.assumptions import _moran
from aniso_spreg.weights.network import to_libpysal


def test_morans_i_equals_esdas_on_uneven_one_way_links():
    random = np.random.default_rng(0)
    w = sparse.csr_array(random.random((60, 60)) * (random.random((60, 60)) < 0.1) * (1 - np.eye(60)))
    values = random.exponential(size=60)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # esda's imports warn of its own optional parts.
        from esda import Moran

        expected = Moran(values, to_libpysal(w, pd.RangeIndex(60)), transformation="o", permutations=0)
    found = _moran("", values, w)
    assert (found.statistic, found.p_value) == pytest.approx((expected.I, expected.p_rand), rel=1e-10)
