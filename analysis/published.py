"""The paper's own figures, for the cells that follow its protocol."""

from pathlib import Path

import pandas as pd

CAVITY_CAVEAT = (
    "The paper's cavity reference is 4.6% (L2RE of the speed) from the converged flow that we compare with, "
    "and its best cavity error is 5.0%. The cavity errors are therefore not comparable."
)
# Burgers' (C1, C2), from the supplement.
IDENTIFIED = {
    ("equal", None): (0.999207, 0.004082),
    ("db", "mean"): (0.999603, 0.003280),
    ("db", "std"): (0.999588, 0.003268),
    ("db", "kurtosis"): (0.999752, 0.003364),
}


def follows_paper(cells: pd.DataFrame) -> pd.Series:
    return (cells.recipe == "paper") & (cells.changes == "{}") & (cells.variant == "{}")


def beside_published(cells: pd.DataFrame) -> pd.DataFrame:
    """The cells that reproduce one of the paper's, with its figures as fractions."""
    published = pd.read_csv(Path(__file__).with_name("published.csv"), comment="#")
    keys = ["problem", "method", "statistic", "alpha"]
    for name in ("l2re", "mae"):
        for figure in ("mean", "std"):
            published[f"published_{name}_{figure}"] = published.pop(f"{name}_percent_{figure}") / 100
    ours = cells[follows_paper(cells)]
    return ours.astype({"statistic": object}).merge(published.astype({"statistic": object}), on=keys)
