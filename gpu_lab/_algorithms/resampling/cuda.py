"""The cells of a kernel that stores through `AlignedColumn`."""

from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells
from gpu_lab._base.arithmetic import ceil_div


def aligned_cells(out: DeviceArray, period: int, rows: int) -> Cells:
    """A cell is one word in each of `rows` rows, `period` rows apart."""
    count, height, width, channels = out.shape
    stripes = ceil_div(height, period * rows)
    return Cells(ceil_div(width * channels + 3, 4), min(stripes * period, height), count)
