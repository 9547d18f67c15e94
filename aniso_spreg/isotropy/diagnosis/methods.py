"""The methods of a diagnosis, as sentences for a paper. docs/citing.md has the references."""

from .words import in_a_row

_VIEWS = {
    "links": "a spatial lag whose coefficient varies with the direction of the link (Arbia et al. 2015)",
    "field": (
        "geometric anisotropy of a Matern field in the normal scores of the residuals, with an approximate "
        "likelihood (Vecchia 1988)"
    ),
    "spillover": "spatial lags of the regressors that vary with direction",
    "time": "a dependence on the neighbours' previous period that varies with direction",
    "attribute": "a spatial lag that depends on whether a neighbour has more of an attribute (Deng 2006)",
    "center": "a spatial lag that varies with the angle to a centre (after Gillen et al. 2001)",
    "components": "a spatial lag whose coefficient differs between given parts of the weights",
}
_FLIPS = "summed over blocks of observations, with p values from 9,999 random changes of the blocks' signs"


def of_views(name_y: str, size: str, views: list[str], weights: list[str], *, is_panel: bool = False) -> str:
    """Say what was tested, and how the tests were combined."""
    against = "; ".join(_VIEWS[name] for name in views)
    effects = ", with unit and period effects" if is_panel else ""
    named = f" The spatial weights were {in_a_row(weights)}." if weights else ""
    over = "all tests and all weights" if len(weights) > 1 else "all tests"
    return (
        f"We tested the spatial dependence of {name_y} for isotropy ({size}{effects}) with the Python package "
        f"aniso_spreg. The {'alternatives were' if len(views) > 1 else 'alternative was'}: {against}.{named} Each "
        f"test used the scores of an isotropic model, {_FLIPS}. The p value that we report is adjusted for {over}, "
        "by the distribution of their smallest p value (Westfall and Young 1993)."
    )


def of_one_way(name_y: str, size: int, model: str) -> str:
    """Say what a diagnosis with one view tested."""
    return (
        f"We tested the spatial dependence of {name_y} for isotropy ({size:,} units, {model} model) with the Python "
        "package aniso_spreg, against coefficients that vary with the direction of the link (Arbia et al. 2015). "
        f"The test used the scores of an isotropic model, {_FLIPS}."
    )


def of_choice(kind: str) -> str:
    """Say where the finding comes from."""
    return (
        f"The finding is that of the test against {_VIEWS[kind].split(' (')[0].split(', with')[0]}. Intervals were "
        "widened to allow for that choice."
    )


def of_bounds(coverage: float) -> str:
    """Say what the bounds are."""
    return f"Any such bounds are the ends of {100 * coverage:g}% intervals."
