"""The launches that a real device refuses."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gpu_lab._ptxsim.errors import LaunchRefused
from gpu_lab._ptxsim.names import demangle
from gpu_lab._ptxsim.ptx.linker import link
from gpu_lab._ptxsim.ptx.parser import Module

Dimensions = tuple[int, int, int]

MAX_THREADS = 1024
MAX_BLOCK = (1024, 1024, 64)
MAX_GRID = (2**31 - 1, 65535, 65535)
MAX_SHARED_BYTES = 48 * 1024  # what every device gives a block that has not asked for more


class Capacity(NamedTuple):
    """The limits that newer devices raise."""

    shared_bytes: int = MAX_SHARED_BYTES
    parameter_bytes: int = 4096


EVERY_DEVICE = Capacity()


def check_launch(
    module: Module,
    name: str,
    grid: Dimensions,
    block: Dimensions,
    args: Sequence[bytes],
    shared_bytes: int,
    most: Capacity = EVERY_DEVICE,
) -> None:
    """Raise `LaunchRefused` unless a device with this capacity would take the launch."""

    def require(condition: bool, reason: str) -> None:
        if not condition:
            raise LaunchRefused(f"A GPU would refuse to launch {demangle(name)}: {reason}.")

    kernel = module.functions.get(name)
    if kernel is None or not kernel.is_kernel:
        raise LaunchRefused(f"A GPU would refuse to launch {name}: there is no such kernel.")
    for what, shape, sides in (("grid", grid, MAX_GRID), ("block", block, MAX_BLOCK)):
        fits = all(1 <= side <= limit for side, limit in zip(shape, sides, strict=True))
        require(fits, f"the {what} is {shape}, and must lie between (1, 1, 1) and {sides}")
    threads, most_threads = math.prod(block), min(kernel.max_threads or MAX_THREADS, MAX_THREADS)
    require(threads <= most_threads, f"a block has {threads} threads, of at most {most_threads}")

    given, wanted = [len(arg) for arg in args], [each.size for each in kernel.parameters]
    require(given == wanted, f"its arguments have {given} bytes, and it takes {wanted}")
    require(
        sum(given) <= most.parameter_bytes,
        f"its arguments have {sum(given)} bytes, of at most {most.parameter_bytes}",
    )
    static = sum(each.size for each in link(module, name).variables if each.space == "shared")
    require(
        0 <= shared_bytes <= most.shared_bytes - static,
        f"it has {static + shared_bytes} bytes of shared memory, of at most {most.shared_bytes}",
    )
