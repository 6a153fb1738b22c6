"""One trial of a physics-informed neural network. The names here are what built-in problems are written with."""

import lazy_loader

# The names are listed in __init__.pyi. Each loads on first use, so that this import loads neither torch nor Ray.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
