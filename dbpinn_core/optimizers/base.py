"""What an optimiser is."""

import math
from typing import Annotated, Any, ClassVar

from pydantic import Field
from torch import Tensor

from dbpinn_core.discretisation.objective import Objective
from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.optimizers.memory import check_memory
from dbpinn_core.support.plugin import Options, Plugin
from dbpinn_core.support.state import Keeping
from dbpinn_core.weighting.method import Method

Beta = Annotated[float, Field(ge=0, lt=1)]


class StageOptions(Options):
    optimizer: str
    steps: int = Field(ge=1)


class RateOptions(StageOptions):
    """The options of an optimiser that has a learning rate, which follows a schedule."""

    lr: float = Field(1e-3, gt=0)
    beta1: Beta = 0.9
    beta2: Beta = 0.999
    warmup: int = Field(0, ge=0)
    """Steps over which the rate rises linearly."""
    schedule: str = "constant"
    """`constant`, `step`, `cosine`, or the name of a plug-in's."""
    decay: float = Field(0.1, gt=0, le=1)
    decay_every: int = Field(10_000, ge=1)
    """Under `step`, the rate is multiplied by `decay` after this many steps, again and again."""


def has_modes(kind: object) -> bool:
    return callable(getattr(kind, "eval", None)) and callable(getattr(kind, "train", None))


class Optimizer(Plugin):
    """Subclass this for an optimiser that needs more than the gradient, such as each term's own. Give it a `name`.

    `step` changes `self.theta`, the flat vector of all parameters, in place. Its attributes are checkpointed for
    you, and so is `self.state`. If it keeps an average of the parameters, give it the methods `eval`, which puts that
    into `self.theta`, and `train`, which takes it out again. Any `torch.optim.Optimizer`
    with a `name` works too, as it is.

    Examples:
        >>> class SignDescent(Optimizer):
        ...     name = "sign_descent"
        ...     def step(self, probe, method, step):
        ...         self.theta -= probe.rate * method.direction(probe).sign()
    """

    Options: ClassVar[type[Options]] = RateOptions
    freezes: ClassVar[bool] = False
    """True if it needs one unchanging loss: weights and batch then stay as the stage found them."""
    is_dense: ClassVar[bool] = False
    """True if it keeps a dense matrix, and so needs float64."""
    takes_point_weights: ClassVar[bool] = True
    passes: ClassVar[int] = 1
    """About how many times a step goes through the network."""
    when_too_large: ClassVar[str] = "Lower `width` or `depth`"

    def __init__(self, options: Any, theta: Tensor, objective: Objective) -> None:
        self.options, self.theta, self.objective = options, theta, objective
        self.state: dict[str, Any] = {}
        """For what must outlast a step."""
        check_memory(self.name, self.state_size(objective.rows, len(theta)), theta.device, self.when_too_large)
        self.start()

    def start(self) -> None:
        """Set up what the steps need."""

    def step(self, probe: Probe, method: Method, step: int) -> str | None:
        """Take step number `step` of the stage, at the rate `probe.rate`. Return a reason if there can be no more."""
        raise NotImplementedError(f"optimizer '{self.name}' needs a method `step`")

    @classmethod
    def refusal(cls, method: type[Method], is_first: bool) -> str | None:
        """Why this optimiser has no meaning with `method`, if it has none."""
        return None

    @classmethod
    def unread_options(cls) -> set[str]:
        """Those that it has with all optimisers of its kind, and that have no effect on it."""
        return set()

    @classmethod
    def state_size(cls, rows: int, parameters: int) -> float:
        """In its dense matrices, for a loss of so many errors."""
        return 0

    @classmethod
    def operations(cls, points: int, parameters: int) -> float:
        """Of a step, beyond those of the gradient."""
        return 0

    def batch_step(self, step: int) -> int:
        """The step of the stage whose batch this one uses."""
        return 0 if self.freezes else step

    @classmethod
    def averages(cls) -> bool:
        """Whether the parameters to score are others than those it steps from, as in Schedule-Free."""
        return has_modes(cls)

    def keeping(self) -> Keeping:
        """Its attributes are kept beside its `checkpoint`, unless it is built in or says for itself what to keep."""
        kind = type(self)
        is_built_in = all(base.__module__.startswith("dbpinn_core.") for base in kind.__mro__ if base is not object)
        knows_its_state = is_built_in or kind.checkpoint is not Optimizer.checkpoint
        given = [self.objective, self.objective.network, *([self] if knows_its_state else [])]
        return Keeping(f"optimizer '{self.name}'", self, self.theta, given)

    def checkpoint(self) -> dict[str, Any]:
        return self.state

    def restore(self, state: dict[str, Any]) -> None:
        self.state = state

    def pieces(self, flat: Tensor) -> list[Tensor]:
        """Views of a vector like `theta`: one for each of the network's tensors, and then one of any unknowns."""
        network = self.objective.network
        shapes = [*network.shapes, (len(flat) - network.size,)] if len(flat) > network.size else network.shapes
        return [
            piece.view(shape) for piece, shape in zip(flat.split(list(map(math.prod, shapes))), shapes, strict=True)
        ]

    def remark(self) -> str:
        """What the record should say about this stage's steps, if anything."""
        return ""


class Descent(Optimizer):
    """An optimiser that needs nothing but the gradient. Between two weight updates, its steps then need no probe."""

    def step(self, probe: Probe, method: Method, step: int) -> None:
        self.descend(method.direction(probe), probe.rate, step)

    def descend(self, gradient: Tensor, rate: float, step: int) -> None:
        """Take step number `step` of the stage. It must neither change `gradient` nor keep it."""
        raise NotImplementedError
