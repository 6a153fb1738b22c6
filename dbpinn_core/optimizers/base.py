"""What an optimiser is."""

import math
from typing import Annotated, Any, ClassVar

from pydantic import Field
from torch import Tensor

from dbpinn_core.discretisation.objective import Objective
from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.optimizers.memory import check_memory
from dbpinn_core.support.plugin import Options, Plugin
from dbpinn_core.support.state import StateSaver
from dbpinn_core.weighting.method import Method

Beta = Annotated[float, Field(ge=0, lt=1)]


class StageOptions(Options):
    """The options of every optimiser: its name, and the most steps of its stage."""

    optimizer: str
    steps: int = Field(ge=1)


class RateOptions(StageOptions):
    """The options of an optimiser that has a learning rate, which follows a schedule."""

    lr: float = Field(1e-3, gt=0)
    beta1: Beta = 0.9
    beta2: Beta = 0.999
    warmup: int = Field(0, ge=0)
    """Steps over which the learning rate rises linearly."""
    schedule: str = "constant"
    """`constant`, `step`, `cosine`, or the name of a plug-in's."""
    decay: float = Field(0.1, gt=0, le=1)
    decay_every: int = Field(10_000, ge=1)
    """Under `step`, the learning rate is multiplied by `decay` after this many steps, again and again."""


def has_modes(kind: object) -> bool:
    """Return whether an optimiser has the methods `eval` and `train`, as those that average their parameters do."""
    return callable(getattr(kind, "eval", None)) and callable(getattr(kind, "train", None))


class Optimizer(Plugin):
    """An optimiser that needs more than the gradient, such as each term's own. Subclass it, and give it a `name`.

    For one that needs only the gradient, any `torch.optim.Optimizer` with a `name` works as it is.

    Each stage of a trial makes an instance, calls `start`, and then calls `step` until the stage's steps or time are
    used up, or `step` gives a reason to stop. All attributes are checkpointed. If it keeps an average of the
    parameters, give it the methods `eval`, which puts that into `self.theta` for scoring, and `train`, which takes it
    out again.

    Attributes:
        theta: (parameter,): the network's parameters, and then the problem's unknowns. Change it in place.
        options: An instance of the class's `Options`.
        state: A dict for whatever must outlast a step.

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
    """False if its steps would ignore weights of single points."""
    passes: ClassVar[int] = 1
    """About how many times a step goes through the network."""
    when_too_large: ClassVar[str] = "Lower `width` or `depth`"
    """The advice for a trial whose `state_size` does not fit into memory."""

    def __init__(self, options: Any, theta: Tensor, objective: Objective) -> None:
        self.options, self.theta, self.objective = options, theta, objective
        self.state: dict[str, Any] = {}
        check_memory(self.name, self.state_size(objective.rows, len(theta)), theta.device, self.when_too_large)
        self.start()

    def start(self) -> None:
        """Make the optimiser's state. `theta` and `options` are already there."""

    def step(self, probe: Probe, method: Method, step: int) -> str | None:
        """Take one step, by changing `self.theta` in place.

        Args:
            probe: The step's batch at `self.theta`. `probe.rate` is the scheduled learning rate, and `probe.at(theta)`
                gives the same batch at other parameters.
            method: The weighting method. `method.direction(probe)` is the weighted gradient, as (parameter,), and
                `method.weights` is (term,).
            step: The step's number within the stage, from 0.

        Returns:
            None to go on, or a reason, which ends the stage and is recorded.
        """
        raise NotImplementedError(f"optimizer '{self.name}' needs a method `step`")

    @classmethod
    def refusal(cls, method: type[Method], is_first: bool) -> str | None:
        """Return why this optimiser has no meaning with a method, or None if it has. Planning then refuses it.

        Args:
            method: The class of the trial's weighting method.
            is_first: Whether this is the trial's first stage.
        """
        return None

    @classmethod
    def unread_options(cls) -> set[str]:
        """Return the names of the options that it inherits and ignores."""
        return set()

    @classmethod
    def state_size(cls, rows: int, parameters: int) -> float:
        """Return how many numbers its dense matrices hold, for a loss of `rows` errors."""
        return 0

    @classmethod
    def operations(cls, points: int, parameters: int) -> float:
        """Return about how many operations a step takes, beyond those of the gradient."""
        return 0

    def batch_step(self, step: int) -> int:
        """Return the step of the stage whose batch this step uses."""
        return 0 if self.freezes else step

    @classmethod
    def averages(cls) -> bool:
        """Return whether the parameters to score are others than those it steps from, as in Schedule-Free."""
        return has_modes(cls)

    def state_saver(self) -> StateSaver:
        """Return what saves its attributes beside its `checkpoint`: none, if it is built in or overrides that."""
        kind = type(self)
        is_built_in = all(base.__module__.startswith("dbpinn_core.") for base in kind.__mro__ if base is not object)
        knows_its_state = is_built_in or kind.checkpoint is not Optimizer.checkpoint
        given = [self.objective, self.objective.network, *([self] if knows_its_state else [])]
        return StateSaver(f"optimizer '{self.name}'", self, self.theta, given)

    def checkpoint(self) -> dict[str, Any]:
        """Return the state to save. If you override this, no other attribute is saved."""
        return self.state

    def restore(self, state: dict[str, Any]) -> None:
        """Take back what `checkpoint` returned. It is called after `start`, on resuming."""
        self.state = state

    def pieces(self, flat: Tensor) -> list[Tensor]:
        """Return views of a flat vector, in the shapes of the network's tensors.

        Args:
            flat: (parameter,), like `theta`.

        Returns:
            One view for each of the network's tensors, and then one of (unknown,) if the problem has unknowns.
        """
        network = self.objective.network
        shapes = [*network.shapes, (len(flat) - network.size,)] if len(flat) > network.size else network.shapes
        return [
            piece.view(shape) for piece, shape in zip(flat.split(list(map(math.prod, shapes))), shapes, strict=True)
        ]

    def remark(self) -> str:
        """Return what the record should say about this stage's steps, or an empty string."""
        return ""


class Descent(Optimizer):
    """An optimiser that needs nothing but the gradient. Between two weight updates, its steps then need no probe."""

    def step(self, probe: Probe, method: Method, step: int) -> None:
        self.descend(method.direction(probe), probe.rate, step)

    def descend(self, gradient: Tensor, rate: float, step: int) -> None:
        """Take one step, by changing `self.theta` in place.

        Args:
            gradient: (parameter,). It must be neither changed nor kept, since the next step may write over it.
            rate: The scheduled learning rate.
            step: The step's number within the stage, from 0.
        """
        raise NotImplementedError
