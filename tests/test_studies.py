"""Short seeded versions of the long simulations."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from studies import arbia, arbia_signal, coverage, lucas, size
from tests.support import assert_size, binomial_range


@pytest.mark.parametrize("case", coverage.CASES)
def test_intervals_cover(case):
    table = coverage.coverage(case, size=300, runs=30)
    assert not table["failed"].any()
    assert all(round(30 * share) in binomial_range(30, 0.95) for share in table["coverage"])


@pytest.mark.parametrize("errors", ["normal", "heavy-tailed"])
def test_the_bootstrap_holds_its_size_on_fifty_rows(errors):
    rates = size.rejection_rates(50, errors, runs=200, bootstrap=19)
    assert_size(rates["bootstrap"], 200)


def test_only_the_robust_form_holds_its_size_under_heteroskedasticity():
    rates = size.rejection_rates(200, "heteroskedastic", runs=300, bootstrap=0)
    assert_size(rates["robust"], 300)
    assert rates["lm"] > 1.5 * rates["robust"]


def test_the_information_of_arbias_design_predicts_its_power():
    cell = pd.read_csv(arbia.PUBLISHED).query("alpha < -0.4 and harmonics == 2 and sigma2 == 1 and n == 400")
    cell = cell.iloc[-1]
    predicted = stats.ncx2.sf(
        stats.chi2.isf(0.05, 4), 4, cell["alpha"] ** 2 * arbia_signal.noncentrality(0, 2, 1)
    )
    assert round(200 * arbia.simulate_cell(cell, 200)["power"]) in binomial_range(200, predicted)


def test_cells_of_arbias_tables_and_resuming(tmp_path):
    cells = pd.read_csv(arbia.PUBLISHED, index_col="cell")
    chosen = cells.query(
        "(rho1 == 0.2 and rho2 == 0) or (alpha == 0.85 and harmonics == 2 and sigma2 == 1 and n == 400)"
    )
    chosen, path = chosen.assign(replications=300), tmp_path / "cells.csv"
    first = arbia.run(chosen[:1], path)
    path.write_text(path.read_text().replace(",300,", ",299,"))
    both = arbia.run(chosen, path)
    assert both["replications"].tolist() == [299, 300] and both["power"].iloc[0] == first["power"].item()
    np.testing.assert_allclose(both["power"], both["published"], atol=0.12)


def test_neighbours_improve_held_out_predictions():
    rows = slice(10_000, 12_000)
    assert lucas.evaluate("error", rows)["anisotropic"] < lucas.evaluate("ols", rows)["isotropic"]
