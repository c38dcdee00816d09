"""Image filters as hand-written CUDA kernels, with a NumPy twin and a fast CPU path."""

import importlib as _importlib
import typing as _typing

from gpu_lab._base.errors import ArgumentError as ArgumentError
from gpu_lab._base.errors import BackendError as BackendError
from gpu_lab._base.errors import Error as Error
from gpu_lab._base.errors import FileError as FileError
from gpu_lab._base.errors import FitError as FitError
from gpu_lab._base.errors import GpuLabWarning as GpuLabWarning
from gpu_lab._base.errors import LimitError as LimitError
from gpu_lab._base.version import __version__ as __version__
from gpu_lab._ops.autocontrast import autocontrast as autocontrast
from gpu_lab._ops.bilinear import bilinear as bilinear
from gpu_lab._ops.binarize import binarize as binarize
from gpu_lab._ops.box import box as box
from gpu_lab._ops.compare import compare as compare
from gpu_lab._ops.compare.totals import Comparison as Comparison
from gpu_lab._ops.convolve import convolve as convolve
from gpu_lab._ops.dct import dct as dct
from gpu_lab._ops.gaussian import gaussian as gaussian
from gpu_lab._ops.lanczos import lanczos as lanczos
from gpu_lab._ops.nearest import nearest as nearest
from gpu_lab._ops.resize import resize as resize
from gpu_lab._ops.restore import restore as restore
from gpu_lab._ops.restore.filter import RestoreFilter as RestoreFilter
from gpu_lab._ops.roberts import roberts as roberts
from gpu_lab._ops.sharpen import sharpen as sharpen
from gpu_lab._ops.sobel import sobel as sobel
from gpu_lab._ops.sobel import sobel_direction as sobel_direction
from gpu_lab._ops.unsharp import unsharp as unsharp
from gpu_lab._runtime.chain import chain as chain

if _typing.TYPE_CHECKING:
    from gpu_lab._bench import Bench as Bench
    from gpu_lab._bench import bench as bench
    from gpu_lab._doctor import Diagnosis as Diagnosis
    from gpu_lab._doctor import doctor as doctor
    from gpu_lab._folders import FolderSummary as FolderSummary
    from gpu_lab._folders import chain_folder as chain_folder
    from gpu_lab._inspect import Inspection as Inspection
    from gpu_lab._inspect import inspect as inspect
    from gpu_lab._io import read as read
    from gpu_lab._io import write as write
    from gpu_lab._ops.restore.fitting.fit import fit_restore as fit_restore
    from gpu_lab._report import report as report
    from gpu_lab._sweep import Sweep as Sweep
    from gpu_lab._sweep import sweep as sweep
else:
    # The same names, each loaded from its package on first use, so that `import gpu_lab` is quick.
    _PACKAGES = {
        "_bench": ("Bench", "bench"),
        "_doctor": ("Diagnosis", "doctor"),
        "_folders": ("FolderSummary", "chain_folder"),
        "_inspect": ("Inspection", "inspect"),
        "_io": ("read", "write"),
        "_ops.restore.fitting.fit": ("fit_restore",),
        "_report": ("report",),
        "_sweep": ("Sweep", "sweep"),
    }
    _ON_FIRST_USE = {name: package for package, names in _PACKAGES.items() for name in names}
    __all__ = sorted(name for name in (*globals(), *_ON_FIRST_USE) if not name.startswith("_"))

    def __getattr__(name: str) -> object:
        if name not in _ON_FIRST_USE:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_importlib.import_module(f"{__name__}.{_ON_FIRST_USE[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
