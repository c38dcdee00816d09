"""The one way that a CUDA kernel is launched, and how its work is spread over the card.

A thread that does more shares more of its loads and its set-up. So each does the most that its
kernel allows, unless that would leave a multiprocessor without a block.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from gpu_lab._backends.cuda.arguments import pack, type_name
from gpu_lab._backends.cuda.device import Device, DeviceArray, Launch
from gpu_lab._backends.cuda.sources import program
from gpu_lab._backends.sizes import sizes_of
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._base.errors import LimitError

WARP = 32
DEFAULT_BLOCK = (WARP, 4)  # a warp along a row, and neighbouring rows meeting in L1
MAX_CELLS = 2**31 - 2**20  # so that a 32-bit index can take one more stride
MOST_PARTS = 1024  # of one image, whose results must be merged
VECTOR_BYTES = 16  # the most that a thread loads at once


class CudaKernel:
    """`KERNEL name` in `kernels_cu/<file>.cu`, compiled with these macros."""

    __slots__ = ("file", "macros", "name")

    def __init__(self, file: str, name: str, **macros: float | np.dtype) -> None:
        self.file, self.name = file, name
        self.macros = tuple((key, _literal(value)) for key, value in macros.items())


def _literal(value: float | np.dtype) -> int | str:
    """Only numbers and the names of their types ever reach source text."""
    if isinstance(value, np.dtype):
        return type_name(value)
    return f"({float(value)!r})" if isinstance(value, float) else int(value)


class Cells(NamedTuple):
    """The work of a launch: `for_each_cell` gives a thread one cell of each grid at a time."""

    columns: int
    rows: int
    images: int

    def joined(self, rows: int) -> "Cells":
        """With so many rows to a cell."""
        return self._replace(rows=ceil_div(self.rows, rows))

    def blocks(self, x: int, y: int) -> int:
        """How many of this shape have a thread for each cell."""
        return ceil_div(self.columns * ceil_div(self.rows * self.images, y), x)


class Gpu:
    """What a plan's `gpu` method launches its kernels through."""

    def __init__(self, device: Device, threads: tuple[int, int] | None, blocks: int | None) -> None:
        self.device = device
        self.threads = threads
        self.blocks = blocks

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike) -> DeviceArray:
        return self.device.empty(shape, dtype)

    def block(self, default: tuple[int, int] = DEFAULT_BLOCK) -> tuple[int, int]:
        """The block shape that `launch_blocks` will use, given this default."""
        return self.threads or default

    def cell_rows(self, cells: Cells, most: int, least: int = 1) -> int:
        """How many rows of `cells` a thread should make: `most`, halved until the card is full."""
        rows, block = most, self.block()
        while rows > least and cells.joined(rows).blocks(*block) < self.device.multiprocessors:
            rows //= 2
        return rows

    def parts(self, images: DeviceArray, most: int, block: tuple[int, int]) -> int:
        """How many blocks should share each image, if a thread takes up to `most` samples.

        An image that one block can take stays whole, since then there is nothing to merge.
        """
        count, threads = images.shape[0], math.prod(self.block(block))
        fewest = ceil_div(math.prod(images.shape[1:]), most * threads)
        useful = ceil_div(images.nbytes // count, VECTOR_BYTES * threads) if fewest > 1 else 1
        filling = ceil_div(self.device.multiprocessors, count)
        return min(max(fewest, min(filling, useful)), MOST_PARTS)

    def filling_block(
        self, default: tuple[int, int], blocks: Callable[[int, int], int]
    ) -> tuple[int, int]:
        """For work that cannot be cut finer: a lower block, if that is what fills the card.

        `blocks` counts those of a shape. A shape that the caller or a sweep chose is kept.
        """
        x, y = default
        shapes = ((x, y >> halvings) for halvings in range(y.bit_length()))
        filling = (shape for shape in shapes if blocks(*shape) >= self.device.multiprocessors)
        return self.threads or next(filling, default)

    def launch(
        self,
        kernel: CudaKernel,
        cells: Cells,
        /,
        *,
        block: tuple[int, int] = DEFAULT_BLOCK,
        **arguments: Any,
    ) -> None:
        """Launch a kernel that takes `Cells cells`, with a thread for each cell."""
        if cells.columns * cells.rows * cells.images > MAX_CELLS:
            raise LimitError("The batch is too large for one launch; split it, or use --tile.")
        block = self.filling_block(block, cells.blocks)
        self.launch_blocks(kernel, cells.blocks(*block), cells=cells, block=block, **arguments)

    def launch_blocks(
        self,
        kernel: CudaKernel,
        blocks: int,
        /,
        *,
        block: tuple[int, int] = DEFAULT_BLOCK,
        shared_bytes: int = 0,
        **arguments: Any,
    ) -> None:
        """Launch up to `blocks` blocks in a row; the kernel must stride over the rest.

        Its signature checks `arguments`. The sizes of `images` and `results` need not be given:
        see `sizes`. A host array for a `const` pointer is uploaded as a table, one for `Values`
        goes by value, and a struct takes a named tuple or a dictionary of its members.
        """
        code = program(kernel.file, kernel.macros)
        arguments = sizes_of(arguments.get("images"), arguments.get("results")) | arguments
        packed, _tables = pack(code.source, kernel.name, arguments, self.device.table)
        grid = (min(blocks, self.blocks or blocks, MAX_CELLS), 1, 1)
        threads = (*self.block(block), 1)
        self.device.launch(Launch(code, kernel.name, grid, threads, packed, shared_bytes))


def aligned(*batches: DeviceArray, to: int = 16) -> bool:
    """Whether every row of these K×H×W×C batches starts on a multiple of `to` bytes."""
    return all(
        b.address % to == 0 and b.nbytes // (b.shape[0] * b.shape[1]) % to == 0 for b in batches
    )
