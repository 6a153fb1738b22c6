"""A user's own `nn.Module` as the network."""

import copy
import random
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, Self, cast

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.utils.weight_norm import WeightNorm

from dbpinn_core.networks.architecture import Architecture, State
from dbpinn_core.networks.embedding import Embedding
from dbpinn_core.networks.graph import Graph
from dbpinn_core.networks.layers import ACTIVATIONS
from dbpinn_core.networks.tracing.trace import trace
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.code_digest import CodeDigest
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.generators import forked_generators
from dbpinn_core.support.plugin import Plugin

_COUNT = "count:"
"""In a network's state, it starts the name of a whole number that has changed since the network was built."""
_NUDGE = 0.05


class Network(nn.Module, Plugin):
    """A network, as a torch module. Subclass it, give it a `name`, and choose it with the setting `network`.

    A trial builds it as `cls(inputs, outputs, width, depth)`, with the random numbers of torch, NumPy and Python
    following the trial's seed. `inputs` and `outputs` are counts of columns, and `width` and `depth` are the settings
    of those names.

    `forward(x)` takes (point, inputs), already standardised, and returns (point, outputs), one column for each field.
    It must treat each point on its own. It runs in evaluation mode, and is traced into a kernel where that is possible,
    so it may not be called at each step. The parameters that require a gradient are trained. Buffers are stored with
    the model.

    Attributes:
        options: An instance of the class's `Options`. It is there before `__init__` runs.

    Examples:
        >>> class Shallow(Network):
        ...     name = "shallow"
        ...     def __init__(self, inputs, outputs, width, depth):
        ...         super().__init__()
        ...         self.first, self.last = nn.Linear(inputs, width), nn.Linear(width, outputs)
        ...     def forward(self, x):
        ...         return self.last(self.first(x).tanh())
        >>> Shallow(inputs=2, outputs=1, width=8, depth=1)(torch.zeros(5, 2)).shape
        torch.Size([5, 1])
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
        module.eval()
        if any(map(nn.parameter.is_lazy, [*module.parameters(), *module.buffers()])):
            with torch.no_grad():
                module(torch.zeros(2, inputs))  # Lazy layers take their shapes from the first call.
    _replace_weight_norm_hooks(module)
    return module.eval()


def _replace_weight_norm_hooks(module: nn.Module) -> None:
    """The older `weight_norm` keeps its latest weight in an attribute, and such a module cannot be copied."""
    for part in list(module.modules()):
        for hook in list(part._forward_pre_hooks.values()):
            if isinstance(hook, WeightNorm):
                length, direction = (getattr(part, f"{hook.name}_{end}").data for end in "gv")
                nn.utils.remove_weight_norm(part, hook.name)
                nn.utils.parametrizations.weight_norm(part, hook.name, hook.dim)
                originals = cast(Any, part.parametrizations)[hook.name]
                originals.original0.data = length
                originals.original1.data = direction


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """torch's, NumPy's and Python's own random numbers all follow the seed, and are then put back."""
    with forked_generators():
        torch.default_generator.manual_seed(seed)  # Not `seed_generators`, which would also reseed a GPU's for good.
        np.random.seed(seed)
        random.seed(seed)
        yield


