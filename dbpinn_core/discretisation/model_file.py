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
"""Format 2 added scales, tables, windows, and regions with another time, inputs or infinite ranges.
Format 3 added the state that a user's network has beside its parameters, and ansätze."""


@cpu_by_default()
def model_bytes(model: Model) -> bytes:
    content: dict[str, Any] = {
        "format": MODEL_FORMAT,
        "settings": model.settings.model_dump_json(),
        "form": json.dumps(encode_formulation(model.form)),
        "affine": torch.from_numpy(model.network.embedding.affine),
        "linear": model.network.embedding.linear,
        "theta": model.theta.detach().cpu(),
        "state": model.network.state(),
    }
    if isinstance(model, Marched):
        content["windows"] = [(asdict(w), piece.theta.cpu()) for piece in model.windows if (w := piece.form.window)]
    torch.save(content, buffer := io.BytesIO())
    return buffer.getvalue()


def _content(data: bytes) -> dict[str, Any]:
    try:
        content = torch.load(io.BytesIO(data), map_location="cpu", weights_only=True)
        version = int(content["format"])
    except Exception:  # torch has many errors for a file that is not its own.
        raise InputError("this is no dbpinn model, or it is damaged.") from None
    if version > MODEL_FORMAT:
        raise InputError(f"this model has format {version}, newer than {MODEL_FORMAT}. Upgrade dbpinn.")
    return dict(content)


def stored_settings(data: bytes) -> Settings:
    return Settings.model_validate_json(_content(data)["settings"])


def started_from(model: Model, data: bytes, find_network: FindNetwork) -> Model:
    """The model with a stored one's network. Unknowns start from their stored values, if they are the same ones."""
    stored = read_model(data, find_network)
    names = [(tuple(map(str, m.form.fields)), len(m.form.chart.map.lengths)) for m in (stored, model)]
    if names[0] != names[1]:
        raise SettingError(
            "init_from", f"that model is of {', '.join(names[0][0])}, with {names[0][1]} inputs: not this problem's."
        )
    has_same_unknowns = stored.form.unknowns == model.form.unknowns
    unknowns = stored.theta[stored.network.size :] if has_same_unknowns else model.theta[model.network.size :]
    theta = torch.cat([stored.theta[: stored.network.size].to(model.theta), unknowns.to(model.theta)])
    return replace(model, network=stored.network.like(theta), theta=theta)


@cpu_by_default()
def read_model(data: bytes, find_network: FindNetwork) -> Model:
    content = _content(data)
    settings = Settings.model_validate_json(content["settings"])
    form = decode_formulation(migrate_formulation(json.loads(content["form"])))
    embedding = Embedding(content["affine"].numpy(), content["linear"])
    network = build_network(settings, embedding, form, find_network, content["theta"], content.get("state"))
    if len(content["theta"]) != network.size + len(form.unknowns):
        raise InputError(f"network '{settings.network}' has changed its size since this model was trained.")
    if "state" not in content and network.state():
        logging.getLogger("dbpinn").warning(
            "Warning: this model was stored without the buffers of network '%s'. If that draws any from NumPy or from "
            "Python's `random`, these values are not the trained ones: train it again.",
            settings.network,
        )
    if "windows" not in content:
        return Model(settings, form, network, content["theta"])
    windows = [Model(settings, replace(form, window=Window(**w)), network, theta) for w, theta in content["windows"]]
    return Marched(settings, form, network, content["theta"], windows)
