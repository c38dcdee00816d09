"""Missing samples: what the runtime does about them, so that a kernel need only pass them over."""

import math
from typing import Any

import numpy as np

from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells, CudaKernel, Gpu
from gpu_lab._model.samples import Samples
from gpu_lab._runtime.plan import Plan


class _AfterPlan:
    """Work that looks at the input nearest to each sample of a plan's result."""

    def __init__(self, plan: Plan) -> None:
        self.samples = plan.samples
        self.columns, self.rows = (np.ascontiguousarray(t, np.int32) for t in plan.nearest_inputs())
        self.tables: dict[str, Any] = {"columns": self.columns, "rows": self.rows}

    def nearest(self, images: np.ndarray) -> np.ndarray:
        return images.take(self.rows, axis=1).take(self.columns, axis=2)


class KeepMissing(_AfterPlan):
    """In place: missing samples stay missing, and a valid one that came out so moves off the value.

    NaN has no next value, so there the input's sample stays. Alpha and a mask are passed over.
    """

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        assert plan.samples.nodata is not None
        self.is_nan = math.isnan(plan.samples.nodata)
        self.values = np.array([plan.samples.nodata, _next_value(plan.samples)], plan.samples.dtype)
        self.colours = plan.result.channels
        self.group = plan.source.channels // self.colours  # 3 where colour becomes grey
        unmoved = np.array_equal(self.columns, np.arange(plan.source.width))
        self.in_step = unmoved and self.group == 1
        self.tables |= {"values": self.values, "colours": self.colours, "group": self.group}

    def twin(self, images: np.ndarray, out: np.ndarray) -> None:
        made = out[..., : self.colours]
        given = self.nearest(images[..., : self.colours * self.group]).reshape(*made.shape, -1)
        np.copyto(
            made, given[..., 0] if self.is_nan else self.values[1], where=self.samples.missing(made)
        )
        np.copyto(made, self.values[0], where=self.samples.missing(given).any(axis=-1))

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        kernel = CpuKernel(__package__, "keep_missing", is_nan=self.is_nan)
        in_step = self.in_step and out.shape[3] == self.colours
        cpu.launch(kernel, out.shape[1], image=images, out=out, in_step=in_step, **self.tables)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        kernel = CudaKernel("missing", "keep_missing", SAMPLE=out.dtype)
        gpu.launch(kernel, _samples_of(out), images=images, results=out, **self.tables)


def _next_value(samples: Samples) -> Any:
    """Upward, unless there is none. A GPU would flush a denormal back to 0."""
    nodata: Any = samples.dtype.type(samples.nodata)
    if not samples.is_float:
        return nodata + 1 if nodata < samples.range[1] else nodata - 1
    limits = np.finfo(samples.dtype)
    value = np.nextafter(nodata, 0 if nodata >= limits.max else limits.max)
    return limits.tiny if abs(value) < limits.tiny else value


class Mark:
    """The image in another type, with `mark` for those of its first `colours` that are missing.

    A masked image has no value to spare, so it is filtered as floats, with NaN as the mark.
    """

    def __init__(self, samples: Samples, colours: int, mark: np.generic) -> None:
        self.samples, self.colours, self.mark = samples, colours, mark
        nodata = math.nan if samples.nodata is None else float(samples.nodata)  # NaN equals nothing
        self.given: dict[str, Any] = {"colours": colours, "nodata": nodata, "mark": float(mark)}

    def twin(self, images: np.ndarray, mask: np.ndarray) -> np.ndarray:
        marked = images.astype(self.mark.dtype)
        missing = (mask == 0) | self.samples.missing(images[..., : self.colours])
        marked[..., : self.colours][missing] = self.mark
        return marked

    def cpu(self, cpu: Cpu, images: np.ndarray, mask: np.ndarray, out: np.ndarray) -> None:
        kernel = CpuKernel(__package__, "mark_missing")
        cpu.launch(kernel, out.shape[1], image=images, mask=mask, out=out, **self.given)

    def gpu(self, gpu: Gpu, images: DeviceArray, mask: DeviceArray, out: DeviceArray) -> None:
        kernel = CudaKernel("missing", "mark_missing", SAMPLE=images.dtype, MARKED=out.dtype)
        gpu.launch(kernel, _samples_of(out), images=images, mask=mask, results=out, **self.given)


class Unmark(_AfterPlan):
    """Back from floats. Under the mask, the input's samples stay."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.tables |= dict(zip(("low", "high"), map(float, plan.samples.range), strict=True))

    def twin(self, images: np.ndarray, made: np.ndarray) -> np.ndarray:
        return self.samples.rounded(np.where(np.isnan(made), self.nearest(images), made))

    def cpu(self, cpu: Cpu, images: np.ndarray, made: np.ndarray, out: np.ndarray) -> None:
        kernel = CpuKernel(__package__, "unmark", rounds=not self.samples.is_float)
        cpu.launch(kernel, out.shape[1], image=images, made=made, out=out, **self.tables)

    def gpu(self, gpu: Gpu, images: DeviceArray, made: DeviceArray, out: DeviceArray) -> None:
        kernel = CudaKernel("missing", "unmark", SAMPLE=out.dtype)
        gpu.launch(kernel, _samples_of(out), images=images, made=made, results=out, **self.tables)


def _samples_of(batch: DeviceArray) -> Cells:
    count, height, width, channels = batch.shape
    return Cells(width * channels, height, count)
