"""The things to time on a real GPU."""

from functools import cached_property

import numpy as np

from gpu_lab._backends.cuda.backend import GpuBackend
from gpu_lab._backends.cuda.card import CudaDevice
from gpu_lab._backends.cuda.device import Launch
from gpu_lab._backends.cuda.timing import Stopwatch, WatchedDevice, pinned_copy, waited_for
from gpu_lab._base.clock import Run
from gpu_lab._bench.rows import Setting
from gpu_lab._model.options import Options
from gpu_lab._workloads.workload import Arrays, Case

GPU_ROWS = {  # by part and host memory
    ("upload", "pageable"): "GPU upload",
    ("kernel", None): "GPU kernel only",
    ("download", "pageable"): "GPU download",
    ("total", "pageable"): "GPU total",
    ("upload", "pinned"): "Pinned upload",
    ("download", "pinned"): "Pinned download",
    ("total", "pinned"): "GPU pinned total",
}
USER_ROWS = {
    ("kernel", None): "Your kernel only",
    ("total", "pageable"): "Your total",
    ("total", "pinned"): "Your pinned total",
}


def gpu_setting(case: Case, part: str, memory: str | None, options: Options) -> Setting:
    name = (USER_ROWS if case.source else GPU_ROWS)[part, memory]
    return Setting.of(case, name, "cuda", options, part=part, memory=memory)


class GpuRuns:
    """The things to time for one case. They share their buffers."""

    def __init__(self, case: Case, device: CudaDevice, stopwatch: Stopwatch | None = None) -> None:
        self.case = case
        self.device = device
        self.stopwatch = stopwatch or Stopwatch()
        self.inputs = [device.upload(array) for array in case.workload.inputs]
        self.outputs = [WatchedDevice(device).empty(o.shape, o.dtype) for o in case.outputs]

    def verify(self, options: Options, memory: str = "pageable") -> list[Launch]:
        """The launches that gave the right result."""
        device = WatchedDevice(self.device)
        place = pinned_copy if memory == "pinned" else np.asarray
        self.case.verify(GpuBackend(device, options), "The GPU", place)
        return device.launches

    def run(self, part: str, memory: str | None, options: Options) -> Run:
        """The "kernel" alone, or the "upload", "download" or "total" with this host memory."""
        device, workload = self.device, self.case.workload
        backend = GpuBackend(device, options)
        if part == "kernel":
            return self.stopwatch.timed_after(
                lambda: workload.prepared(backend, self.inputs, self.outputs)
            )
        pageable = workload.inputs, self.case.outputs
        inputs, outputs = self._pinned_arrays if memory == "pinned" else pageable
        if part == "upload":
            return waited_for(lambda: [*map(device.upload, inputs)])
        if part == "download":
            return waited_for(lambda: [*map(device.download, self.outputs, outputs)])
        return waited_for(lambda: workload.run_on_host(backend, inputs, outputs))

    @cached_property
    def _pinned_arrays(self) -> tuple[Arrays, Arrays]:
        return [*map(pinned_copy, self.case.workload.inputs)], [
            *map(pinned_copy, self.case.outputs)
        ]
