import pytest

from tests.dbpinn.outside.lab import Lab


@pytest.fixture
def lab(tmp_path, monkeypatch):
    (folder := tmp_path / "project").mkdir()
    monkeypatch.chdir(folder)
    return Lab(folder)
