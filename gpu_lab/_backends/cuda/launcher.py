"""The one way that a CUDA kernel is launched."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from gpu_lab._backends.cuda.arguments import pack
from gpu_lab._backends.cuda.device import Device, DeviceArray, Launch
from gpu_lab._backends.cuda.sources import program
from gpu_lab._backends.kernel import Kernel
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._base.errors import LimitError

DEFAULT_BLOCK = (32, 4)  # a warp along a row, and neighbouring rows meeting in L1
MAX_CELLS = 2**31 - 2**20  # so that a 32-bit index can take one more stride


class Cells(NamedTuple):
    """The work of a launch: `for_each_cell` gives a thread one cell of each grid at a time."""

    columns: int
    rows: int
    images: int


class Gpu:
    """What a plan's `gpu` method launches its kernels through."""

    def __init__(self, device: Device, threads: tuple[int, int] | None, blocks: int | None) -> None:
        self.device = device
        self.threads = threads
        self.blocks = blocks

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike) -> DeviceArray:
        return self.device.empty(shape, dtype)

    def block(self, default: tuple[int, int] = DEFAULT_BLOCK) -> tuple[int, int]:
        """The block shape that a launch with this default will have."""
        return self.threads or default

    def launch(
        self, kernel: Kernel, cells: Cells, *args: Any, block: tuple[int, int] = DEFAULT_BLOCK
    ) -> None:
        """Launch a kernel whose first parameter is `Cells`, with a thread for each cell."""
        x, y = self.block(block)
        blocks = ceil_div(cells.columns * ceil_div(cells.rows * cells.images, y), x)
        if cells.columns * cells.rows * cells.images > MAX_CELLS:
            raise LimitError("The batch is too large for one launch; split it, or use --tile.")
        self.launch_blocks(kernel, blocks, np.array(cells, np.uint32), *args, block=block)

    def launch_blocks(
        self,
        kernel: Kernel,
        blocks: int,
        *args: Any,
        block: tuple[int, int] = DEFAULT_BLOCK,
        shared_bytes: int = 0,
    ) -> None:
        """Launch up to `blocks` blocks in a row; the kernel must stride over the rest.

        A host array for a `const` pointer is uploaded as a table; one for `Values` goes by value.
        """
        code = program(kernel.family, kernel.constants)
        packed, _tables = pack(code.source, kernel.name, args, self.device.table)
        grid = (min(blocks, self.blocks or blocks, MAX_CELLS), 1, 1)
        threads = (*self.block(block), 1)
        self.device.launch(Launch(code, kernel.name, grid, threads, packed, shared_bytes))


def aligned(*batches: DeviceArray, to: int = 16) -> bool:
    """Whether every row of these K×H×W×C batches starts on a multiple of `to` bytes."""
    return all(b.address % to == 0 and b.shape[2] * b.shape[3] % to == 0 for b in batches)
