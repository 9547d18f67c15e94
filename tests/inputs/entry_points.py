"""Every public entry point that takes data, as a function from one set of arguments to comparable numbers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import statsmodels.api as sm
from libpysal.weights import W

import aniso_spreg as asp
from tests.support import delaunay, dense, fit, ignoring

SIZE = 90


@dataclass(frozen=True)
class Arguments:
    y: Any
    x: Any
    w: Any
    coords: Any

    def but(self, **changes):
        return replace(self, **changes)

    def rows(self, positions):
        """Take rows of the data, and leave the weights alone."""
        return self.but(
            y=self.y.iloc[positions], x=self.x.iloc[positions], coords=self.coords.iloc[positions]
        )


def weights(matrix, ids):
    rows = {unit: np.flatnonzero(row) for unit, row in zip(ids, matrix, strict=True)}
    neighbours = {unit: [ids[j] for j in others] for unit, others in rows.items()}
    values = {unit: matrix[k, others].tolist() for k, (unit, others) in enumerate(rows.items())}
    return W(neighbours, values, id_order=list(ids), silence_warnings=True)


@cache
def _numbers():
    w, xy = delaunay(SIZE)
    random = np.random.default_rng(1)
    x = np.column_stack([random.integers(1, 60, SIZE), random.random(SIZE) < 0.5]).astype(float)
    y = asp.simulate(w, [0.3, 0.4], x, [1, 0.125, 2], model="sac", seed=2)[:, 0]
    y += 1.5 * np.sin(14 * xy[:, 0]) * np.cos(14 * xy[:, 1])  # patches, so that the variogram has a range
    return (8 * y).round() / 8, x, w.toarray(), 1000 * xy


def arguments(ids=None, labels=None):
    """Fresh arguments: ``ids`` are those of w, and ``labels`` those of the data, by default the same."""
    y, x, w, xy = (array.copy() for array in _numbers())
    ids = list(range(SIZE)) if ids is None else list(ids)
    index = pd.Index(ids if labels is None else labels)
    coords = gpd.GeoSeries.from_xy(*xy.T, index=index, crs=32619)
    return Arguments(
        pd.Series(y, index, name="price"), pd.DataFrame(x, index, ["age", "corner"]), weights(w, ids), coords
    )


@dataclass(frozen=True)
class Entry:
    """``takes`` lists the arguments used, and the traits "regression" and "drop" (it has ``missing=``)."""

    name: str
    takes: str
    call: Callable
    numbers: Callable

    def __call__(self, a, **options):
        return np.asarray(self.numbers(self.call(a, **options)), dtype=float)


def _z(m):
    """The z values of the first regressor and of theta: what no change of units may move."""
    return np.array(m.z_stat)[[1, -1], 0]


def _model(model):
    def call(a, **options):
        return fit(model, a.y, a.x, asp.fourier_weights(a.w, a.coords, [2]), **options)

    return Entry(model, "y x w regression drop", call, _z)


def _with_formula(a):
    frame = pd.DataFrame(a.x).set_axis(["a", "b", "c"][: np.shape(a.x)[1]], axis=1)
    frame["y"] = a.y.to_numpy() if isinstance(a.y, pd.Series) else np.ravel(a.y)
    return "y ~ " + " + ".join(frame.columns[:-1]), frame


def _formula(a, **options):
    return asp.ML_Lag_Aniso.from_formula(*_with_formula(a), a.w, **options)


@cache
def _fitted():
    y, x, w, _ = _numbers()
    return asp.ML_Lag_Aniso(y, x, w)


@cache
def _least_squares():
    y, x, _, _ = _numbers()
    return sm.OLS(y, sm.add_constant(x)).fit()


def _egls(a, **options):
    """On 90 points the variogram is sometimes flagged, which is beside the point here."""
    with ignoring(asp.IdentificationWarning):
        return asp.EGLS_Aniso(a.y, a.x, a.coords, **options)


def _field(a, **options):
    with ignoring(asp.IdentificationWarning):
        return asp.ML_Field_Aniso(a.y, a.x, a.coords, **options)


def _levels(coords):
    """A positive variable that rises to the east, with the labels of the coordinates if they have any."""
    if isinstance(coords, gpd.GeoSeries | gpd.GeoDataFrame):
        return coords.bounds["maxx"].add(1).mod(360 if coords.crs == 4326 else np.inf).fillna(1).rank()
    return pd.DataFrame(coords).iloc[:, 0].rank()


def _table(result):
    return result.to_frame().select_dtypes("number").fillna(0)


def _wave(degrees, theta=(0.2,)):
    return 0.3 + theta[0] * np.cos(np.radians(degrees))


def _statistic(test):
    return [test.statistic]


LAGS = {"bins": 5}
ENTRIES = [
    Entry("sector_weights", "w coords drop", lambda a, **o: asp.sector_weights(a.w, a.coords, 3, **o), dense),
    Entry("fourier_weights", "w coords drop", lambda a, **o: asp.fourier_weights(a.w, a.coords, **o), dense),
    Entry(
        "radial_weights",
        "w coords centre drop",
        lambda a, **o: asp.radial_weights(a.w, a.coords, (5, 5), **o),
        dense,
    ),
    Entry("wind_weights", "w coords drop", lambda a, **o: asp.wind_weights(a.w, a.coords, "SW", **o), dense),
    Entry(
        "varying_weights",
        "w coords drop",
        lambda a, **o: asp.varying_weights(a.w, a.coords, 1, 2, **o),
        dense,
    ),
    Entry("attribute_weights", "x w drop", lambda a, **o: asp.attribute_weights(a.w, a.x, **o), dense),
    Entry(
        "threshold_weights",
        "w coords drop",
        lambda a, **o: asp.threshold_weights(a.w, _levels(a.coords), 1, a.coords, **o),
        dense,
    ),
    Entry("link_weights", "w", lambda a, **o: asp.link_weights(a.w, {"later": np.less}, **o), dense),
    Entry("Components", "w", lambda a, **o: asp.Components({"W": a.w}, **o), dense),
    Entry(
        "delaunay_knn",
        "coords drop",
        lambda a, **o: asp.delaunay_knn(a.coords, **o),
        lambda w: np.sort(w.sparse.data),
    ),
    Entry(
        "NonlinearWeights",
        "w coords drop",
        lambda a, **o: asp.NonlinearWeights(a.w, _wave, {"size": 0.1}, a.coords, **o),
        lambda weights: asp.simulate(weights, [0.1], seed=0),
    ),
    *map(_model, ["lag", "error", "sac", "sarma", "sma", "car", "mess", "gm"]),
    Entry(
        "GMM_Error_Aniso",
        "y x w regression drop",
        lambda a, **o: asp.GMM_Error_Aniso(a.y, a.x, asp.fourier_weights(a.w, a.coords, [2]), **o),
        _z,
    ),
    Entry("LMtests_Aniso", "w", lambda a, **o: asp.LMtests_Aniso(_least_squares(), a.w, **o), _table),
    Entry("from_formula", "y x w regression drop formula", _formula, _z),
    Entry(
        "diagnose",
        "y x w coords regression drop formula",
        lambda a, **o: asp.diagnose(*_with_formula(a), a.w, a.coords, **o),
        lambda found: [part.test.statistic for view in found._report.found.tried for part in view.parts],
    ),
    Entry("predict", "x w", lambda a, **o: _fitted().predict(a.x, a.w, **o), np.asarray),
    Entry("simulate", "x w", lambda a, **o: asp.simulate(a.w, 0.2, a.x, [1, 1], seed=0, **o), np.asarray),
    Entry(
        "Isotropy_ABE",
        "y x w coords regression drop",
        lambda a, **o: asp.Isotropy_ABE(a.y, a.x, a.w, a.coords, row_sums=True, **o),
        _statistic,
    ),
    Entry(
        "Isotropy_Fourier",
        "y x w coords regression drop",
        lambda a, **o: asp.Isotropy_Fourier(a.y, a.x, a.w, a.coords, **o),
        _statistic,
    ),
    Entry(
        "Local_Anisotropy",
        "y x w coords regression drop",
        lambda a, **o: asp.Local_Anisotropy(a.y, a.x, a.w, a.coords, knots=2, **o),
        lambda local: [local._anywhere.tests[2].statistic],
    ),
    Entry(
        "abe_scan",
        "y x w coords regression drop",
        lambda a, **o: asp.abe_scan(a.y, a.x, a.w, a.coords, 2, [0, 90], bootstrap=2, seed=0, **o),
        lambda scan: [scan.statistic, *scan.sim],
    ),
    Entry(
        "select_harmonics",
        "y x w coords regression drop",
        lambda a, **o: asp.select_harmonics(a.y, a.x, a.w, a.coords, 2, **o),
        lambda choice: np.diff(choice.table["logll"]),
    ),
    Entry(
        "threshold_profile",
        "y x w regression drop",
        lambda a, **o: asp.threshold_profile(a.y, a.x, a.w, _levels(a.coords), [0, 1], **o),
        lambda profile: profile.table["rho_t"],
    ),
    Entry(
        "power",
        "x w coords",
        lambda a, **o: asp.power(a.w, a.coords, _wave, a.x, [0.1, 1], replications=8, level=0.5, seed=0, **o),
        _table,
    ),
    Entry(
        "directional_variogram",
        "y coords drop",
        lambda a, **o: asp.directional_variogram(a.y, a.coords, **LAGS, **o),
        lambda v: v.table[["pairs", "gamma"]],
    ),
    Entry(
        "variogram_map",
        "y coords drop",
        lambda a, **o: asp.variogram_map(a.y, a.coords, 3, **o),
        lambda v: _table(v)[["pairs", "gamma"]],
    ),
    Entry(
        "directional_correlogram",
        "y coords drop",
        lambda a, **o: asp.directional_correlogram(a.y, a.coords, **LAGS, permutations=0, **o),
        lambda c: c.table["I"],
    ),
    Entry("EGLS_Aniso", "y x coords regression drop", lambda a, **o: _egls(a, **o), _z),
    Entry("ML_Field_Aniso", "y x coords regression drop", _field, _z),
]


def taking(*needs, without=()):
    """Return the entries that take all of ``needs`` and none of ``without``."""
    return [
        e for e in ENTRIES if set(needs) <= set(e.takes.split()) and not set(without) & set(e.takes.split())
    ]
