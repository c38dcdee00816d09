"""Work with its input at hand, and the check of its result against the twin."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpu_lab._backends.backend import Backend
from gpu_lab._backends.choice import backend_for
from gpu_lab._backends.cpu.backend import CpuBackend
from gpu_lab._backends.twin import TwinBackend
from gpu_lab._base.clock import Run, by_wall_clock
from gpu_lab._base.errors import BackendError, Error
from gpu_lab._model.geometry import Shape
from gpu_lab._model.options import Options
from gpu_lab._model.samples import Samples
from gpu_lab._ops.compare import work_for
from gpu_lab._runtime.memory import apply_stages
from gpu_lab._runtime.plan import Mover
from gpu_lab._runtime.stage import Stages, run_stages
from gpu_lab._workloads.axes import Block

Arrays = Sequence[np.ndarray]

CHANNELS = {1: "grey", 2: "grey and alpha", 3: "RGB", 4: "RGBA"}


class WrongResult(BackendError):
    """A backend's result is not the twin's, so its time would mean nothing."""


class Workload(ABC):
    inputs: Arrays  # batches on the host
    tuned_name: str | None  # what its best block shape is saved under
    has_alpha: bool

    @abstractmethod
    def new_outputs(self) -> Arrays:
        """Host arrays for the results."""

    @abstractmethod
    def run(self, backend: Backend, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        """On the backend's own arrays."""

    @abstractmethod
    def mismatch(self, outputs: Arrays, expected: Arrays) -> str | None:
        """How a result differs from the twin's, if by more than it may."""

    def run_on_host(self, backend: Backend, inputs: Arrays, outputs: Arrays) -> None:
        backend.apply(self.run, inputs, outputs)

    def prepared(
        self, backend: Backend, inputs: Sequence[Any], outputs: Sequence[Any]
    ) -> Callable[[], None]:
        """Do what is no part of the kernels' time, and give the rest of `run`."""
        return lambda: self.run(backend, inputs, outputs)

    def expectations(self) -> list[Expectation]:
        """Run the twin."""
        expected = self.new_outputs()
        twin_ms = by_wall_clock(self.run, TwinBackend(), self.inputs, expected)()
        return [Expectation(self, expected, twin_ms)]


class Expectation(NamedTuple):
    workload: Workload
    expected: Arrays
    twin_ms: float


