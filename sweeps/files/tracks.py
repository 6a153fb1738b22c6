"""The benchmark's tracks. Each is a preset with a recipe of its name, and the stored trials of its rivals."""

from pathlib import Path

from dbpinn_core.settings.recipes import TRACKS

STORED = Path(__file__).parents[1] / "tracks"


def names_a_track(source: object) -> bool:
    """A user's own file or folder of that name comes first."""
    return str(source) in TRACKS and not Path(str(source)).exists()


def stored_export(track: str) -> Path:
    """Its curves lie beside it. It does not exist until some of the track's rivals have run."""
    return STORED / f"{track}.csv"


def stored_plugins(track: str) -> list[str]:
    """Return the plug-in that stands for the solvers of the track's stored trials, if it has any."""
    return [str(path) for path in STORED.glob(track.replace("-", "_") + ".py")]
