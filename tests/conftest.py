import logging
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

# Processes with a home of their own would otherwise compile the kernel, and list the fonts, each for itself.
os.environ.setdefault("DBPINN_CACHE", str(Path(__file__).parents[1] / ".pytest_cache" / "dbpinn"))
os.environ.setdefault("MPLCONFIGDIR", str(Path(__file__).parents[1] / ".pytest_cache" / "matplotlib"))
os.environ |= {
    "AWS_EC2_METADATA_DISABLED": "true",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "OMP_NUM_THREADS": "1",
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9",
}
import sweeps.record  # noqa: F401 (it configures MLflow, which tests also import directly)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """The command in this process, in an empty folder. For what starts no Ray."""
    from dbpinn.cli.main import main  # noqa: PLC0415

    monkeypatch.chdir(tmp_path)
    for attribute in ("handlers", "propagate"):
        monkeypatch.setattr(logging.getLogger("dbpinn"), attribute, getattr(logging.getLogger("dbpinn"), attribute))

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["dbpinn", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        captured = capsys.readouterr()
        return SimpleNamespace(code=ending.value.code, out=captured.out, err=captured.err)

    return call
