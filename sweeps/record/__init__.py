"""What a study stores, in its folder or in MLflow."""

import logging
import os

# MLflow reads these as it is imported or called.
os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
for _name, _value in {
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",  # That URL would hold the password.
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",  # With the defaults, a dead server blocks a call for minutes.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "0",
    "MLFLOW_SQLALCHEMYSTORE_POOLCLASS": "NullPool",  # No handle outlives a folder that is moved or deleted.
}.items():
    os.environ.setdefault(_name, _value)

# It logs a traceback for each database error before raising it. The recorder says what matters once.
logging.getLogger("mlflow.store.db.utils").addFilter(lambda _: False)

STUDY_FORMAT = 2
"""The format of all that a study stores, and of exports. `migrate` brings older data up to it."""
FORMAT_TAG = "dbpinn.format"
# The second tag makes MLflow's pages open on runs, not on traces of language models.
EXPERIMENT_TAGS = {FORMAT_TAG: str(STUDY_FORMAT), "mlflow.experimentKind": "custom_model_development"}
KEPT_STRETCH = "kept_stretch"
"""The metric that marks a `stopped` march whose finished windows are kept as its model."""
