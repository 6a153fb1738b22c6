"""A second device for a machine that has none: python -m tests.devices.strict

Its tensors hold real numbers on the CPU, and refuse what a card refuses: to meet a CPU tensor, or to be seen by NumPy.
Registering it changes the process for good, so it runs in one of its own.
"""

import torch
from torch.utils._python_dispatch import return_and_correct_aliasing
from torch.utils._pytree import tree_leaves, tree_map_only
from torch.utils.backend_registration import _setup_privateuseone_for_python_backend

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.training.trainer import Trainer
from tests.devices.cases import CASES, error_on
from tests.helpers import TINY, settings_for

_setup_privateuseone_for_python_backend("strict")
torch.autograd.set_multithreading_enabled(False)
CPU, STRICT, aten = torch.device("cpu"), torch.device("strict:0"), torch.ops.aten
MAY_TAKE_CPU_TENSORS = (aten.copy_, aten.index, aten.index_put, aten.index_put_, aten._index_put_impl_)
FACTORIES = (
    *("empty.memory_format", "empty_strided", "zeros", "ones", "full", "scalar_tensor", "_efficientzerotensor"),
    *("arange", "arange.start", "arange.start_step", "linspace", "eye", "eye.m", "rand", "randn"),
)


class OnTheCard(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl
    reads = 0
    """How often the host has asked for a value, for which it would wait."""

    def __new__(cls, numbers):
        layout = {"strides": numbers.stride(), "storage_offset": numbers.storage_offset(), "dtype": numbers.dtype}
        tensor = cls._make_wrapper_subclass(cls, numbers.shape, **layout, device=STRICT)
        tensor.numbers = numbers
        return tensor

    @classmethod
    def __torch_dispatch__(cls, operation, _, arguments=(), keywords=None):
        result = on_the_numbers(operation, *arguments, **keywords or {})
        OnTheCard.reads += isinstance(result, int | float) or type(result) is torch.Tensor
        if torch.Tag.inplace_view in operation.tags:  # Such as squeeze_: the wrapper's shape must follow.
            return return_and_correct_aliasing(operation, arguments, keywords or {}, result)
        return result

    def tolist(self):
        return self.numbers.tolist()

    def numpy(self):
        raise TypeError("a card's tensor must be moved to the CPU before NumPy sees it")

    def __deepcopy__(self, memo):
        twin = OnTheCard(self.numbers.clone()).requires_grad_(self.requires_grad)
        twin._is_param = isinstance(self, torch.nn.Parameter)
        return memo.setdefault(id(self), twin)

    def __reduce_ex__(self, protocol):
        return self.numbers.__reduce_ex__(protocol)


def on_the_numbers(operation, *arguments, **keywords):
    tensors = [leaf for leaf in tree_leaves((arguments, keywords)) if isinstance(leaf, torch.Tensor)]
    wrappers = {id(tensor.numbers): tensor for tensor in tensors if isinstance(tensor, OnTheCard)}
    from_the_cpu = [tensor for tensor in tensors if not isinstance(tensor, OnTheCard)]
    may_mix = operation.overloadpacket in MAY_TAKE_CPU_TENSORS and (
        operation.overloadpacket is aten.copy_ or isinstance(arguments[0], OnTheCard)
    )
    if wrappers and any(tensor.dim() for tensor in from_the_cpu) and not may_mix:
        raise RuntimeError(f"{operation} mixes the card's tensors with the CPU's")
    stays_on_the_card = (keywords.get("device") or STRICT).type != "cpu"
    arguments, keywords = tree_map_only(OnTheCard, lambda tensor: tensor.numbers, (arguments, keywords))
    result = operation(*arguments, **keywords | ({"device": CPU} if keywords.get("device") else {}))

    def wrapped(numbers):
        if any(numbers is tensor for tensor in from_the_cpu):
            return numbers
        return wrappers[id(numbers)] if operation._schema.is_mutable and id(numbers) in wrappers else OnTheCard(numbers)

    return tree_map_only(torch.Tensor, wrapped, result) if stays_on_the_card else result


def uploaded(source, target, non_blocking=False):
    getattr(target, "numbers", target).copy_(getattr(source, "numbers", source))
    return target


def loaded(file, map_location, load=torch.load, **options):
    content = load(file, map_location=CPU, **options)
    return tree_map_only(torch.Tensor, OnTheCard, content) if map_location == STRICT else content


def reads_in_a_step(optimizer, **asked):
    """After a resume, and with a long history."""
    stages = [{"optimizer": optimizer, "steps": 10_000}]
    settings = settings_for(**TINY | {"method": "equal", "engine": "eager", "stages": stages} | asked)
    first, second = (Trainer(settings, Catalog(), STRICT) for _ in range(2))
    first.advance(until_step=30)
    second.restore(first.checkpoint())
    second.advance(until_step=31)
    before = OnTheCard.reads
    second.advance(until_step=41)
    assert second.stepper.step == 41
    return (OnTheCard.reads - before) / 10


if __name__ == "__main__":
    library = torch.library.Library("aten", "IMPL")
    for name in FACTORIES:
        packet, _, overload = name.partition(".")
        factory = getattr(getattr(aten, packet), overload or "default")
        library.impl(name, lambda *a, factory=factory, **k: on_the_numbers(factory, *a, **k), "PrivateUse1")
    library.impl("_copy_from", uploaded, "PrivateUse1")
    torch.load = loaded
    assert 1 <= reads_in_a_step("lbfgs") < 10
    for method in ("db", "rba", "self_adaptive", "brdr"):
        assert reads_in_a_step("adam", method=method, batch=16) == 0, method
    assert reads_in_a_step("torch.AdamW") == 1  # Its count of steps stays on the host.
    for case in CASES:
        print(case, flush=True)
        ours, true = error_on(STRICT, case), error_on(CPU, case)
        assert abs(ours / true - 1) < 1e-4, (ours, true)
    print(f"{len(CASES)} trials agree.")
