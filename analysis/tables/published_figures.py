"""The paper's own figures, for the cells that follow its protocol."""

from pathlib import Path

import pandas as pd

SOURCE = "Published figures: Zhou et al. (IJCAI 2025), ten seeds."
PAPER_TABLES = {"table-1": "Table 1", "table-2": "Table 2", "table-3": "Table 3", "supplement": "supplementary Table 2"}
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


def published_cells() -> pd.DataFrame:
    """A row for each of the paper's cells, with its figures as fractions."""
    published = pd.read_csv(Path(__file__).with_name("published.csv"), comment="#")
    for name in ("l2re", "mae"):
        for figure in ("mean", "std"):
            published[f"published_{name}_{figure}"] = published.pop(f"{name}_percent_{figure}") / 100
    return published.astype({"statistic": object})


def beside_published(cells: pd.DataFrame) -> pd.DataFrame:
    """The cells that reproduce one of the paper's, with its figures."""
    ours = cells[follows_paper(cells)].astype({"statistic": object})
    return ours.merge(published_cells(), on=["problem", "method", "statistic", "alpha"])


PINNACLE_CAVEAT = (
    "Published: the lowest mean L2RE of the 12 methods in the main table of Hao et al. (NeurIPS 2024), from a "
    "transcription that we could not check against the paper. The protocols differ (theirs is mostly Adam, on a GPU), "
    "so this compares results and not weighting methods."
)
PINNACLE = {
    "wave_1d": 9.79e-2,
    "heat_multiscale": 1.73e-2,
    "poisson_5d": 4.58e-4,
    "heat_5d": 1.19e-4,
    "poisson_inverse": 1.96e-2,
    "heat_inverse": 1.19e-2,
    "gray_scott": 7.99e-2,
    "kuramoto": 0.957,
    "burgers_1d": 1.33e-2,
    "poisson_holes": 1.23e-2,
    "poisson_boltzmann": 1.43e-2,
    "heat_long": 0.999,
    "smooth_lid": 3.60e-2,
    "back_step": 8.24e-2,
}
