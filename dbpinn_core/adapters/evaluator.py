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
"""A module that changes its operations' arguments more often than this would spend its time compiling."""
_log = logging.getLogger("dbpinn")


class Evaluator:
    """Gives the errors of these programs for any module. It keeps a kernel for each kind of module that it has met."""

    def __init__(self, programs: Sequence[Program]) -> None:
        self._programs = list(dict.fromkeys(programs))
        self._kernels: dict[object, Kernel | str] = {}
        """By signature, precision and device: the kernel, or why there is none."""
        self._variants: Counter[object] = Counter()
        self._admitted: dict[str, set[object]] = defaultdict(set)
        """By reason, the modules that have run on nested autograd."""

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
        self._admit(module, reason)
        return [module.by_nested_autograd(request.block.program, unknowns, request.table) for request in requests]

    def _admit(self, module: UsersModule, reason: str) -> None:
        """Check a module before it first runs on nested autograd, and say once why it does."""
        if module.identity not in self._admitted.get(reason, ()):
            module.check_pointwise()
        if reason not in self._admitted:
            _log.warning("The module %s, so it runs on nested autograd, which is slower.", reason)
        self._admitted[reason].add(module.identity)

    def _kernel_for(self, module: UsersModule, recording: Recording, points: Tensor) -> Kernel:
        key = recording.signature, points.dtype, points.device
        if key not in self._kernels:
            outline = recording.outline, points.dtype, points.device
            if self._variants[outline] == _MOST_VARIANTS:
                raise UntraceableError("changes its operations from call to call")
            module.check_pointwise()
            self._variants[outline] += 1
            try:
                self._kernels[key] = Kernel(recording, points, self._programs)
            except UntraceableError as error:
                self._kernels[key] = str(error)
        kernel = self._kernels[key]
        if isinstance(kernel, str):
            raise UntraceableError(kernel)
        return kernel
