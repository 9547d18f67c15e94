"""A table of sales and its weights, saved as spreadsheets and Windows save them, and read by pandas."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import aniso_spreg as asp
from tests.support import delaunay

IDS = np.arange(101, 141)
RANDOM = np.random.default_rng(0)
SALES = pd.DataFrame(
    {
        "id": IDS,
        "price": RANDOM.normal(250_000, 30_000, 40).round(2),
        "area": RANDOM.integers(600, 3500, 40),
        "zone": np.resize(["Park", "São Bento", "old town"], 40),
        "garage": RANDOM.random(40) < 0.5,
    }
)
WEIGHTS = pd.DataFrame(delaunay(40)[0].toarray(), IDS, IDS).rename_axis("id")
SALES_CSV, WEIGHTS_CSV = SALES.to_csv(index=False, lineterminator="\n"), WEIGHTS.to_csv(lineterminator="\n")


def fit(sales=SALES_CSV, weights=WEIGHTS_CSV):
    frame, w = (pd.read_csv(io.BytesIO(text.encode())) for text in (sales, weights))
    return asp.ML_Lag_Aniso.from_formula("np.log(price) ~ area + zone + garage", frame, w)


def rows_reversed(text):
    header, *rows = text.splitlines()
    return "\n".join([header, *rows[::-1]])


HARMLESS = {
    "byte-order mark": lambda text: "\ufeff" + text,
    "Windows line ends": lambda text: text.replace("\n", "\r\n"),
    "every cell quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "a separator after each line": lambda text: text.replace("\n", ",\n"),
    "blank lines": lambda text: text.replace("\n", "\n\n"),
    "capital booleans": lambda text: text.replace("True", "TRUE").replace("False", "FALSE"),
    "rows sorted": rows_reversed,
}
HARMFUL = {
    "semicolons and decimal commas": (lambda text: text.replace(",", ";").replace(".", ","), "sep=';'"),
    "tabs": (lambda text: text.replace(",", "\t"), r"sep='\\t'"),
    "a title": (lambda text: "Report" + "," * text.split("\n")[0].count(",") + "\n" + text, "skiprows"),
    "a row of totals": (lambda text: text + text.splitlines()[-1].replace("140", "Total", 1), "totals"),
}


@pytest.mark.parametrize("change", HARMLESS)
def test_harmless_changes_give_the_clean_result(change):
    x = pd.get_dummies(SALES[["area", "zone"]], drop_first=True).assign(garage=SALES["garage"])
    clean = asp.ML_Lag_Aniso(np.log(SALES["price"]), x, WEIGHTS.to_numpy())
    for model in (fit(sales=HARMLESS[change](SALES_CSV)), fit(weights=HARMLESS[change](WEIGHTS_CSV))):
        assert_allclose(model.betas, clean.betas, rtol=1e-6)


@pytest.mark.parametrize("change", HARMFUL)
def test_a_misread_file_names_its_cause(change):
    spoil, cause = HARMFUL[change]
    for files in ({"sales": spoil(SALES_CSV)}, {"weights": spoil(WEIGHTS_CSV)}):
        with pytest.raises(ValueError, match=cause):
            fit(**files)


@pytest.mark.parametrize(
    ("column", "form", "cause"),
    [
        ("price", "${:,.2f}", r"'price'.*'\$2"),
        ("area", "{:,}", "'area'.*thousands"),
        ("area", "{} m²", "'area'.*m²"),
        ("area", "", "The gaps are in 'area'"),
    ],
)
def test_a_formatted_column_is_named(column, form, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        fit(SALES.assign(**{column: SALES[column].map(form.format)}).to_csv(index=False))


@pytest.mark.parametrize(
    "cell", ["park", "Park ", "<b>Park</b>", "**Park**", '"Park\nnorth"', "Sa\u0303o Bento"]
)
def test_a_retyped_category_warns(cell):
    with pytest.warns(asp.DataWarning, match="'zone'"):
        fit(SALES_CSV.replace("Park", cell, 1))
