"""Image filters as hand-written CUDA kernels, with a NumPy twin and a fast CPU path."""

from gpu_lab._files import read as read
from gpu_lab._files import write as write
