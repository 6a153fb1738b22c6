"""Find a study's experiment in MLflow, whatever it has been renamed to, or make it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from cluster.secrets import public_uri, redact
from dbpinn_core.support.errors import InputError
from sweeps.record import EXPERIMENT_TAGS, FORMAT_TAG
from sweeps.record.database import DamagedDatabaseError, StoredExperiment, experiments

if TYPE_CHECKING:  # MLflow is slow to import, and a folder's own database is used without it.
    from mlflow import MlflowClient
    from mlflow.entities import Experiment

NAME_TAG = "dbpinn.name"
_MLFLOWS_OWN = "0"
"""The id of the experiment "Default", which every database has."""


@contextmanager
def answering(uri: str) -> Iterator[None]:
    """Turn any error of the record at this URI into an `InputError` that holds no secret."""
    shown = public_uri(uri)
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # MLflow passes on the errors of HTTP, SQL and object stores as they are.
        raise InputError(f"the record at {shown} does not answer: {redact(str(error))[:300]}") from None


def _client(uri: str, must_exist: bool) -> "MlflowClient":
    from mlflow import MlflowClient  # noqa: PLC0415

    scheme, _, path = uri.partition("://")
    if not path or scheme == "file":
        raise InputError(f"--tracking-uri {public_uri(uri)}: use an MLflow server (http://…) or a database URI.")
    if scheme == "sqlite" and must_exist and not Path(path[1:]).is_file():
        raise InputError(f"{uri}: no such database.")
    if scheme.startswith("postgres"):  # MLflow would retry a dead database for minutes.
        from sqlalchemy import create_engine  # noqa: PLC0415

        create_engine(uri, connect_args={"connect_timeout": 5}).connect().close()
    return MlflowClient(uri)


def studies(client: "MlflowClient") -> list["Experiment"]:
    """Return the experiments that dbpinn has made, deleted or not."""
    from mlflow.entities import ViewType  # noqa: PLC0415

    return [e for e in client.search_experiments(ViewType.ALL, 10_000) if FORMAT_TAG in e.tags or NAME_TAG in e.tags]


def find_experiment(client: "MlflowClient", name: str) -> "Experiment | None":
    """Return a study's experiment: by the name that it was made with, else by the one that it has now."""
    named = client.get_experiment_by_name(name)
    if named and named.tags.get(NAME_TAG) == name:
        return named
    tagged = (experiment for experiment in studies(client) if experiment.tags.get(NAME_TAG) == name)
    return next(tagged, named if named and named.experiment_id != _MLFLOWS_OWN else None)


def experiment_of_folder(folder: Path, name: str) -> StoredExperiment:
    """Return the one study in a folder's own database, whatever it is called now."""
    found = [experiment for experiment in experiments(folder) if experiment.experiment_id != _MLFLOWS_OWN]
    if not found:
        raise DamagedDatabaseError(folder, "holds no study")
    return min(found, key=lambda experiment: (experiment.tags.get(NAME_TAG) != name, experiment.name != name))


def experiment_name(study: str) -> str:
    """Return the name of a study's new experiment. "Default" is taken in every database."""
    return f"{study} (dbpinn)" if study == "Default" else study


def experiment_tags(study: str) -> dict[str, str]:
    return EXPERIMENT_TAGS | {NAME_TAG: study}


def experiment_on_server(
    uri: str, name: str, artifacts: Path | None = None
) -> tuple["MlflowClient", "Experiment | None"]:
    """Return a client, and the study's experiment. With `artifacts`, a folder for them, a missing one is made."""
    from mlflow.exceptions import MlflowException  # noqa: PLC0415

    with answering(uri):
        client = _client(uri, must_exist=artifacts is None)
        if artifacts and find_experiment(client, name) is None:
            # A server has a place for artifacts. A bare database would put them wherever the command was typed.
            location = None if uri.startswith("http") else artifacts.as_uri()
            try:
                client.create_experiment(experiment_name(name), location, experiment_tags(name))
            except MlflowException:
                if find_experiment(client, name) is None:  # Else another driver made it first.
                    raise
        return client, find_experiment(client, name)
