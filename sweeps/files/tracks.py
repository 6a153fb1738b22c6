"""The benchmark's tracks. Each is a preset with a recipe of its name, and the stored trials of its baselines."""

from pathlib import Path

from dbpinn_core.settings.recipes import TRACKS

STORED = Path(__file__).parents[1] / "tracks"


def names_a_track(source: object) -> bool:
    """Return whether this is a track's name. A user's own file or folder of that name comes first."""
    return str(source) in TRACKS and not Path(str(source)).exists()


def stored_export(track: str) -> Path:
    """Return the path of a track's stored trials. Their curves lie beside it."""
    return STORED / f"{track}.csv"
