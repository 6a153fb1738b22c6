import pytest

from tests.dbpinn_core.external.lab import Lab


@pytest.fixture
def lab(tmp_path, monkeypatch):
    (folder := tmp_path / "project").mkdir()
    monkeypatch.chdir(folder)
    return Lab(folder)
