"""From the arguments of ``diagnose`` to the views of a cross-section."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import geopandas as gpd
import pandas as pd
from scipy import sparse

from ...inference.evidence import Evidence
from ...inference.field.rank_axis import AxisTest, Residuals
from ...inputs.formula.evaluation import read_formula
from ...inputs.formula.rows import dropped_by_coords, dropped_by_weights
from ...inputs.geometry.coordinates import formula_coords
from ...inputs.tables.columns import Table
from ...inputs.tables.group_labels import read_group_labels
from ...models.cross_section.arguments import Sample, read_sample, read_variables, sample_of, specify_for
from ...models.cross_section.fixed_effects import column_of, groups_of
from ...models.cross_section.instrumented import named_columns, read_instruments, read_named, with_endogenous
from ...models.cross_section.unobserved import align_with_gaps, keeps_gaps
from ...models.field.maximum_likelihood import ML_Field_Aniso
from ...models.options import Options
from ...weights.builders.by_attribute import attribute_components, attribute_names
from ...weights.builders.by_direction import fourier_components, radial_components
from ...weights.builders.default_links import read_any_network
from ...weights.component_set import ComponentSet
from ...weights.components import Components
from ...weights.network import Network
from .given_components import network_of, view_name
from .link_model import FEWEST_UNITS, LinkModel
from .report import Weights
from .views.base import Untried, View, with_verdict
from .views.field import FieldView, field_data
from .views.links import ComponentsView, LinksView
from .views.spillover import SectionSpillover
from .words import in_a_row

_MOST_DUMMIES = 200
NO_PLACES = "It needs coords, and components that were cut from one W."


class Section:
    """A formula and its further columns, read once for all the weights."""

    def __init__(
        self,
        formula: str,
        frame: Any,
        weights: Mapping[str, Any],
        coords: Any,
        *,
        by: Any,
        center: Any,
        absorb: Any,
        yend: Any,
        q: Any,
        seed: Any,
        missing: str,
    ) -> None:
        if (yend is None) != (q is None):
            raise ValueError("yend and q go together: the endogenous regressors, and their instruments.")
        if yend is not None and absorb is not None:
            raise ValueError(
                "absorb is not available with yend. Put the areas in the formula, as in C(area)."
            )
        first = next(iter(weights.values()))
        self._coords = locations(formula, frame, coords, weights)
        left_out = dropped_by_weights(frame, first._set.rows) if isinstance(first, Components) else None
        if left_out is None and self._coords is not None:
            left_out = dropped_by_coords(frame, self._coords, missing)
        self._y, self._x, constant, self._formula = read_formula(formula, frame, left_out, missing=missing)
        self._options = Options.read(
            "lag" if yend is None else "gm", constant=constant, robust="block", seed=seed
        )
        self._keeps_gaps = keeps_gaps(missing, self._options, absorb)
        self._others: dict[str, Table] = {}
        self._names: dict[str, list[str]] = {}
        for argument, data, stem in (("by", by, "var"), ("yend", yend, "endogenous"), ("q", q, "instrument")):
            tables, self._names[argument] = read_named(
                named_columns(frame, data, argument), argument, None, stem
            )
            self._others |= tables
        self._absorb = None if absorb is None else column_of(frame, absorb)
        self._absorbed_column = absorb if isinstance(absorb, str) else None
        self._center, self._missing = center, missing
        self.cases = [self._read(name, w) for name, w in weights.items()]

    @property
    def weights(self) -> list[Weights]:
        """The weights, as they were read."""
        return [case.weights for case in self.cases]

    @property
    def name_y(self) -> str:
        """The name of y."""
        return self.cases[0].links.sample.name_y

    @property
    def size(self) -> str:
        """The size of the sample, and how it was treated, in words."""
        sample = self.cases[0].links.sample
        facts = [f"{len(sample.y):,} units"]
        if sample.gaps is not None:
            facts.append(f"of which {sample.gaps.in_y.sum():,} have no y")
        if sample.groups is not None:
            facts.append(f"with fixed effects for {len(sample.groups.labels):,} groups")
        if self._names["yend"]:
            facts.append(f"with {in_a_row(self._names['yend'])} instrumented by {in_a_row(self._names['q'])}")
        return ", ".join(facts)

    def views(self) -> Iterator[View]:
        """Yield the views of each of the weights, and then the field, which they share."""
        for k, case in enumerate(self.cases):
            links = case.links
            if case.has_harmonics:
                yield LinksView(links, k)
                yield SectionSpillover(links, k)
            for name, components in self._further(case).items():
                yield ComponentsView(name, partial(_on_components, links, components), k)
            if not case.has_harmonics:
                yield from (Untried(name, NO_PLACES, k) for name in ("links", "spillover"))
        located = [case.links for case in self.cases if case.has_harmonics]
        yield field_view(located) if located else Untried("field", NO_PLACES)

    def _further(self, case: "_Case") -> dict[str, ComponentSet]:
        """Return the components of the views on request. ``by`` and ``center`` keep their names."""
        found, network = {}, case.links.network
        if "by" in self._others:
            names, values = attribute_names(self._others["by"], "by"), case.links.sample.others["by"]
            found["attribute"] = attribute_components(network, names, values, "higher", balanced=True)
        if self._center is not None:
            found["center"] = radial_components(network, self._center, balanced=True)
        if case.given is not None and ((name := view_name(case.given)) or not case.has_harmonics):
            found["components" if name is None or name in found else name] = case.given
        return found

    def _read(self, name: str, w: Any) -> "_Case":
        given = None
        if isinstance(w, Components):
            sample, given, _ = read_sample(
                self._y,
                self._x,
                w,
                w_error=None,
                missing=self._missing,
                name_x=None,
                others=self._others,
                absorb=self._absorb,
                keep_gaps_for=self._options if self._keeps_gaps else None,
            )
            given, network = network_of(given, self._coords)
            if self._center is not None and network.places is None:
                raise ValueError("center needs coords, since the components were built without them.")
            name_w = "unknown"
        else:
            sample, network, name_w = self._on_plain_weights(w)
        sample, options = replace(sample, name_w=name or name_w), self._options
        if endogenous := self._names["yend"]:
            sample = with_endogenous(sample, endogenous)
            estimator = read_instruments(sample, "auto", 1, True)
            options = replace(options, endogenous=tuple(endogenous), estimator=estimator)
        has_harmonics = network.places is not None and (given is None or given.base is not None)
        components = (
            fourier_components(network, 2, balanced=True) if has_harmonics or given is None else given
        )
        specification = specify_for(sample, components, options)
        links = LinkModel(sample, network, options, specification, self._formula, self._absorbed_column)
        links.name_q = self._names["q"]
        return _Case(Weights(sample.name_w, w, network), links, given, has_harmonics)

    def _on_plain_weights(self, w: Any) -> tuple[Sample, Network, str]:
        """Align the data with weights, or build the default ones, and name those."""
        tables, names = read_variables(self._y, self._x)
        tables |= self._others
        if self._keeps_gaps:
            network, name_w = read_any_network(w, self._coords, "raise", {})
            aligned, gaps = align_with_gaps(network.rows, tables, self._options)
            return replace(sample_of(network.rows, aligned.values, tables, names), gaps=gaps), network, name_w
        if self._absorb is not None:
            tables["absorb"], labels = read_group_labels(self._absorb, "absorb")
        fewest = FEWEST_UNITS + len(names) + sum(map(len, self._names.values()))
        network, name_w = read_any_network(
            w, self._coords, self._missing, tables, pool_from=fewest if self._absorb is None else None
        )
        sample = sample_of(network.rows, network.data, tables, names)
        if self._absorb is not None:
            sample = replace(sample, groups=groups_of(network.data["absorb"], labels))
        return sample, network, name_w


@dataclass(frozen=True, eq=False)
class _Case:
    weights: Weights
    links: LinkModel
    given: ComponentSet | None
    has_harmonics: bool


def locations(formula: str, frame: Any, coords: Any, weights: Mapping[str, Any]) -> Any:
    """Return the coordinates. Only components may do without: they bring their own, or need none."""
    has_geometry = isinstance(frame, gpd.GeoDataFrame)
    if coords is None and not has_geometry and all(hasattr(w, "names") for w in weights.values()):
        return None
    return formula_coords(formula, frame, coords)


def field_view(cases: list[LinkModel], test: AxisTest | None = None) -> FieldView:
    """Return the field view on the first sample. ``test`` may be one that was set up for the same map before."""
    first = cases[0]
    sample, design, places = first.sample, first.specification.design, first.network.places
    assert places is not None
    plain = (case.components.collapsed().matched_to(sample.rows, "each of the weights") for case in cases)
    matrices = [components.links.matrix(components.values[0]) for components in plain]
    lags, observed = [matrix.dot for matrix in matrices], first.observed
    if observed is not None:
        places = places.on_units(observed)
        matrices = [sparse.csr_array(matrix[observed][:, observed]) for matrix in matrices]

    def data(axis: AxisTest) -> Residuals:
        found = field_data(sample.y, design.x[:, design.varying], lags, first.within, axis.surface, observed)
        return Residuals(*found, None if sample.groups is None else sample.groups.codes)

    return FieldView(
        lambda: test or AxisTest(places.xy, places.surface, matrices),
        data,
        partial(_field_model, first),
        name_y=sample.name_y,
        seed=first.options.accuracy.seed,
    )


def _on_components(links: LinkModel, components: ComponentSet) -> LinkModel:
    like = links.specification if components.links is links.components.links else None
    return replace(links, specification=specify_for(links.sample, components, links.options, like=like))


def _field_model(links: LinkModel, evidence: Evidence) -> Any:
    """Fit a Matern field to y itself. Absorbed areas become dummies, and endogenous regressors leave y first."""
    sample, places = links.sample, links.network.places
    assert places is not None
    labels, formula, name_y = sample.rows.labels, links.formula, sample.name_y
    y, x = sample.y[:, 0], pd.DataFrame(sample.x, labels, sample.name_x)
    if endogenous := list(links.options.endogenous):
        fit = links.nesting.narrow.fit(sample.y)
        y = y - x[endogenous].to_numpy() @ pd.Series(fit.beta, fit.design.names)[endogenous].to_numpy()
        x, name_y = x.drop(columns=endogenous), f"{name_y} less the effect of {', '.join(endogenous)}"
    if (groups := sample.groups) is not None:
        formula = None
        if len(groups.labels) <= _MOST_DUMMIES:
            areas = pd.Series(pd.Categorical.from_codes(groups.codes, groups.labels), labels)
            x = pd.concat([x, pd.get_dummies(areas, prefix="area", drop_first=True, dtype=float)], axis=1)
        else:
            y, name_y = links.within(y[:, None])[:, 0], f"{name_y} within areas"
            x = pd.DataFrame(links.within(x.to_numpy()), labels, x.columns)
    coords: Any = pd.DataFrame(places.xy, labels, ["east", "north"])
    if places.surface.crs is not None:
        coords = gpd.GeoSeries(gpd.points_from_xy(*places.xy.T), labels, places.surface.crs)
    constant, response = links.options.constant or groups is not None, pd.Series(y, labels)
    if links.observed is not None:
        response, x, coords = (each.iloc[links.observed] for each in (response, x, coords))
    model = ML_Field_Aniso(
        response, x if x.shape[1] else None, coords, "matern", constant=constant, name_y=name_y
    )
    model._formula = formula
    return with_verdict(model, evidence)
