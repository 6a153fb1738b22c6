"""The keys that a sweep may set, and whose they are."""

import re

from dbpinn_core.settings.trial import Settings

SETTING_KEYS = tuple(key for key in Settings.model_fields if not key.endswith("options"))
OF_A_STAGE = re.compile(r"stages\.(\d+)\.([\w.]+)")
"""Such as stages.1.steps. The first stage's keys need no prefix."""

RESERVED_KEYS = {
    *("problem", "method", "recipe", "seed", "seeds", "parameters", "stages", "network", "width", "depth"),
    *("activation", "gain", "periodic_inputs", "fourier_features", "fourier_scale", "subtract_singular"),
    *("interior_points", "boundary_points", "initial_points", "observation_points", "test_points", "noise"),
    *("sampling", "boundary_sampling", "batch", "resample_every", "split_conditions", "precision", "tf32", "engine"),
    *("optimizer", "steps", "lr", "beta1", "beta2", "warmup", "schedule", "decay", "decay_every", "refresh_every"),
    *("history", "tolerance", "damping", "geodesic"),
}
"""Those of the first release. No method may have an option of such a name. Where it has one that is named like a later
setting, the key is the method's, whose author may have had it first."""
