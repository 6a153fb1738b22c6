import pytest

from sweeps.files import reading, tracks
from tests.sweeps.made_up import TRACK, store_small_track


@pytest.fixture(scope="session")
def small_track_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("track")
    store_small_track(folder)
    return folder


@pytest.fixture
def small_track(small_track_folder, monkeypatch):
    """In this process, TRACK has three baselines on three problems, with made-up errors. Its stored export's path."""
    monkeypatch.setitem(reading.PRESETS, TRACK, small_track_folder / f"{TRACK}.yaml")
    monkeypatch.setattr(tracks, "STORED", small_track_folder)
    reading.track_baselines.cache_clear()
    yield tracks.stored_export(TRACK)
    reading.track_baselines.cache_clear()
