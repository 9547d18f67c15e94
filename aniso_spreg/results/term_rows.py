"""Where the spatial terms of any family go in the table of ``compare``, and under which labels."""

from collections.abc import Iterable

from ..estimation.design_matrix import Column
from ..estimation.filters import Conditional, Exponential, MovingAverage, Term
from ..inputs.options import compass, compass_word
from ..reporting.model_column import ALL_LINKS, ERROR, LAG, Row, lagged_row
from ..weights.by_regime import RegimeComponent
from ..weights.component_set import ComponentSet
from ..weights.description import Component
from ..weights.direction_shapes import EAST, Arc, Wave

UNRELIABLE = "The fit did not converge, so its figures are not reliable."
_GROUPS = {
    Exponential: "Matrix exponential of y",
    MovingAverage: "Moving-average error",
    Conditional: "Conditional (CAR) error",
}


def lagged_rows(columns: list[Column], x_names: list[str]) -> dict[str, Row]:
    """Place the spatial lags of the regressors."""
    return {
        column.name: lagged_row(
            column.name.removesuffix(column.stem or column.name) + x_names[column.source], *column.lag
        )
        for column in columns
        if column.source is not None and column.lag.power
    }


def term_rows(term: Term, is_error: bool) -> list[Row]:
    """Place the parameters of a spatial term."""
    group = _GROUPS.get(term.kind, ERROR if is_error else LAG)  # type: ignore[arg-type]
    if not term.is_linear:
        return [Row(group, name) for name in term.components.parameters]
    return [Row(group, component_label(component)) for component in term.components]


def component_label(component: Component) -> str:
    """Say what a positive coefficient means, and end with the component's name."""
    shape, name = component.shape, component.name
    if isinstance(component, RegimeComponent):
        return f"{component_label(component.whole)}, regime {name.removesuffix(f'_{component.whole.name}')}"
    if component.is_whole:
        return ALL_LINKS
    if isinstance(shape, Wave) and shape.origin == EAST and shape.order <= 2:
        peak = shape.phase + (90 / shape.order if shape.sine else 0)
        if shape.order == 1:
            return f"{compass_word(peak).capitalize()} vs {compass_word(peak + 180)} ({name})"
        return f"{compass(peak, axial=True)} vs {compass(peak + 90, axial=True)} axis ({name})"
    if isinstance(shape, Wave) and shape.origin.labels and shape.order == 1 and not shape.phase:
        toward, _, away, _ = shape.origin.labels
        return f"Sideways ({name})" if shape.sine else f"{toward.capitalize()} vs {away} ({name})"
    if isinstance(shape, Arc):
        span = f"{shape.start:g} to {(shape.start + shape.width) % 360 or 360:g}"
        return f"Sector {compass(shape.middle, shape.axial)} ({span})"
    return f"{component.meaning} ({name})" if component.meaning else name


def balance_fact(sets: Iterable[ComponentSet]) -> dict[str, str]:
    """Say whether the components are balanced, if there are any besides W."""
    members = [member for components in sets for member in components if not member.is_whole]
    if not members:
        return {}
    balanced = [member.is_balanced for member in members]
    return {"Balanced components": "yes" if all(balanced) else "some" if any(balanced) else "no"}
