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


if __name__ == "__main__":
    arbia()
    panels()
    gaps()
