import pytest
import spreg

import aniso_spreg as asp
from tests.support import ignoring


def test_models_of_both_packages_side_by_side(boston):
    frame, y, x = boston
    w, x = asp.datasets.boston_weights(), x[["CRIM", "LSTAT"]]
    with ignoring():
        peers = {"OLS": spreg.OLS(y, x), "2SLS": spreg.GM_Lag(y, x, w=w), "error": spreg.ML_Error(y, x, w)}
    ours = asp.ML_Lag_Aniso(y, x, asp.fourier_weights(w, frame, [2]))
    comparison = asp.compare(peers | {"ours": ours})
    table = comparison.to_frame()
    assert list(table) == ["OLS", "2SLS", "error", "ours"]
    assert table.loc["CRIM", "OLS"] == f"{peers['OLS'].betas[1, 0]:.3g}*** ({peers['OLS'].std_err[1]:.3g})"
    assert table.loc["W_CMEDV"].ne("").tolist() == [False, True, False, True]
    assert table.loc["Observations"].eq("506").all() and table.loc["AIC", "2SLS"] == ""
    assert comparison.statistics["AIC"].tolist()[2:] == pytest.approx([peers["error"].aic + 2, ours.aic])
    assert comparison.to_latex().count(r"\\") == len(table) + 1
    with pytest.raises(TypeError, match="not a fitted model"):
        asp.compare([ours, frame])


def test_the_example_data_have_their_sizes_places_and_credit():
    boston, lucas, wheat = asp.datasets.boston(), asp.datasets.lucas(), asp.datasets.wheat()
    assert (len(boston), len(lucas), len(wheat)) == (506, 25_357, 500) and lucas.crs.to_epsg() == 2834
    degrees = boston.to_crs(boston.crs.geodetic_crs).get_coordinates().to_numpy()
    assert degrees == pytest.approx(boston[["LON", "LAT"]].to_numpy(), abs=1e-3)
    assert "only to reproduce published results" in asp.datasets.boston.__doc__
