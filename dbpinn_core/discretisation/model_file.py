"""The file that holds a model: tensors and JSON text only, so that loading runs no code."""

import io
import json
import logging
from dataclasses import asdict, replace
from typing import Any

import torch

from dbpinn_core.discretisation.model import Marched, Model
from dbpinn_core.discretisation.network import FindNetwork, build_network
from dbpinn_core.networks.embedding import Embedding
from dbpinn_core.pde.formulation.migration import migrate_formulation
from dbpinn_core.pde.formulation.storage import decode_formulation, encode_formulation
from dbpinn_core.pde.scaling.window import Window
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.default_device import cpu_by_default
from dbpinn_core.support.errors import InputError, SettingError

MODEL_FORMAT = 3

_Content = dict[str, Any]


@cpu_by_default()
def model_bytes(model: Model) -> bytes:
    """Return the content of model.pt: all that is needed to predict, but for the code of a user's network."""
    content: _Content = {
        "format": MODEL_FORMAT,
        "settings": model.settings.model_dump_json(),
        "form": json.dumps(encode_formulation(model.form)),
        "affine": torch.from_numpy(model.network.embedding.affine),
        "linear": model.network.embedding.linear,
        "theta": model.theta.detach().cpu(),
        "state": model.network.state(),
    }
    if isinstance(model, Marched):
        windows = zip(model.spans, model.windows, strict=True)
        content["windows"] = [(asdict(span), piece.theta.cpu()) for span, piece in windows]
    buffer = io.BytesIO()
    torch.save(content, buffer)
    return buffer.getvalue()


def _read_content(data: bytes) -> _Content:
    """Return a model file's content as `model_bytes` writes it today, with `form` parsed."""
    try:
        content = torch.load(io.BytesIO(data), map_location="cpu", weights_only=True)
        found = int(content["format"])
    except Exception:  # torch has many errors for a file that is not its own.
        raise InputError("this is no dbpinn model, or it is damaged.") from None
    if found > MODEL_FORMAT:
        raise InputError(f"this model has format {found}, newer than {MODEL_FORMAT}. Upgrade dbpinn.")
    return _migrated(content)


def _migrated(content: _Content) -> _Content:
    """Return the content of any release's file in today's form.

    Before format 3, the state that a user's network has beside its parameters was not stored. It becomes None.
    """
    form = migrate_formulation(json.loads(content["form"]))
    return {"state": None} | content | {"form": form}


def stored_settings(data: bytes) -> Settings:
    """Return the settings with which the model in this file was trained."""
    return Settings.model_validate_json(_read_content(data)["settings"])


@cpu_by_default()
def read_model(data: bytes, find_network: FindNetwork) -> Model:
    """Return the model in this file, on the CPU. `find_network` gives a network's class by its name.

    Raises:
        InputError: It is no model, it is too new, or its network has changed since.
    """
    content = _read_content(data)
    settings = Settings.model_validate_json(content["settings"])
    form = decode_formulation(content["form"])
    theta = content["theta"]
    embedding = Embedding(content["affine"].numpy(), content["linear"])
    network = build_network(settings, embedding, form, find_network, theta, content["state"])
    if len(theta) != network.size + len(form.unknowns):
        raise InputError(f"network '{settings.network}' has changed its size since this model was trained.")
    if content["state"] is None and network.state():
        logging.getLogger("dbpinn").warning(
            "Warning: this model was stored without the buffers of network '%s'. If that draws any from NumPy or from "
            "Python's `random`, these values are not the trained ones: train it again.",
            settings.network,
        )
    if "windows" not in content:
        return Model(settings, form, network, theta)

    windows = []
    for window, its_theta in content["windows"]:
        windows.append(Model(settings, replace(form, window=Window(**window)), network, its_theta))
    return Marched(settings, form, network, theta, windows)


def _field_names(model: Model) -> list[str]:
    return [str(field) for field in model.form.fields]


def _input_count(model: Model) -> int:
    return len(model.form.chart.map.lengths)


def started_from(model: Model, data: bytes, find_network: FindNetwork) -> Model:
    """Return the model with a stored one's network. Unknowns start from their stored values, if they are the same."""
    stored = read_model(data, find_network)
    if _field_names(stored) != _field_names(model) or _input_count(stored) != _input_count(model):
        fields = ", ".join(_field_names(stored))
        message = f"that model is of {fields}, with {_input_count(stored)} inputs: not this problem's."
        raise SettingError("init_from", message)

    source = stored if stored.form.unknowns == model.form.unknowns else model
    unknowns = source.theta[source.network.size :]
    theta = torch.cat([stored.theta[: stored.network.size].to(model.theta), unknowns.to(model.theta)])
    return replace(model, network=stored.network.like(theta), theta=theta)
