"""``missing="unobserved"``: who takes it, and what is said where it cannot be done."""

from typing import Any

UNOBSERVED = "unobserved"
WHO_TAKES_IT = (
    "diagnose, ML_Lag_Aniso and ML_Error_Aniso take it, without absorb or yend, and so do ML_LagFE_Aniso and "
    "ML_ErrorFE_Aniso."
)


def is_unobserved(missing: Any) -> bool:
    """Tell whether the option ``missing`` keeps the rows without y."""
    return isinstance(missing, str) and missing.lower() == UNOBSERVED


def refuse_unobserved(missing: Any, where: str = "here") -> None:
    """Refuse the option in a place that cannot keep such rows."""
    if is_unobserved(missing):
        raise ValueError(f"missing='unobserved' is not available {where}. {WHO_TAKES_IT}")


def lacking_x(count: str, examples: str, *, has_y: bool, is_lag: bool) -> ValueError:
    """Return the error for rows without x, which have a y or none."""
    if has_y and not is_lag:
        need = "Fill x there, or set y to NaN there too."
    elif is_lag:
        need = (
            "A lag model needs x at every row, with or without y, since x reaches the neighbours through y. Fill x "
            "there, or use an error model, which needs no x where y is missing, or pass missing='drop'."
        )
    else:
        need = "The spatial lags of x need it at every row. Fill x there, or leave out slx_lags."
    return ValueError(
        f"x is missing or infinite in {count} ({examples}), and missing='unobserved' allows only for gaps in y. {need}"
    )
