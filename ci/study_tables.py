"""Check that the studies' committed results meet their targets, and that their pages quote them."""

from pathlib import Path

import pandas as pd

ROOT = Path(__file__).resolve().parent.parent
RESULTS = ROOT / "studies" / "results"


def require_quoted(page: str, cells: str) -> None:
    assert cells in (ROOT / "docs" / "studies" / page).read_text(encoding="utf-8"), f"{page} lacks {cells}"


def arbia() -> None:
    published = pd.read_csv(ROOT / "studies" / "published" / "arbia_2015.csv", index_col="cell")
    results = pd.read_csv(RESULTS / "arbia.csv", index_col="cell")
    pd.testing.assert_frame_equal(results[published.columns], published, check_dtype=False)
    for _, misses in (results["power"] - results["published"]).abs().groupby(results["table"]):
        assert misses.mean() < 0.04
        require_quoted("papers.md", f"| {misses.mean():.3f} | {misses.max():.3f} |")
    for row in pd.read_csv(RESULTS / "arbia_signal.csv").itertuples():
        require_quoted("papers.md", f"| {row.errors} | {row.regressor} |")


def panels() -> None:
    coverage = pd.read_csv(RESULTS / "panel_coverage.csv", index_col="case").loc["unit effects", "coverage"]
    assert coverage.min() >= 0.92
    require_quoted("panels.md", f"| {100 * coverage.mean():.1f} | {100 * coverage.min():.1f} |")
    size = pd.read_csv(RESULTS / "panel_size.csv").query("faults == 'all three'")
    assert len(size) == 8 and size["block"].max() <= 0.08
    for row in size.itertuples():
        require_quoted("panels.md", f"| {row.runs} | {100 * row.block:.1f} |")


def gaps() -> None:
    for _, row in pd.read_csv(RESULTS / "gaps_coverage.csv").iterrows():
        assert row["runs"] >= 300 and abs(row["bias of W"]) < 0.02 and row["lowest coverage"] >= 0.9
        rates = (f"{100 * row[name]:.1f}" for name in ("coverage of W", "lowest coverage", "coverage of y"))
        require_quoted("gaps.md", f"| {row['bias of W']:.3f} | {' | '.join(rates)} |")
    for _, row in pd.read_csv(RESULTS / "gaps_size.csv").iterrows():
        assert row["runs"] >= 300 and row["block"] <= 0.08
        require_quoted("gaps.md", f"| {100 * row['block']:.1f} | {row['no test']} |")


def require_rates(page: str, labels: pd.DataFrame, rates: pd.DataFrame) -> None:
    """Require a table's rows: their labels, and then rates in percent."""
    for words, values in zip(labels.to_numpy(str), rates.to_numpy(float), strict=True):
        cells = ("" if pd.isna(value) else f"{100 * value:.1f}" for value in values)
        require_quoted(page, f"| {' | '.join([*words, *cells])} |")


def moments() -> None:
    lm, error, instruments, chow, isotropy = (
        pd.read_csv(RESULTS / f"{name}.csv")
        for name in ("moments_lm", "moments_error", "moments_instruments", "regimes_chow", "regimes_isotropy")
    )
    reported = ["lml", "rlml", "lme", "rlme", "sarma", "lmwx", "any_model"]
    covered = ["W_covered", "cos2_covered", "sin2_covered"]
    assert lm.loc[lm["truth"].str.startswith("none"), reported].max(axis=None) <= 0.08
    assert error.loc[error["estimator"] != "likelihood", covered].min(axis=None) >= 0.9
    assert instruments.loc[instruments["instruments"] == "auto", "covered"].min() >= 0.9
    assert chow.loc[~chow["case"].str.endswith("differ"), "block"].max() <= 0.08
    for table, labels, columns in [
        (lm, 3, [*reported, "classical_lme"]),
        (error, 3, covered),
        (instruments, 4, ["covered", "W_covered", "warned", "overidentified"]),
        (chow, 2, ["block", "default"]),
        (isotropy, 2, ["block"]),
    ]:
        require_rates("moments.md", table.iloc[:, :labels], table[columns])


def read(name: str) -> pd.DataFrame:
    return pd.read_csv(RESULTS / f"{name}.csv")


def diagnose() -> None:
    power, views = read("diagnose_power"), ["links", "spillover", "field"]
    assert power["rejected"].mean() >= 0.68 and power["covered"].min() >= 0.88
    assert (power["rejected"] >= 0.75 * power[views].max(axis=1)).all()
    require_rates("diagnose.md", power[["process"]], power[["rejected", *views, "right_kind", "covered"]])
    size = read("diagnose_size")
    assert size["rejected"].mean() <= 0.055 and size["rejected"].max() <= 0.08
    by_map = size.pivot(index="process", columns="map", values="rejected")[size["map"].unique()]
    require_rates("diagnose.md", by_map.index.to_frame(), by_map)
    for part in ("harder", "small", "weights", "panels", "gaps"):
        table = read(f"diagnose_{part}")
        assert table["rejected"].max() <= 0.08
        require_rates("diagnose.md", table[["map", "process"]], table[["rejected"]])
    trends = read("diagnose_trends")
    require_rates("diagnose.md", trends[["process"]], trends[["rejected", "unwarned"]])


def orderings() -> None:
    size = read("orderings_size")["rejected"]
    assert size.mean() <= 0.06 and size.max() <= 0.08
    for part in ("size", "panels", "power", "thresholds", "unprotected", "trends"):
        table = read(f"orderings_{part}")
        require_rates("orderings.md", table[["cell"]], table.drop(columns=["cell", "samples"]))
    towns = read("towns")
    require_rates("orderings.md", towns.iloc[:, :3], towns.iloc[:, 3:8])


def random_effects_and_forecasts() -> None:
    assert read("random_size")["block"].max() <= 0.08
    for name, columns in [
        ("random_coverage", ["constant", "x", "W", "cos", "sin", "hausman"]),
        ("random_size", ["block"]),
        ("forecasts", [f"step {step}" for step in range(1, 6)]),
    ]:
        require_rates("panels.md", read(name)[["case"]], read(name)[columns])


if __name__ == "__main__":
    arbia()
    panels()
    gaps()
    moments()
    diagnose()
    orderings()
    random_effects_and_forecasts()
