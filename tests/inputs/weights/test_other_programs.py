"""Weights as other programs write and read them, and the remedy that each message offers."""

import io
import re

import esda
import libpysal
import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph, read_gal, read_gwt
from libpysal.weights import fill_diagonal
from numpy.testing import assert_allclose
from scipy import optimize, sparse

import aniso_spreg as asp
from tests.inputs.entry_points import SIZE, arguments, taking, weights
from tests.support import delaunay, dense, ignoring

MATRIX = arguments().w.full()[0]
NUMBERS = np.arange(1, SIZE + 1)
IDS = {
    "in order": NUMBERS,
    "two out of order": np.r_[1:4, 41, 5:41, 4, 42 : SIZE + 1],
    "in any order": np.random.default_rng(0).permutation(NUMBERS),
    "one skipped": NUMBERS + (NUMBERS > 30),
    "large": 1000 + 7 * NUMBERS,
    "text": np.array([f"t{k}" for k in NUMBERS]),
}


def read(w):
    """Return the matrix of any weights, labelled by their ids."""
    parts = asp.Components({"W": w})
    return pd.DataFrame(dense(parts)[0], parts.ids, parts.ids)


def without_header(ids, **options):
    lines = "".join(
        f"{unit} {' '.join(map(repr, row))}\n" for unit, row in zip(ids, MATRIX.tolist(), strict=True)
    )
    return pd.read_csv(io.StringIO(lines), sep=" ", header=None, **options)


def links_of(matrix, ids):
    rows, columns = np.nonzero(matrix)
    return pd.DataFrame({"UID": ids[rows], "NID": ids[columns], "WEIGHT": matrix[rows, columns]})


@pytest.mark.parametrize("ids", IDS.values(), ids=IDS)
def test_a_matrix_with_ids_and_no_header(ids):
    indexed = without_header(ids, index_col=0)
    for frame in (indexed, indexed.rename_axis("id"), without_header(ids)):
        found = read(frame)
        assert found.index.tolist() == ids.tolist()
        assert_allclose(found, MATRIX)


@pytest.mark.parametrize("order", ["two out of order", "in any order"])
def test_a_true_header_of_1_to_n_is_still_matched(order):
    assert_allclose(read(pd.DataFrame(MATRIX, IDS[order], IDS[order]).sort_index(axis=1)), MATRIX)


@pytest.mark.parametrize("entry", taking("w"), ids=lambda entry: entry.name)
def test_such_a_matrix_and_a_table_of_links_at_every_entry_point(entry):
    ids = IDS["two out of order"]
    a = arguments(ids.tolist())
    assert_allclose(entry(a.but(w=without_header(ids, index_col=0))), entry(a), rtol=1e-6, atol=1e-6)
    with pytest.raises(ValueError, match="from_adjacency"):
        entry(a.but(w=links_of(MATRIX, ids)))


@pytest.mark.parametrize("ids", [NUMBERS, IDS["text"]], ids=["numbers", "text"])
def test_a_table_of_links_is_read_as_told(ids):
    links = links_of(MATRIX, ids).sample(frac=1, random_state=0, ignore_index=True)
    for table, expected in [
        (links, MATRIX),
        (links.reset_index(), MATRIX),
        (links[["UID", "NID"]], MATRIX > 0),
    ]:
        with pytest.raises(ValueError, match="table of") as caught:
            read(table)
        graph = eval(re.search(r"libpysal.*\)", str(caught.value))[0], {"libpysal": libpysal, "table": table})
        assert_allclose(read(graph).loc[ids, ids], expected)
    for other in (links.to_numpy() if ids is NUMBERS else links, links.set_index(["UID", "NID"])["WEIGHT"]):
        with pytest.raises(ValueError, match="from_adjacency"):
            read(other)


