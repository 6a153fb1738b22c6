"""Let DeepXDE's best model, early stopping and checkpoints see the progress of a balanced loss.

They compare sums of the losses in the user's own weights. Balancing may raise that sum for a long time, as when it
gives up a trivial solution to meet the conditions. So a record low of the balanced loss counts as an improvement too.
"""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from deepxde.callbacks import EarlyStopping, ModelCheckpoint

from dbpinn_core.support.arrays import Array

_RECORD_LOWS: WeakKeyDictionary[Any, Array] = WeakKeyDictionary()
"""For each train state or callback, the losses at its record low: term by term, since the weights change."""


def _update_record(watcher: Any, losses: Array, weights: list[float], margin: float = 0.0) -> bool:
    """Keep these losses if they beat the watcher's record, with both in the present weights. Return if they did."""
    record = _RECORD_LOWS.get(watcher)
    if record is None or len(record) != len(losses):
        _RECORD_LOWS[watcher] = losses
        return False
    factors = np.pad(np.array(weights), (0, len(losses) - len(weights)), constant_values=1)  # For a regulariser's loss.
    if not factors @ losses < factors @ record - margin:
        return False
    _RECORD_LOWS[watcher] = losses
    return True


def count_record_lows(model: Any, weights: list[float]) -> None:
    """Make the model's latest losses count as an improvement, wherever they are a record low in these weights."""
    state = model.train_state
    if _update_record(state, state.loss_train, weights):
        state.disregard_best()
        state.update_best()
    for callback in model.callbacks.callbacks:
        # A baseline is a demand in the user's own weights.
        if isinstance(callback, EarlyStopping | ModelCheckpoint) and getattr(callback, "baseline", None) is None:
            losses = state.loss_test if "test" in callback.monitor else state.loss_train
            if _update_record(callback, losses, weights, margin=abs(getattr(callback, "min_delta", 0))):
                callback.best = np.inf  # So that its own comparison finds an improvement.
