"""From the arguments of ``diagnose`` to the views of a panel."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ....estimation.redundant_columns import least_squares, without_noise
from ....inference.field.rank_axis import AxisTest, Residuals
from ....inference.panel.orderings import without_unobserved
from ....inputs.formula.evaluation import read_formula
from ....inputs.panel.arrays import indexed_frame
from ....models.options import Options
from ....models.panel.arguments import read_design
from ....runtime.errors import InfeasibleError
from ....weights.builders.by_direction import fourier_components
from ....weights.builders.default_links import read_any_network
from ....weights.components import Components
from ....weights.panel.changing import ChangingComponents
from ..given_components import network_of, view_name
from ..report import Weights
from ..sections import NO_PLACES, locations
from ..views.base import Untried, View
from ..views.field import FieldView, field_data
from .views import PanelCase, PanelLinks, PanelSpillover

_FEWEST_PERIODS = 4
_MOST_GAPS = 0.1
_ONE_MAP_ONLY = "It is available only on one map. In a panel, pass the components as w."


class Panel:
    """A formula on units and periods, read once for all the weights."""

    def __init__(
        self,
        formula: str,
        frame: Any,
        weights: Mapping[str, Any],
        coords: Any,
        *,
        index: Sequence[str] | None,
        untried: list[str],
        seed: Any,
        missing: str,
    ) -> None:
        frame = indexed_frame(frame, index)
        self._coords = _by_unit(locations(formula, frame, coords, weights), frame)
        self._y, self._x, _, self._formula = read_formula(formula, frame, missing=missing)
        self._options, self._missing = Options.read("lag", robust="block", seed=seed), missing
        self._untried, self._static_because = untried, ""
        self.weights: list[Weights] = []
        self.cases = [self._read(name, w) for name, w in weights.items()]

    @property
    def name_y(self) -> str:
        """The name of y."""
        return self.cases[0].sample.name_y

    @property
    def size(self) -> str:
        """The size of the sample, in words."""
        design = self.cases[0].design
        periods = design.layout.periods + design.is_dynamic
        return f"{design.present.any(axis=0).sum():,} units in {periods:,} periods"

    def views(self) -> Iterator[View]:
        """Yield the views of each of the weights, and then the field, which they share."""
        for k, case in enumerate(self.cases):
            yield PanelLinks("links", case, k)
            yield (
                PanelLinks("time", case, k)
                if case.design.is_dynamic
                else Untried("time", self._static_because, k)
            )
            yield Untried("spillover", NO_PLACES, k) if case.harmonics is None else PanelSpillover(case, k)
        yield from (Untried(name, _ONE_MAP_ONLY) for name in self._untried)
        located = [case for case in self.cases if case.harmonics is not None]
        yield _field_view(located) if located else Untried("field", NO_PLACES)

    def _read(self, name: str, w: Any) -> PanelCase:
        given: ChangingComponents | Components | None = None
        name_w = "unknown"
        if isinstance(w, ChangingComponents):
            average, network = network_of(w._periods.average, self._coords)
            given, is_located = w, network.places is not None and average.base is not None
        elif isinstance(w, Components):
            own, network = network_of(w._set, self._coords)
            is_located = network.places is not None and own.base is not None
            given = Components._of(own) if view_name(own) or not is_located else None
        else:
            is_located, missing = True, "raise" if self._missing == "raise" else "drop"
            network, name_w = read_any_network(w, self._coords, missing, {})
        harmonics = fourier_components(network, 2, balanced=True) if is_located else None
        self.weights.append(Weights(name or name_w, w, network))

        def read(dynamic: bool) -> Any:
            settings: dict[str, Any] = {"time_effects": False, "correct": True, "missing": self._missing}
            tested = harmonics if given is None else given
            return read_design(
                self._y, self._x, tested, self._options, dynamic=dynamic, name_x=None, **settings
            )

        design, sample = read(dynamic=False)
        try:
            if len(sample.periods) < _FEWEST_PERIODS:
                raise InfeasibleError(
                    f"It needs {_FEWEST_PERIODS} periods, and there are {len(sample.periods)}."
                )
            if (sample.periods.steps() > 1).any() and self._missing == "raise":
                raise InfeasibleError(
                    "Some periods are skipped. Pass missing='drop' to use those that follow another."
                )
            design, sample = read(dynamic=True)
        except InfeasibleError as problem:
            self._static_because = str(problem)
        keywords = {"missing": self._missing, "seed": self._options.accuracy.seed, "name_w": name or name_w}
        return PanelCase(self._y, self._x, self._formula, harmonics, given, design, sample, keywords)


def _by_unit(coords: Any, frame: pd.DataFrame) -> Any:
    """Return one location for each unit, if ``coords`` has one for each row of the panel."""
    if coords is None or len(coords) != len(frame):
        return coords
    if not isinstance(coords, pd.Series | pd.DataFrame):
        coords = pd.DataFrame(np.asarray(coords))
    if coords is not frame and coords.index.nlevels == 2:
        units = coords.index.get_level_values(0)
    else:
        units = frame.index.get_level_values(0)
    return coords.set_axis(units)[~units.duplicated()].sort_index()


def _field_view(cases: list[PanelCase]) -> FieldView:
    """Return the view that treats the periods as replicates of one field."""
    case, design = cases[0], without_unobserved(cases[0].with_periods)
    assert case.harmonics is not None and case.harmonics.places is not None
    first, places = case.harmonics, case.harmonics.places
    plain = [
        c.harmonics.collapsed().matched_to(first.rows, "each of the weights") for c in cases if c.harmonics
    ]
    matrices = [components.links.matrix(components.values[0]) for components in plain]
    lags = [case.lag(components, components.values[0]) for components in plain]

    def data(axis: AxisTest) -> Residuals:
        if design.present.mean() < 1 - _MOST_GAPS:
            raise InfeasibleError(
                f"More than {_MOST_GAPS:.0%} of the (unit, time) pairs lack y, or last period's y."
            )
        x = design.x if design.previous is None else np.hstack([design.x, design.previous])
        within = without_noise(design.effects.remove)
        scores, columns = field_data(design.y, x, lags, within, x[:, :0])
        scores = least_squares(columns)(within(scores)).reshape(design.present.shape).T
        return Residuals(scores, scores[:, :0])

    return FieldView(
        lambda: AxisTest(places.xy, places.surface, matrices),
        data,
        case.error_model,
        name_y=case.sample.name_y,
        seed=design.accuracy.seed,
    )
