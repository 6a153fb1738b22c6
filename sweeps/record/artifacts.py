"""The files of a study's runs, and its plans: in its folder, or wherever an MLflow server keeps them."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from sweeps.record.stored_trial import Files
from sweeps.support.storage import write_atomically

if TYPE_CHECKING:
    from mlflow import MlflowClient

ROLE_FILE = "role"
"""A small file beside a run's artifacts, with what `repair` could not learn from the others."""
_PLANS = "plans"


class Artifacts(Protocol):
    """The files of one experiment."""

    def read(self, run_id: str, name: str) -> bytes | None:
        """Return a file of a run, or None if it has no such file."""
        ...

    def write(self, run_id: str, files: Files, role: str) -> None:
        """Add files to the run of a trial with this role."""
        ...

    def read_plans(self) -> dict[str, bytes]:
        """Return the content of each plan's file, by its path or URI."""
        ...

    def write_plan(self, name: str, content: bytes) -> None:
        """Store the plan of the sweep `name`, in place of its earlier one."""
        ...


class FolderArtifacts:
    """It finds files by the study's folder, and not by MLflow's stored paths, so a study may be moved."""

    def __init__(self, root: Path) -> None:
        self._root = root

    def read(self, run_id: str, name: str) -> bytes | None:
        path = self._root / run_id / "artifacts" / name
        return path.read_bytes() if path.is_file() else None

    def write(self, run_id: str, files: Files, role: str) -> None:
        for name, content in files.items():
            write_atomically(self._root / run_id / "artifacts" / name, content)
        (self._root / run_id / ROLE_FILE).write_text(role)

    def read_plans(self) -> dict[str, bytes]:
        return {str(path): path.read_bytes() for path in sorted((self._root / _PLANS).glob("*.json"))}

    def write_plan(self, name: str, content: bytes) -> None:
        write_atomically(self._root / _PLANS / f"{name}.json", content)


class ServerArtifacts:
    """It goes through MLflow's artifact repositories, which reach a server, a bucket or a shared folder."""

    def __init__(self, client: "MlflowClient", tracking_uri: str, experiment_location: str) -> None:
        self._client, self._tracking_uri = client, tracking_uri
        self._plans_uri = f"{experiment_location}/{_PLANS}"

    def read(self, run_id: str, name: str) -> bytes | None:
        repository = self._repository(self._client.get_run(run_id).info.artifact_uri)
        return _download(repository, name) if name in _names_in(repository) else None

    def write(self, run_id: str, files: Files, role: str) -> None:
        _upload(self._repository(self._client.get_run(run_id).info.artifact_uri), files)

    def read_plans(self) -> dict[str, bytes]:
        repository = self._repository(self._plans_uri)
        return {f"{self._plans_uri}/{name}": _download(repository, name) for name in _names_in(repository)}

    def write_plan(self, name: str, content: bytes) -> None:
        _upload(self._repository(self._plans_uri), {f"{name}.json": content})

    def _repository(self, uri: str) -> Any:
        from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository  # noqa: PLC0415

        return get_artifact_repository(uri, tracking_uri=self._tracking_uri)


def _names_in(repository: Any) -> list[str]:
    return sorted(Path(entry.path).name for entry in repository.list_artifacts())


def _download(repository: Any, name: str) -> bytes:
    with tempfile.TemporaryDirectory() as scratch:
        return Path(repository.download_artifacts(name, scratch)).read_bytes()


def _upload(repository: Any, files: Files) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for name, content in files.items():
            Path(scratch, name).write_bytes(content)
        repository.log_artifacts(scratch)
