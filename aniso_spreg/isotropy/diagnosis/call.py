"""One call that looks for a direction of any kind."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ...inputs.options import read_choice, read_flag, read_number
from ...inputs.tables.containers import as_frame
from ...runtime.replicates import progress_bar
from ...weights.builders.nonlinear import NonlinearWeights
from ...weights.panel.changing import ChangingComponents
from .every_way import EveryWay
from .panel.reading import Panel
from .report import Report
from .result import Diagnosis
from .sections import Section

_LONG_FROM = 50_000  # rows, times the number of weights


def diagnose(
    formula: str,
    frame: pd.DataFrame,
    w: Any = None,
    coords: Any = None,
    *,
    index: Sequence[str] | None = None,
    by: Any = None,
    center: Any = None,
    absorb: Any = None,
    yend: Any = None,
    q: Any = None,
    level: float = 0.05,
    seed: Any = 0,
    missing: str = "raise",
    progress: bool | None = None,
) -> Diagnosis:
    """Find out whether direction matters, of which kind, which way and how much. Print ``summary`` to read it.

    It looks in several ways, or views, and gives one p value that allows for all of them:

    - "links": neighbours pull harder from one side, or along one axis.
    - "field": the residuals stay alike for longer along one axis.
    - "spillover": the neighbours' x counts for more from one side.
    - "time", in a panel: y arrives from one side a period later.
    - "attribute" and "center", on request.

    Parameters
    ----------
    formula
        In formulaic's notation, such as ``"np.log(price) ~ age + C(wall)"``, or ``"z ~ 1"`` without regressors.
    frame
        The data: a GeoDataFrame, or any frame if ``coords`` is given.
    w
        Who neighbours whom: a libpysal ``W`` or ``Graph``, a sparse matrix or an array. None builds queen contiguity
        for polygons, and Delaunay links for points. ``Components`` are tested too, beside the weights that they were
        cut from. A dict from names to any of these is judged together, and ``to_frame()`` has a row for each.
    coords
        The locations, if they are not the geometry of ``frame``: a GeoSeries or two columns (east, north).
    index
        For a panel, the names of the columns that hold the unit and the time.
    by
        Columns, or their names. Adds the view "attribute": do neighbours with more of each count differently?
    center
        A pair in the units of ``coords``, or a geometry. Adds the view "center": do neighbours toward it count
        differently?
    absorb
        A column, or its name, whose groups get fixed effects.
    yend, q
        Endogenous regressors and their instruments, as columns or their names. The lag models are then fitted by
        two-stage least squares.
    level
        The chance of a false finding that you accept. Intervals cover ``1 - level``.
    seed
        The seed of the tests' random signs: a whole number, a NumPy ``Generator`` or ``SeedSequence``, or None.
    missing
        "raise"; "drop", to leave out incomplete rows; or "unobserved", to keep the links of rows that lack only y.
    progress
        Show a progress bar. By default there is one from 50,000 rows on.

    Returns
    -------
    Diagnosis
        With ``p_value``, ``kind``, ``direction``, ``views``, ``model``, ``w`` and ``paragraph``.

    Examples
    --------
    >>> import aniso_spreg as asp
    >>> found = asp.diagnose("yield ~ 1", asp.datasets.wheat())
    >>> found.verdict, found.direction.description
    ('anisotropic', 'along the north-south axis')
    """
    level = read_number(level, "level", above=0, below=1)
    missing = read_choice(missing, "missing", ("raise", "drop", "unobserved"))
    frame, weights = as_frame(frame), _named_weights(w)
    data: Section | Panel
    if index is not None or any(isinstance(each, ChangingComponents) for each in weights.values()):
        if given := [
            name for name, value in {"absorb": absorb, "yend": yend, "q": q}.items() if value is not None
        ]:
            raise ValueError(
                f"{given[0]} is not available in a panel, whose units and periods have fixed effects."
            )
        untried = [name for name, value in {"attribute": by, "center": center}.items() if value is not None]
        data = Panel(
            formula, frame, weights, coords, index=index, untried=untried, seed=seed, missing=missing
        )
    else:
        further = {"by": by, "center": center, "absorb": absorb, "yend": yend, "q": q}
        data = Section(formula, frame, weights, coords, seed=seed, missing=missing, **further)
    is_long = len(frame) * len(weights) >= _LONG_FROM
    views = []
    with progress_bar(is_long if progress is None else read_flag(progress, "progress"), "views") as bar:
        for view in data.views():
            views.append(view)
            bar.update(bool(view.parts))
    report = Report(
        found=EveryWay(views, level, len(weights)),
        weights=data.weights,
        is_compared="" not in weights,
        name_y=data.name_y,
        size=data.size,
        is_panel=isinstance(data, Panel),
    )
    return Diagnosis._of(report)


def _named_weights(w: Any) -> dict[str, Any]:
    """Return the weights by name. Single weights have the empty name."""
    weights = {"": w}
    if isinstance(w, Mapping) and not hasattr(w, "names"):
        weights = {str(name) or "unnamed": each for name, each in w.items()}
        if not weights or len(weights) < len(w):
            raise ValueError("A dict for w needs at least one entry, and a distinct name for each.")
        if all(isinstance(each, list | tuple | set) for each in w.values()) and len(w) > 10:
            raise TypeError(
                "w is a dict of neighbours. Pass libpysal.weights.W(w), with its transform set to 'r'."
            )
    if any(isinstance(each, NonlinearWeights) for each in weights.values()):
        raise TypeError("NonlinearWeights have no test of isotropy. Pass the plain weights as w.")
    return weights