class CustomNetwork(Architecture):
    """A user's `Network`. For an output that may not see all features, it is run without them."""

    def __init__(self, kind: type[Network], embedding: Embedding, visible: Array, settings: Settings) -> None:
        self.embedding, self._visible, self._outputs = embedding, visible, len(visible)
        self._module = _built(kind, len(embedding.affine), self._outputs, settings)
        self._trained = {name: p for name, p in self._module.named_parameters() if p.requires_grad}
        self.shapes = [tuple(p.shape) for p in self._trained.values()]
        self.size = sum(p.numel() for p in self._trained.values())
        self._affine = torch.from_numpy(embedding.affine)
        self._first_counts = self._counts()
        self._surroundings = CodeDigest(kind).digest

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

    def _counts(self) -> dict[tuple[str, str], int]:
        """Its whole numbers and switches, by their module's path and their name."""
        counts: dict[tuple[str, str], int] = {}
        for path, module in self._module.named_modules():
            counts |= {(path, key): value for key, value in vars(module).items() if isinstance(value, int)}
        return counts

    @contextmanager
    def undisturbed(self) -> Iterator[None]:
        """Afterwards, put back the module's attributes and buffers, such as a count of its calls."""
        holders: list[dict[str, Any]] = []
        for module in self._module.modules():
            holders += [vars(module), module._buffers]
        entries_before = [dict(holder) for holder in holders]
        numbers = [holder[key] for _, holder, key in self._fixed_numbers()]
        tensors = [number.detach() for number in numbers if isinstance(number, Tensor)]
        values_before = [tensor.clone() for tensor in tensors]
        yield
        for holder, entries in zip(holders, entries_before, strict=True):
            holder.clear()
            holder.update(entries)
        for tensor, values in zip(tensors, values_before, strict=True):
            if not torch.equal(tensor, values):
                tensor.data.copy_(values)

    def state(self) -> State:
        values = {name: holder[key] for name, holder, key in self._fixed_numbers()}
        for (path, key), count in self._counts().items():
            if count != self._first_counts.get((path, key)):
                values[f"{_COUNT}{path}.{key}"] = count
        return {
            name: v.detach().cpu() if isinstance(v, Tensor) else torch.tensor(np.array(v)) for name, v in values.items()
        }

    def restore(self, state: State) -> None:
        stored = {name: value.shape for name, value in state.items() if not name.startswith(_COUNT)}
        if stored != {name: np.shape(holder[key]) for name, holder, key in self._fixed_numbers()}:
            raise InputError(f"network '{self._module.name}' has changed its buffers since it was trained.")
        for name, holder, key in self._fixed_numbers():
            if isinstance(holder[key], Tensor):
                holder[key].data = state[name].to(holder[key])
            else:
                holder[key] = state[name].item() if isinstance(holder[key], float) else state[name].cpu().numpy()
        for name in state.keys() - stored.keys():
            path, _, key = name.removeprefix(_COUNT).rpartition(".")
            vars(self._module.get_submodule(path))[key] = state[name].item()

    def _try_out(self, features: Array) -> Tensor:
        """The outputs of a network in float64, at parameters that hide no part of it, with the same random numbers."""
        theta = self.initial(1, np.random.default_rng(0))
        theta = theta + _NUDGE * torch.from_numpy(np.random.default_rng(0).standard_normal(len(theta)))
        with _seeded(0), torch.no_grad():
            return self._of_features(theta, torch.from_numpy(features))

    def changes_as_it_runs(self) -> bool:
        """Whether a call changes the module, its class or its global values. What only the first call makes is fine."""
        trial, features = self.like(torch.empty(0).double()), np.zeros((2, len(self.embedding.affine)))
        digests = []
        for _ in range(2):
            trial._try_out(features)
            digests.append(CodeDigest(trial._module).digest)
        return digests[0] != digests[1]

    def check_pointwise(self) -> None:
        features = np.random.default_rng(0).uniform(-1, 1, (16, len(self.embedding.affine)))
        among_others = features.copy()
        among_others[1::2] = 3 * features[1::2] + 0.5
        first, again, second = (
            self.like(torch.empty(0).double())._try_out(rows)[::2] for rows in (features, features, among_others)
        )
        if torch.equal(first, again) and not torch.allclose(first, second, rtol=1e-9, atol=1e-12, equal_nan=True):
            raise InputError(
                f"network '{self._module.name}' mixes points: its value at one point depends on the other rows of its "
                "input, so its derivatives and predictions would be wrong. Remove any min, max, mean or attention over "
                "dimension 0. Its inputs are already standardised; for other bounds, use fixed numbers."
            )

    def warnings(self) -> list[str]:
        if self.graph is None or CodeDigest(type(self._module)).digest == self._surroundings:
            return []
        return [
            f"A value that network '{self._module.name}' reads from its class or its file has changed during training, "
            "and the traced network kept the first one. Use engine=nested."
        ]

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
