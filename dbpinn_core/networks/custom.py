"""A user's own `nn.Module` as the network."""

import copy
import random
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, Self

import numpy as np
import torch
from torch import Tensor, nn

from dbpinn_core.networks.architecture import Architecture, State
from dbpinn_core.networks.embedding import Embedding
from dbpinn_core.networks.graph import Graph
from dbpinn_core.networks.layers import ACTIVATIONS
from dbpinn_core.networks.tracing.trace import trace
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.plugin import Plugin


class Network(nn.Module, Plugin):
    """Subclass this in a plug-in, give it a `name`, and choose it with the setting `network`.

    It is built as `cls(inputs, outputs, width, depth)`, and maps (points, inputs) to (points, outputs), each
    point on its own. Its inputs are already standardised. `self.options` is there from the start.

    Examples:
        >>> class Shallow(Network):
        ...     name = "shallow"
        ...     def __init__(self, inputs, outputs, width, depth):
        ...         super().__init__()
        ...         self.first, self.last = nn.Linear(inputs, width), nn.Linear(width, outputs)
        ...     def forward(self, x):
        ...         return self.last(self.first(x).tanh())
    """

    reads: ClassVar[tuple[str, ...]] = ()
    """Which of the settings `activation` and `gain` it wants. It then has them as attributes from the start."""
    fitted_at_start: ClassVar[str] = ""
    """The name of a part that the outputs are linear in. It starts as a fit of the initial conditions, at all times."""


def _built(kind: type[Network], inputs: int, outputs: int, settings: Settings) -> Network:
    given = {"activation": ACTIVATIONS[settings.activation], "gain": settings.gain}
    module = kind.__new__(kind)
    vars(module).update({name: given[name] for name in kind.reads}, options=kind.Options(**settings.network_options))
    with _seeded(settings.seed):
        kind.__init__(module, inputs, outputs, settings.width, settings.depth)
    return module.eval()


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """torch's, NumPy's and Python's own random numbers all follow the seed, and are then put back."""
    of_numpy, of_python = np.random.get_state(), random.getstate()
    np.random.seed(seed)
    random.seed(seed)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            yield
    finally:
        np.random.set_state(of_numpy)
        random.setstate(of_python)


class CustomNetwork(Architecture):
    """A user's `Network`. For an output that may not see all features, it is run without them."""

    def __init__(self, kind: type[Network], embedding: Embedding, visible: Array, settings: Settings) -> None:
        self.embedding, self._visible, self._outputs = embedding, visible, len(visible)
        self._module = _built(kind, len(embedding.affine), self._outputs, settings)
        self._trained = {name: p for name, p in self._module.named_parameters() if p.requires_grad}
        self.shapes = [tuple(p.shape) for p in self._trained.values()]
        self.size = sum(p.numel() for p in self._trained.values())
        self._affine = torch.from_numpy(embedding.affine)

    def initial(self, gain: float, rng: np.random.Generator) -> Tensor:
        """The module's own initial parameters."""
        return torch.cat([p.detach().double().ravel() for p in self._trained.values()])

    @property
    def fitted_at_start(self) -> Array:
        part = self._module.fitted_at_start
        chosen = [np.full(p.numel(), name.partition(".")[0] == part) for name, p in self._trained.items()]
        return np.flatnonzero(np.concatenate(chosen))

    def traced(self) -> Graph:
        """Call it on a copy in float64."""
        return trace(self._of_features, self.size, self.embedding)

    def like(self, theta: Tensor) -> Self:
        """A copy in the precision of these parameters, on their device."""
        moved = copy.deepcopy(self)
        moved._module.to(theta)
        for _, holder, key in moved._fixed_numbers():  # `to` misses tensors that are plain attributes.
            if isinstance(value := holder[key], Tensor):
                value.data = value.to(theta if value.is_floating_point() else theta.device)
        moved._affine = theta.new_tensor(self.embedding.affine)
        return moved

    def _fixed_numbers(self) -> Iterator[tuple[str, dict[str, Any], str]]:
        """Each buffer, frozen parameter and plain numeric attribute: its full name, the dict that holds it, its key."""
        for path, module in self._module.named_modules():
            frozen = {key for key, parameter in module.named_parameters(recurse=False) if not parameter.requires_grad}
            holders: list[dict[str, Any]] = [vars(module), module._buffers, module._parameters]
            for holder in holders:
                for key, value in holder.items():
                    is_numeric = isinstance(value, Tensor | float) or (
                        isinstance(value, np.ndarray) and value.dtype.kind in "fiub"
                    )
                    if is_numeric and (holder is not module._parameters or key in frozen):
                        yield f"{path}.{key}", holder, key

    def state(self) -> State:
        values = {name: holder[key] for name, holder, key in self._fixed_numbers()}
        return {
            name: v.detach().cpu() if isinstance(v, Tensor) else torch.tensor(np.array(v)) for name, v in values.items()
        }

    def restore(self, state: State) -> None:
        if {name: value.shape for name, value in state.items()} != {n: v.shape for n, v in self.state().items()}:
            raise InputError(f"network '{self._module.name}' has changed its buffers since it was trained.")
        for name, holder, key in self._fixed_numbers():
            if isinstance(holder[key], Tensor):
                holder[key].data = state[name].to(holder[key])
            else:
                holder[key] = state[name].item() if isinstance(holder[key], float) else state[name].cpu().numpy()

    def values(self, theta: Tensor, points: Tensor) -> Tensor:
        return self._of_features(theta, self.embedding.features(self._affine, points))

    def _of_features(self, theta: Tensor, inputs: Tensor) -> Tensor:
        pieces = theta[: self.size].split([p.numel() for p in self._trained.values()])
        parameters = {n: p.view(shape) for n, p, shape in zip(self._trained, pieces, self.shapes, strict=True)}
        if self._visible.all():
            return self._run(parameters, inputs)
        groups, group_of = np.unique(self._visible, axis=0, return_inverse=True)
        runs = [self._run(parameters, inputs * inputs.new_tensor(group.tolist())) for group in groups]
        return torch.stack([runs[group][:, output] for output, group in enumerate(group_of.ravel())], dim=1)

    def _run(self, parameters: dict[str, Tensor], inputs: Tensor) -> Tensor:
        values: Tensor = torch.func.functional_call(self._module, parameters, (inputs,))
        if values.shape != (len(inputs), self._outputs):
            raise InputError(
                f"shape mismatch: network '{self._module.name}' returned {tuple(values.shape)} for {len(inputs)} "
                f"points. Return one row a point and one column a field, {(len(inputs), self._outputs)}."
            )
        return values
