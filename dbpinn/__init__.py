"""Solve differential equations with physics-informed neural networks, and compare how they weight their losses.

Write a `Problem` with `coordinates`, `field`, `on` and `boundary`. Then `check` it, `train` or `solve` it, or run a
`sweep` over methods and seeds, or `compare` methods. `load`, `report` and `predict` read what was recorded.
"""

import lazy_loader

from dbpinn_core.support.version import VERSION

__version__ = VERSION

# The names are listed in __init__.pyi. Each loads on first use, so that this import loads neither torch nor Ray.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
