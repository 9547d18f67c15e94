"""Every public figure, on points, on polygons and in longitude and latitude."""

from functools import cache, partial
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import aniso_spreg as asp
from tests.support import ignoring

GROUNDS = ("points", "polygons", "degrees")
NAME = "Median price of a house ($, 2010)"
SIZE = 200


@cache
def study(ground, pull=0.5):
    """A labelled map with a pull from the north, and the fits to it."""
    random = np.random.default_rng(0)
    xy = random.random((SIZE, 2)) * [30_000, 20_000] + [480_000, 6_600_000]
    shapes = shapely.points(xy)
    if ground != "points":
        edge = shapely.box(*shapely.total_bounds(shapes)).buffer(500)
        cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(xy), extend_to=edge))
        shapes = shapely.intersection(cells, edge)
    ids = pd.Index([f"tract {k}" for k in random.permutation(SIZE)], name="tract")
    frame = gpd.GeoDataFrame({"rooms": random.normal(size=SIZE)}, ids, geometry=shapes, crs=32632)
    frame["side"] = np.where(frame.centroid.x < 495_000, "west", "east")
    frame = frame.to_crs(4326) if ground == "degrees" else frame
    w = asp.delaunay_knn(frame)
    parts, x = asp.fourier_weights(w, frame, 1), frame[["rooms"]]
    frame[NAME] = asp.simulate(parts, {"W": 0.4, "sin1": pull}, x, beta=[9], seed=1)
    y = frame[NAME]
    with ignoring(asp.AnisoWarning):
        return SimpleNamespace(
            frame=frame,
            y=y,
            x=x,
            w=w,
            parts=parts,
            model=asp.ML_Lag_Aniso(y, x, parts),
            local=asp.Local_Anisotropy(y, x, w, frame),
            diagnosis=asp.Diagnosis(y, x, w, frame),
            field=asp.ML_Field_Aniso(y, x, frame),
        )


def maps(ground, *pull):
    """The figures that are drawn on the user's geometry, each as a function."""
    s = study(ground, *pull)
    groups = asp.directional_variogram(s.y, s.frame, groups=s.frame["side"])
    return {
        "spillover": partial(s.model.plot_spillover, s.frame.index[40], "rooms"),
        "impacts": partial(s.model.plot_impacts, "rooms"),
        "arrows": s.local.plot,
        "influence": s.diagnosis.plot_influence,
        "kriged grid": s.field.plot_prediction,
        "kriged places": partial(s.field.plot_prediction, s.x, s.frame),
        "harmonic": s.parts.plot,
        "sectors": asp.sector_weights(s.w, s.frame).plot,
        "submarkets": partial(groups.plot_map, tests=groups.isotropy_test(simulations=39, seed=0)),
    }


@cache
def results(*pull):
    """Results of every kind that has a chart."""
    s = study("points", *pull)
    data, variogram = (s.y, s.x, s.w, s.frame), asp.directional_variogram(s.y, s.frame)
    groups = asp.directional_variogram(s.y, s.frame, groups=s.frame["side"])
    attribute = asp.attribute_weights(
        s.w, s.x.add_suffix(" in the dwelling, kitchens and bathrooms left out")
    )
    plain = asp.ML_Lag_Aniso(s.y, s.x, s.w)
    power = pd.DataFrame({"power": [0.05, 0.4, 1], "replications": 20}, index=[0, 0.5, 1])
    return {
        "direction function": s.model,
        "diagnosis": s.diagnosis,
        "rose": asp.ML_Lag_Aniso(s.y, s.x, asp.sector_weights(s.w, s.frame)),
        "radial": asp.ML_Lag_Aniso(s.y, s.x, asp.radial_weights(s.w, s.frame, s.frame.geometry.iloc[0])),
        "coefficients": asp.ML_Lag_Aniso(s.y, s.x, attribute),
        "strongest direction": s.model.strongest_direction(),
        "test": s.model.isotropy_test("block"),
        "stability": s.model.stability,
        "comparison": asp.compare({"With the first harmonic of direction": s.model, "Isotropic": plain}),
        "selection": asp.select_harmonics(*data, 2),
        "scan": asp.abe_scan(*data, starts=[0, 45, 90], bootstrap=9, seed=0),
        "threshold": asp.threshold_profile(s.y, s.x, s.w, np.exp(s.x["rooms"]), [0, 0.5, 1]),
        "power": asp.PowerStudy(power, 0.05),
        "variogram": variogram,
        "curves": variogram.fit(),
        "ellipse": variogram.fit_geometric(),
        "variogram test": variogram.isotropy_test(simulations=39, seed=0),
        "groups": groups,
        "group curves": groups.fit(),
        "variogram map": asp.variogram_map(s.y, s.frame),
        "correlogram": asp.directional_correlogram(s.y, s.frame),
        "field": s.field,
        "classical test": asp.Isotropy_Fourier(*data, bootstrap=9, seed=0),
    }


def charts(*pull):
    """The other figures. Each takes ``ax``."""
    found = results(*pull)
    bootstrap = found["classical test"].plot_bootstrap
    return {name: result.plot for name, result in found.items()} | {"bootstrap": bootstrap}