class Filtering(Workload):
    def __init__(self, stages: Stages, images: np.ndarray) -> None:
        self.stages, self.inputs = stages, [images]
        own = [stage for stage in stages if not isinstance(stage.plan, Mover)]
        self.tuned_name = own[0].tuned_name if len(own) == 1 else None
        self.has_alpha = any(stage.has_alpha for stage in stages)

    def new_outputs(self) -> Arrays:
        return [np.empty(self.stages[-1].result.batch(len(self.inputs[0])), self.stages[-1].dtype)]

    def run(self, backend: Backend, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        run_stages(self.stages, backend, inputs, outputs)

    def run_on_host(self, backend: Backend, inputs: Arrays, outputs: Arrays) -> None:
        apply_stages(backend, self.stages, inputs[0], outputs[0])

    def mismatch(self, outputs: Arrays, expected: Arrays) -> str | None:
        made, right, allowed = outputs[0], expected[0], self.stages[-1].plan.tolerance
        differs = (made != right) & ~(np.isnan(made) & np.isnan(right))
        distance = np.abs(made[differs].astype(complex) - right[differs])
        if right.dtype.kind == "f" and allowed:  # floats have no levels, so take 16 bits' worth
            allowed *= np.abs(right).max(initial=0, where=np.isfinite(right)) / 2**16
        wrong = np.count_nonzero(~(distance <= allowed)) if allowed else len(distance)
        return f"{wrong:,} of {made.size:,} values differ from the twin's" if wrong else None

    def expectations(self) -> list[Expectation]:
        """A later stage would magnify an allowed difference, so a chain is cut after one."""
        for cut, stage in enumerate(self.stages[:-1], 1):
            if stage.plan.tolerance:
                (first,) = Filtering(self.stages[:cut], self.inputs[0]).expectations()
                return [first, *Filtering(self.stages[cut:], first.expected[0]).expectations()]
        return super().expectations()


class Comparing(Workload):
    def __init__(self, one: np.ndarray, other: np.ndarray) -> None:
        self.inputs = one, other
        self.tuned_name, self.has_alpha = "compare", Shape.of(one.shape).has_alpha
        self.totals = work_for(Shape.of(one.shape), Samples(one.dtype))

    def new_outputs(self) -> Arrays:
        return [self.totals.new_totals(len(self.inputs[0]))]

    def run(self, backend: Backend, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        backend.tune_for("compare")
        backend.run(self.totals, inputs, outputs)

    def mismatch(self, outputs: Arrays, expected: Arrays) -> str | None:
        same = np.array_equal(outputs[0], expected[0], equal_nan=True)
        return None if same else "the totals differ from the twin's"


class Case:
    """A workload whose right result is known. `parameters` are those that a sweep varies."""

    source: str | None = None  # the file's name, if the kernel is a user's
    fault: Error | None = None  # of that kernel in a sweep, if possible as `check` launches it

    def __init__(self, workload: Workload, parameters: dict[str, Any]) -> None:
        self.workload = workload
        self.parameters = parameters
        self.expectations = self._expectations()
        self.outputs = workload.new_outputs()
        self.shape = Shape.of(workload.inputs[0].shape)
        self.pixels = workload.inputs[0].size // self.shape.channels
        self.input_bytes = sum(array.nbytes for array in workload.inputs)
        self.output_bytes = sum(array.nbytes for array in self.outputs)
        self.twin_ms = sum(each.twin_ms for each in self.expectations)

    def _expectations(self) -> list[Expectation]:
        return self.workload.expectations()

    @property
    def kind(self) -> str:
        """The image's type and channels, in words."""
        dtype, channels = self.workload.inputs[0].dtype, self.shape.channels
        is_usual = channels in CHANNELS and self.workload.has_alpha == self.shape.has_alpha
        named = CHANNELS[channels] if is_usual else f"{channels}-channel"
        return named if dtype == np.uint8 else f"{named} {dtype}"

    def verify(
        self, backend: Backend, who: str, place: Callable[[np.ndarray], np.ndarray] = np.asarray
    ) -> None:
        """Also compiles and warms up. `place` may move the host arrays to other memory."""
        if mismatch := self.mismatch(backend, place):
            raise WrongResult(f"{who} gave a wrong result ({mismatch}); run gpulab doctor --full.")

    def mismatch(
        self, backend: Backend, place: Callable[[np.ndarray], np.ndarray] = np.asarray
    ) -> str | None:
        for workload, expected, _ in self.expectations:
            # Every byte starts wrong, so that one which is never written is noticed.
            outputs = [place((right.view(np.uint8) ^ 128).view(right.dtype)) for right in expected]
            workload.run_on_host(backend, [place(array) for array in workload.inputs], outputs)
            if mismatch := workload.mismatch(outputs, expected):
                return mismatch
        return None

    def refusal(self, error: Error, options: Options) -> str:
        """In one line, why a sweep leaves this launch out."""
        return str(error)

    def simulator(self, options: Options) -> Backend:
        return backend_for(options._replace(backend="sim"))

    def strides(self, threads: Block | None) -> bool:
        """Whether its kernels are right with fewer blocks than the work needs."""
        return True

    def distinct(self, shapes: Sequence[Block | None]) -> list[Block | None]:
        """These block shapes as they would be launched, each once."""
        return list(shapes)

    def twin_run(self) -> Run:
        return by_wall_clock(self.workload.run, TwinBackend(), self.workload.inputs, self.outputs)

    def verified_cpu_run(self, workers: int) -> Run:
        backend = CpuBackend(workers)
        self.verify(backend, "The CPU path")
        return by_wall_clock(self.workload.run, backend, self.workload.inputs, self.outputs)
