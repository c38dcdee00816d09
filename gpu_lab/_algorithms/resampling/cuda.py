"""The cells of a kernel that stores through `AlignedColumn`."""

from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells, Gpu
from gpu_lab._base.arithmetic import ceil_div

MOST_ROWS = 16  # that a thread makes
GROUP = 4  # rows whose loads are in flight together


def aligned_cells(gpu: Gpu, out: DeviceArray, period: int) -> tuple[Cells, int]:
    """The cells, and the rows of each: it is one word in each of them, `period` rows apart."""
    count, height, width, channels = out.shape
    words = Cells(ceil_div(width * channels + 3, 4), height, count)
    rows = gpu.cell_rows(words, MOST_ROWS, least=GROUP)
    return words._replace(rows=min(ceil_div(height, period * rows) * period, height)), rows
