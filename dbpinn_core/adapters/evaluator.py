"""Decide at each call whether a module runs in a kernel or on nested autograd, and run it."""

import logging
from collections import Counter, defaultdict
from collections.abc import Sequence

from torch import Tensor

from dbpinn_core.adapters.kernel import Kernel
from dbpinn_core.adapters.recording import Recording, record
from dbpinn_core.adapters.users_module import UsersModule
from dbpinn_core.derivatives.program import Program
from dbpinn_core.engines.base import Request
from dbpinn_core.networks.tracing.builder import POINTS
from dbpinn_core.networks.tracing.operations import UntraceableError

_MOST_VARIANTS = 4
"""Each new argument, as in `clamp(max=limit)`, takes a new kernel. After so many, nested autograd takes over."""
_log = logging.getLogger("dbpinn")


class Evaluator:
    """Gives the errors of these programs for any module. It keeps a kernel for each kind of module that it has met."""

    def __init__(self, programs: Sequence[Program]) -> None:
        self._programs = list(dict.fromkeys(programs))
        self._kernels: dict[object, Kernel | str] = {}
        """By signature, precision and device: the kernel, or why there is none."""
        self._variants: Counter[object] = Counter()
        """How many kernels have been tried for the same functions with other arguments."""
        self._checked: dict[str, set[object]] = defaultdict(set)
        """The modules that have run on nested autograd, by the reason why."""

    def __reduce__(self) -> tuple[type["Evaluator"], tuple[list[Program]]]:
        """Leave the kernels out of a copy, since compiled code cannot be copied."""
        return Evaluator, (self._programs,)

    def __call__(self, module: UsersModule, unknowns: Tensor, requests: Sequence[Request]) -> Sequence[Tensor]:
        """Return each request's errors, (equation, point)."""
        try:
            if any(request.table.requires_grad for request in requests):
                raise UntraceableError("is given points that require gradients")
            points = module.some_points(POINTS)
            recording = record(module, points)
            kernel = self._kernel_for(module, recording, points)
        except UntraceableError as error:
            reason = str(error)
        else:
            return kernel(recording, unknowns, requests)
        self._check_and_warn_once(module, reason)
        return [module.by_nested_autograd(request.block.program, unknowns, request.table) for request in requests]

    def _check_and_warn_once(self, module: UsersModule, reason: str) -> None:
        """Check a module before it first runs on nested autograd, and say why it does."""
        if module.identity not in self._checked.get(reason, ()):
            module.check_pointwise()
        if reason not in self._checked:
            _log.warning("The module %s, so it runs on nested autograd, which is slower.", reason)
        self._checked[reason].add(module.identity)

    def _kernel_for(self, module: UsersModule, recording: Recording, points: Tensor) -> Kernel:
        """Return the recording's kernel, which is built at its first use, or raise `UntraceableError`."""
        key = recording.signature, points.dtype, points.device
        if key not in self._kernels:
            family = recording.signature_without_arguments, points.dtype, points.device
            if self._variants[family] == _MOST_VARIANTS:
                raise UntraceableError("changes its operations from call to call")
            module.check_pointwise()
            self._variants[family] += 1
            try:
                if module.depends_on_the_number_of_points():
                    raise UntraceableError("depends on the number of points")
                self._kernels[key] = Kernel(recording, points, self._programs)
            except UntraceableError as error:
                self._kernels[key] = str(error)
        kernel = self._kernels[key]
        if isinstance(kernel, str):
            raise UntraceableError(kernel)
        return kernel
