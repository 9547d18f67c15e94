"""libpysal's examples as arrays, and a quiet way to call spreg."""

import contextlib
import io
from functools import cache
from pathlib import Path

import geopandas as gpd
import libpysal
from libpysal.weights import KNN, Queen

from tests.support import ignoring

# The file, y, x, an endogenous regressor, and its instruments.
EXAMPLES = {
    "Baltimore": ("baltim/baltim.shp", "PRICE", ["NROOM", "AGE", "LOTSZ"], ["SQFT"], ["NSTOR", "NBATH"]),
    "North Carolina": ("sids2/sids2.shp", "SIDR74", ["BIR74"], ["NWR74"], ["NWR79"]),
    "Georgia": ("georgia/G_utm.shp", "PctBach", ["PctEld", "PctFB", "PctBlack"], ["PctPov"], ["PctRural"]),
}


@cache
def real(name):
    """Return y, x, yend, q and standardised weights."""
    path, y, *others = EXAMPLES[name]
    frame = gpd.read_file(Path(libpysal.__file__).parent / "examples" / path)
    w = (
        KNN.from_dataframe(frame, k=5)
        if name == "Baltimore"
        else Queen.from_dataframe(frame, use_index=False)
    )
    w.transform = "r"
    return *(frame[columns].to_numpy(float) for columns in ([y], *others)), w


def spregs(cls, *arguments, **options):
    with contextlib.redirect_stdout(io.StringIO()), ignoring():
        return cls(*arguments, **options)
