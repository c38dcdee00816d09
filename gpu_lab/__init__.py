"""Image filters as hand-written CUDA kernels, with a NumPy twin and a fast CPU path."""

from gpu_lab._core.chain import chain as chain
from gpu_lab._errors import ArgumentError as ArgumentError
from gpu_lab._errors import BackendError as BackendError
from gpu_lab._errors import Error as Error
from gpu_lab._errors import FileError as FileError
from gpu_lab._errors import GpuLabWarning as GpuLabWarning
from gpu_lab._errors import LimitError as LimitError
from gpu_lab._files import read as read
from gpu_lab._files import write as write
from gpu_lab._folders import chain_folder as chain_folder
from gpu_lab._inspect import Inspection as Inspection
from gpu_lab._inspect import inspect as inspect
from gpu_lab._ops.autocontrast import autocontrast as autocontrast
from gpu_lab._ops.bilinear import bilinear as bilinear
from gpu_lab._ops.convolve import convolve as convolve
from gpu_lab._ops.dct import dct as dct
from gpu_lab._ops.edges import roberts as roberts
from gpu_lab._ops.edges import sobel as sobel
from gpu_lab._ops.edges import sobel_direction as sobel_direction
from gpu_lab._ops.lanczos import lanczos as lanczos
from gpu_lab._ops.nearest import nearest as nearest
from gpu_lab._ops.resize import resize as resize
from gpu_lab._ops.restore import restore as restore
from gpu_lab._ops.sharpen import sharpen as sharpen
from gpu_lab._restoration.filter import RestoreFilter as RestoreFilter
from gpu_lab._restoration.fit import fit_restore as fit_restore
