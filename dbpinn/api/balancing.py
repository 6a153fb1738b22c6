"""dbpinn's weighting methods in your own code. None of this loads Ray or MLflow."""

from importlib.util import find_spec
from typing import Any

from dbpinn_core.adapters.balancer import Balancer
from dbpinn_core.support.errors import InputError
from dbpinn_core.weighting.method import Method

__all__ = ["Balancer", "deepxde_callback"]


def deepxde_callback(method: str | type[Method] = "db", **options: Any) -> Any:
    """Return a callback that weights the losses of a DeepXDE model, on its torch backend.

    The equations together are the residual, and each condition is a term. The model's own `loss_weights` stay as
    factors, and all that DeepXDE prints and records is in those alone. A later call of `train` with the same method
    and options goes on from the weights so far, and L-BFGS holds them fixed. Its `balancer.weights` has them.

    Args:
        method: A name from `dbpinn list`, or your subclass of `Method`.
        **options: The method's, such as `statistic="std"` and `update_every=10`.

    Returns:
        The callback, to pass as in `model.train(iterations=10_000, callbacks=[deepxde_callback("db")])`.
    """
    if find_spec("deepxde") is None:
        raise InputError("deepxde_callback needs DeepXDE, which is not installed: pip install deepxde")
    from dbpinn_core.adapters.in_deepxde import Balance  # noqa: PLC0415

    return Balance(method, options)