def test_a_unit_that_a_list_of_edges_has_only_as_a_neighbour():
    a, matrix = arguments(), MATRIX * (np.arange(SIZE) != 17)[:, None]
    edges = links_of(matrix, np.arange(SIZE)).set_axis(["focal", "neighbor", "weight"], axis=1)

    def unsorted(edges):
        return Graph(edges.set_index(["focal", "neighbor"])["weight"], is_sorted=True)

    assert_allclose(read(unsorted(edges)), matrix)
    with pytest.warns(asp.DataWarning, match="lists 17 only as a neighbour"):
        assert_allclose(read(unsorted(edges[::-1])).sort_index().sort_index(axis=1), matrix)
    mended = pd.concat([edges, pd.DataFrame({"focal": [17], "neighbor": 17, "weight": 0.0})]).sort_values(
        "focal"
    )
    assert_allclose(read(Graph.from_adjacency(mended)), matrix)

    graph = Graph.from_adjacency(edges)
    for y, x in ((a.y, a.x), (a.y.to_numpy(), a.x.to_numpy())):
        if graph.n == SIZE:
            assert asp.ML_Lag_Aniso(y, x, graph).rho == pytest.approx(asp.ML_Lag_Aniso(y, x, matrix).rho)
        else:  # Before 4.15, libpysal drops the unit and the links to it.
            with pytest.raises(asp.AlignmentError, match=r"skip 17\b.*weight 0"):
                asp.ML_Lag_Aniso(y, x, graph)


def test_self_links_and_empty_cells_are_removed_as_told():
    kernel = MATRIX + np.eye(SIZE)
    w, matrix = weights(kernel, range(SIZE)), sparse.csr_array(kernel)
    table = pd.DataFrame(np.where(MATRIX > 0, MATRIX, np.nan))
    with pytest.raises(ValueError, match=r"fill_diagonal\(w, 0\).*assign_self_weight\(0\).*setdiag\(0\)"):
        read(w)
    with pytest.raises(ValueError, match=r"fillna\(0\)"):
        read(table)
    matrix.setdiag(0)
    with ignoring():
        mended = [fill_diagonal(w, 0), Graph.from_W(w).assign_self_weight(0), matrix, table.fillna(0)]
    for each in mended:
        assert_allclose(read(each), MATRIX)


@pytest.mark.parametrize("ids", [range(SIZE), IDS["text"].tolist()], ids=["numbers", "text"])
def test_components_survive_a_gwt_file_and_not_a_gal_file(ids, tmp_path):
    a = arguments(ids)
    waves, sectors = asp.fourier_weights(a.w, a.coords, 1), asp.sector_weights(a.w, a.coords, 4)
    path, labels = str(tmp_path / "part.gwt"), [str(unit) for unit in ids]
    assert sectors["sector1"].islands
    for parts, name in ((waves, "cos1"), (sectors, "sector1")):
        parts.graph(name).to_gwt(path)
        with ignoring():
            file = libpysal.io.open(path)
            for_spreg = file.read()
            file.close()
        for again in (read_gwt(path), for_spreg):
            found = read(again).rename(index=str, columns=str).loc[labels, labels]
            assert_allclose(found, parts.sparse(name).toarray(), atol=1e-7)
    waves.graph("cos1").to_gal(tmp_path / "part.gal")
    assert set(read_gal(tmp_path / "part.gal").adjacency) == {1}


def test_morans_i_of_a_sector_is_the_textbooks_and_a_harmonic_has_no_sum():
    a = arguments()
    sectors, z = asp.sector_weights(a.w, a.coords, 4), (a.y - a.y.mean()).to_numpy()
    w = sectors.sparse("sector1")
    found = esda.Moran(z, sectors["sector1"], transformation="o", permutations=0).I
    assert found == pytest.approx(SIZE / w.sum() * (z @ w @ z) / (z @ z))
    assert abs(asp.fourier_weights(a.w, a.coords, balanced=True).sparse("cos2").sum()) < 1e-12


def test_mess_reaches_its_maximum_on_binary_weights_with_a_hub():
    links = 1.0 * (delaunay(300)[0].toarray() > 0)
    links[0, 1:] = links[1:, 0] = 1
    x, noise = np.random.default_rng(0).normal(size=(2, 300))
    sizes, axes = np.linalg.eigh(links)
    y, design = axes @ (np.exp(0.15 * sizes) * (axes.T @ (x + noise))), np.column_stack([np.ones(300), x])

    def squares(theta):
        return np.linalg.lstsq(design, axes @ (np.exp(theta * sizes) * (axes.T @ y)), rcond=None)[1][0]

    best = optimize.minimize_scalar(squares, bounds=(-0.3, 0), options={"xatol": 1e-9}).x
    assert 299 * best < -30
    assert asp.ML_MESS_Aniso(y, x, links).theta["W"] == pytest.approx(best, abs=1e-6)
