"""Image filters as hand-written CUDA kernels, with a NumPy twin and a fast CPU path."""

import lazy_loader as _lazy_loader

# Each name in `__init__.pyi` is loaded on first use, so that a program pays only for its own.
_load, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    from gpu_lab._base.undisturbed import undisturbed  # not before the command can catch Ctrl-C

    if name not in __all__:
        return _load(name)
    with undisturbed():
        value = globals()[name] = _load(name)
    return value
