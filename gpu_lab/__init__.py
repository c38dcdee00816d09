"""Image filters as hand-written CUDA kernels, with a NumPy twin and a fast CPU path."""

import lazy_loader as _lazy_loader

# Each name in `__init__.pyi` is loaded on first use, so that a program pays only for its own.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
