import numpy as np
import pandas as pd
import pytest

import aniso_spreg as asp
from tests.support import delaunay, dense, ignoring

SIZE = 60
LINKS, XY = delaunay(SIZE)
W = LINKS.toarray() * np.random.default_rng(1).uniform(0.5, 1.5, (SIZE, SIZE))
VALUES = pd.DataFrame({"income": np.random.default_rng(2).normal(size=SIZE)})
BUILDERS = {
    "fourier": lambda **options: asp.fourier_weights(W, XY, **options),
    "sector": lambda **options: asp.sector_weights(W, XY, q=3, **options),
    "radial": lambda **options: asp.radial_weights(W, XY, (0.4, 0.6), **options),
    "higher": lambda **options: asp.attribute_weights(W, VALUES, **options),
    "similarity": lambda **options: asp.attribute_weights(W, VALUES, "similarity", **options),
    "link": lambda **options: asp.link_weights(W, {"later": lambda i, j: j > i}, **options),
}


def centred(part, w):
    return part - w * part.sum(axis=1, keepdims=True) / w.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("kind", BUILDERS)
def test_each_unit_loses_its_weighted_mean(kind):
    plain, balanced = dense(BUILDERS[kind]()), BUILDERS[kind](balanced=True)
    if kind == "sector":
        expected = [centred(part, W) + W / 3 for part in plain]
        np.testing.assert_allclose(dense(balanced).sum(axis=0), W, atol=1e-14)
    else:
        expected = [W, *(centred(part, W) for part in plain[1:])]
    np.testing.assert_allclose(dense(balanced), expected, atol=1e-14)
    assert balanced.to_frame()["meaning"].iloc[-1].endswith("balanced")


@pytest.mark.parametrize("model", ["lag", "gm"])
@pytest.mark.parametrize("test", [asp.Isotropy_Fourier, asp.Isotropy_ABE])
def test_the_origin_of_y_and_row_sums_no_longer_matter(test, model):
    x = np.random.default_rng(3).normal(size=(SIZE, 2))
    y = asp.simulate(LINKS, 0.4, x, [2, -1], seed=4)
    first = test(y, x, LINKS, XY, model=model, balanced=True)
    assert test(y + 100, x, LINKS, XY, model=model, balanced=True).statistic == pytest.approx(first.statistic)
    with_sums = test(y, x, LINKS, XY, model=model, balanced=True, row_sums=True)
    assert with_sums.unrestricted.name_x == first.unrestricted.name_x
    assert test(y + 100, x, LINKS, XY, model=model).statistic != pytest.approx(
        test(y, x, LINKS, XY, model=model).statistic
    )


def test_dropping_a_row_balances_its_neighbours_again():
    y = np.random.default_rng(5).normal(size=SIZE)
    x, kept = VALUES.to_numpy(), np.arange(SIZE) != 7
    with ignoring(asp.DataWarning):
        parts = asp.fourier_weights(W, XY, balanced=True)
        dropped = asp.ML_Lag_Aniso(np.where(kept, y, np.nan), x, parts, missing="drop")
    rebuilt = asp.fourier_weights(W[kept][:, kept], XY[kept], balanced=True)
    np.testing.assert_allclose(dropped.betas, asp.ML_Lag_Aniso(y[kept], x[kept], rebuilt).betas, atol=1e-8)


def test_what_cannot_be_balanced_or_mixed_is_refused():
    y = np.random.default_rng(6).normal(size=SIZE)
    with pytest.raises(ValueError, match="Balanced components are not symmetric"):
        asp.ML_CAR_Aniso(y, None, asp.fourier_weights(LINKS, XY, [2], balanced=True))
    with pytest.raises(ValueError, match="sum to zero"):
        asp.fourier_weights(centred(W, LINKS.toarray()), XY, balanced=True)
    model = asp.ML_Lag_Aniso(y, VALUES, asp.fourier_weights(LINKS, XY, balanced=True))
    with pytest.raises(ValueError, match="balanced=True in the fit"):
        model.predict(VALUES, asp.fourier_weights(LINKS, XY))


def test_scans_selection_and_power_use_balanced_components():
    x = VALUES.to_numpy()
    y = asp.simulate(LINKS, 0.4, x, [2], seed=7)
    scan = asp.abe_scan(y, x, LINKS, XY, starts=[30], balanced=True, bootstrap=2, seed=0)
    assert scan.statistic == pytest.approx(
        asp.Isotropy_ABE(y, x, LINKS, XY, start=30, balanced=True).statistic
    )
    table = asp.select_harmonics(y, x, LINKS, XY, 1, balanced=True).table
    parts = asp.fourier_weights(LINKS, XY, 1, balanced=True)
    assert table.loc[1, "logll"] == pytest.approx(asp.ML_Lag_Aniso(y, x, parts).logll)
    options = {"x": x, "beta": [1], "replications": 20, "level": 0.5, "seed": 0}
    by_flag = asp.power(LINKS, XY, lambda a: 0.4 + 0 * a, harmonics=1, balanced=True, **options)
    assert by_flag.table.equals(
        asp.power(LINKS, XY, lambda a: 0.4 + 0 * a, components=parts, **options).table
    )
