"""What an operation's kernels need and do, from NVIDIA's compiler and the simulator."""

from gpu_lab._inspect.records import Inspection as Inspection
from gpu_lab._inspect.records import KernelFacts as KernelFacts
from gpu_lab._inspect.run import inspect as inspect
