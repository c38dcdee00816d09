"""Copying pixels by tables of columns and rows: borders, and `nearest` for any type."""

from functools import cached_property
from typing import Any

import numpy as np

from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells, CudaKernel, Gpu

OUTSIDE = -1


class Gather:
    """Pixel (x, y) is the input's (columns[x], rows[y]), or `fill` if either is `OUTSIDE`.

    `fill` is one pixel, of the images' type. The kernels move words, whatever those hold.
    """

    def __init__(self, columns: np.ndarray, rows: np.ndarray, fill: np.ndarray) -> None:
        self.columns, self.rows, self.fill = columns, rows, fill
        self.word = np.dtype(f"u{min(fill.itemsize, 8)}")

    def twin(self, images: np.ndarray) -> np.ndarray:
        result = images.take(self.rows, axis=1).take(self.columns, axis=2)
        result[:, self.rows == OUTSIDE] = result[:, :, self.columns == OUTSIDE] = self.fill
        return result

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        arrays: dict[str, Any] = {"image": images.view(self.word), "out": out.view(self.word)}
        kernel, given = CpuKernel(__package__, "gather"), self._tables | self._longest_run
        cpu.launch(kernel, len(self.rows), cost=0.25, **arrays, **given)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        cells = Cells(len(self._tables["offsets"]), len(self.rows), images.shape[0])
        arrays: dict[str, Any] = {"images": images.view(self.word), "results": out.view(self.word)}
        gpu.launch(
            CudaKernel("gather", "gather", SAMPLE=self.word), cells, **arrays, **self._tables
        )

    @cached_property
    def _tables(self) -> dict[str, Any]:
        """`offsets` has the place in its row of each word, negative for those outside."""
        fill = self.fill.view(self.word)
        offsets = self.columns.astype(np.int32)[:, None] * len(fill) + np.arange(len(fill))
        rows = self.rows.astype(np.int32)
        return {"offsets": offsets.astype(np.int32).ravel(), "rows": rows, "fill": fill}

    @cached_property
    def _longest_run(self) -> dict[str, int]:
        """Of words that lie side by side in the input too, which is most of a bordered row."""
        offsets = self._tables["offsets"]
        breaks = np.flatnonzero((np.diff(offsets) != 1) | (offsets[:-1] < 0)) + 1
        edges = np.array([0, *breaks, len(offsets)])
        longest = np.diff(edges).argmax()
        start, stop = map(int, edges[longest : longest + 2])
        return {"run_start": start, "run_stop": stop if offsets[start] >= 0 else start}
