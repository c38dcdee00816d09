"""Launching a kernel that is built on `enlarge.cuh`."""

from typing import Any

import numpy as np

from gpu_lab._algorithms.enlarge.tables import Tables
from gpu_lab._algorithms.resampling.weights import FRACTION_BITS, WEIGHT_BITS, first_bias
from gpu_lab._algorithms.resampling.windows import padded, windows
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells, CudaKernel, Gpu, aligned
from gpu_lab._base.arithmetic import ceil_div

ROWS = 32  # that a thread makes
INTERLEAVED = 32  # cells whose entries in `columns` lie side by side: a warp's
_MACROS = {
    "ROWS": ROWS,
    "INTERLEAVED": INTERLEAVED,
    "WEIGHT_BITS": WEIGHT_BITS,
    "FRACTION_BITS": FRACTION_BITS,
    "BIAS": first_bias(WEIGHT_BITS),
}


def enlarge(
    gpu: Gpu, file: str, images: DeviceArray, out: DeviceArray, taps: int, tables: dict[str, Any]
) -> None:
    count, height, width, channels = out.shape
    layout = {"CHANNELS": channels, "ALIGNED": aligned(out, to=4)}
    kernel = CudaKernel(file, "enlarge", TAPS=taps, **layout, **_MACROS)
    cells = Cells(ceil_div(width * channels, 4), ceil_div(height, ROWS), count)
    gpu.launch(kernel, cells, images=images, results=out, **tables)


def arranged(tables: Tables) -> dict[str, Any]:
    offsets, pairs = tables.columns(4 * INTERLEAVED)
    starts, places = windows(offsets, 4)
    selectors = 0x4040 + places[:, 0::2] * 0x11 + places[:, 1::2] * 0x1100
    heads = np.column_stack([starts, selectors, np.zeros_like(starts)]).astype(np.int32)
    entries = np.concatenate([heads[:, None], pairs], axis=1)
    columns = entries.reshape(-1, INTERLEAVED, *entries.shape[1:]).swapaxes(1, 2).ravel()
    first = tables.vertical.first
    advance = np.append(np.diff(first), -1)
    advance[ROWS - 1 :: ROWS] = -1
    rows = np.column_stack([advance, tables.is_copy, tables.vertical.padded(tables.taps)])
    stripes = padded(first, ROWS).reshape(-1, ROWS)
    spans = np.column_stack([stripes[:, 0], stripes[:, -1] + tables.taps - 1])
    return {"columns": columns, "rows": rows.astype(np.int32), "spans": spans.astype(np.int32)}
