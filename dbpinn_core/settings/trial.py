"""Everything that decides a trial's result.

A setting at its default is left out of a trial's identity. So a default must never change, and a new
setting's default must do what was done before it existed.
"""

from typing import Annotated, Any, Literal

from pydantic import Field

from dbpinn_core.settings.stages import Stage
from dbpinn_core.support.strict import Strict

Sampling = Literal["uniform", "latin_hypercube", "sobol"]
MOST_POINTS = 100_000_000
LARGEST_SEED = 2**32 - 1
MOST_WINDOWS = 400
WITHOUT_A_TIME_LIMIT = {"max_seconds": None, "time_units": None}
_USUAL_WINDOWS = 10
_USUAL_UNIT_SECONDS = 0.15
_NUMBER = r"-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"


class Settings(Strict):
    problem: str
    method: str
    recipe: str
    seed: int = Field(0, ge=0, le=LARGEST_SEED)
    options: dict[str, Any] = Field({})
    """The method's options. In a sweep file each is a key of its own."""
    parameters: dict[str, float] = Field({})
    """Values for the problem's named parameters, and other starts for its unknowns."""
    solver: str | None = None
    """A plug-in's `Solver` or `Script`, in place of dbpinn's own training. Its name is then the trial's method."""
    solver_options: dict[str, Any] = Field({})
    statement: str | None = None
    """Another statement of the problem to train on, such as one with more equations. `problem` is what is scored."""
    curriculum: str | None = Field(None, pattern=rf"^\w+:{_NUMBER}(/{_NUMBER})*$")
    """Values that a parameter takes before its own, as in `Re:100/400`. Each leg takes all the stages."""
    stages: tuple[Stage, ...]
    """The optimisers, in order."""
    lr_factor: float = Field(1.0, gt=0)
    """Multiplies the learning rate of every stage that has one. Unlike `lr`, it counts as part of the method, so
    methods that were tuned to different learning rates are still compared with each other."""

    max_seconds: float | None = Field(None, gt=0)
    """Training ends after so many seconds, unless its steps end it first. The schedule follows whichever leads."""
    time_units: float | None = Field(None, gt=0)
    """Like `max_seconds`, in units of a fixed trial that is timed just before. One is about 0.15 s of a core."""
    init_from: str | None = None
    """A model file, or a study that holds one model, to start from. The network's settings are then that model's."""
    hard_conditions: bool = False
    """Build initial values, and values that are prescribed on whole faces of a box, into the solution."""
    scaling: Literal["none", "auto"] = "none"
    """`auto` trains in dimensionless variables that are found from the problem. All results stay in your units."""
    keep_zero: bool = False
    """Scale the fields without shifting them, so that the network's 0 is the field's 0."""

    network: str = "mlp"
    """`mlp`, `modified_mlp`, `piratenet`, `kan`, `enveloped`, or the name of a plug-in's network."""
    network_options: dict[str, Any] = Field({})
    width: int = Field(50, ge=1, le=16_384)
    depth: int = Field(3, ge=1, le=256)
    """Hidden layers."""
    activation: Literal["tanh", "sin", "silu", "swish", "gelu", "softplus"] = "tanh"
    gain: float = Field(1.0, gt=0)
    """Of the Xavier-normal initial weights."""
    periodic_inputs: bool = False
    """Make the network exactly periodic wherever the problem has periodic conditions, and drop those."""
    fourier_features: int = Field(0, ge=0, le=4096)
    """Random frequencies, each adding a cosine and a sine to the inputs."""
    fourier_scale: float = Field(1.0, gt=0)
    """Their standard deviation, on the standardised coordinates."""
    data_frequencies: bool = False
    """Add a cosine and a sine to the inputs for each wave in the sources and conditions, and for each oscillation in
    time that such a start sets off."""
    subtract_singular: bool = False
    """Let the network learn only what is left beside the problem's `singular` part."""
    subtract_corners: bool = False
    """Where a diffusion's start disagrees with its boundary, derive the singular part and learn only the rest."""
    corner_modes: bool = False
    """At each corner that points into a plane domain, add the singular modes, with amplitudes that are trained."""
    stretch_layers: bool = False
    """Where the equations make a thin layer at a face, stretch the coordinate there, for the network and the points."""
    layer_thickness: float | None = Field(None, gt=0, le=1)
    """Stretch at every face instead, as for a layer whose thickness is this share of the range."""

    windows: Annotated[int, Field(ge=1, le=MOST_WINDOWS)] | Literal["auto"] = 1
    """March through time in so many windows, each trained by all the stages. `auto` finds their lengths."""
    window_tolerance: float = Field(1e-3, gt=0)
    """Under `windows: auto`, a window is halved if its scaled residual on fresh points stays above this."""
    early_effort: float = Field(1.0, ge=1, le=100)
    """At the start of a march, a window takes so many times the steps. The factor falls evenly to 1 at the end."""
    causality: float = Field(0.0, ge=0)
    """The ε of causal weights, on top of the method's own weights. 0: none."""

    interior_points: int = Field(10_000, ge=2, le=MOST_POINTS)
    boundary_points: int = Field(100, ge=1, le=MOST_POINTS)
    """For each location that is not at the first time."""
    initial_points: int = Field(100, ge=1, le=MOST_POINTS)
    points_growth: int = Field(1, ge=1, le=64)
    """With `scaling: auto`, each dimension of a location beyond the first multiplies its points by this."""
    observation_points: int = Field(300, ge=1, le=MOST_POINTS)
    """For observations that are drawn from the reference."""
    noise: float = Field(0.0, ge=0)
    """Gaussian noise added to observations, as a fraction of their standard deviation."""
    hold_out: bool = True
    """Without a reference, keep a tenth of the measurements from training, to score with."""
    sampling: Sampling = "uniform"
    """Of the interior points."""
    boundary_sampling: Literal["even", "uniform", "latin_hypercube", "sobol"] = "even"
    batch: int | None = Field(None, ge=1)
    """Each step draws this many points from every set that has more. Empty: full batch."""
    resample_every: int | None = Field(None, ge=1)
    """Draw interior points in proportion to |r| / mean|r| + 1, with r renewed every so many steps."""
    sampler: str = "static"
    """What moves the interior points during training: `static` leaves them. Else `rad`, `r3`, or a plug-in's name."""
    sampler_options: dict[str, Any] = Field({})
    split_conditions: bool = True
    """False sums all condition terms into one."""

    precision: Literal["float32", "float64"] = "float32"
    tf32: bool = False
    """Allow a GPU's faster, less exact float32 products."""
    engine: str = "auto"
    """`auto`, `native`, `cuda`, `compiled`, `eager` or `nested`."""
    threads: int | None = Field(None, ge=1, le=1024)
    """By default the kernel and Gauss-Newton use the idle cores, which changes no result. A number also lets torch's
    own operations use so many, which changes their rounding. It is no part of a trial's identity."""
    test_points: int = Field(201**2, ge=4, le=MOST_POINTS)
    """The size of the grid on which an exact solution is compared."""
    metrics: tuple[str, ...] = ()
    """Further metrics to take of the trained model: `max_error`, or the names of a plug-in's metrics."""
    metric_options: dict[str, Any] = Field({})
    estimate: bool = False
    """After training, estimate the error without the reference. This takes a few seconds."""

    def effort_at(self, share: float) -> float:
        """The factor of a window's steps, if its middle lies this share of the way through the span."""
        return 1 + (self.early_effort - 1) * (1 - share)

    @property
    def expected_limit(self) -> float | None:
        """The most seconds of training, if there is a limit. Under `time_units`, a guess."""
        limits = [self.max_seconds, self.time_units and self.time_units * _USUAL_UNIT_SECONDS]
        return min(filter(None, limits), default=None)

    @property
    def legs(self) -> list[dict[str, float]]:
        """The problem's parameters in each leg of the curriculum. The last are its own."""
        if not self.curriculum:
            return [self.parameters]
        name, _, values = self.curriculum.partition(":")
        return [*(self.parameters | {name: float(value)} for value in values.split("/")), self.parameters]

    @property
    def expected_repeats(self) -> float:
        """How many times a trial takes the steps of its stages."""
        windows = _USUAL_WINDOWS if self.windows == "auto" else self.windows
        return len(self.legs) * windows * self.effort_at(0.5)

    @property
    def steps(self) -> int:
        """Under `windows: auto` or `early_effort`, a guess."""
        return round(self.expected_repeats * sum(stage.steps for stage in self.stages))
