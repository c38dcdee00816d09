"""A user's kernel as work to be timed or counted, beside ours."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpu_lab._backends.backend import Backend
from gpu_lab._backends.cuda.backend import GpuBackend
from gpu_lab._base.errors import ArgumentError, Error, KernelError
from gpu_lab._check.images import Sample
from gpu_lab._check.trial import Trial, unrun
from gpu_lab._check.user import UserKernel, in_a_sentence, require_bytes
from gpu_lab._model.options import Options
from gpu_lab._userkernel.binding import DEFAULT_THREADS
from gpu_lab._userkernel.device import CheckedDevice
from gpu_lab._userkernel.rendering import error_of, has_error
from gpu_lab._workloads.axes import Block
from gpu_lab._workloads.workload import Arrays, Case, Expectation, Workload


class UserSubject(UserKernel):
    def beside(self, ours: Case) -> "UserCase":
        return UserCase(self, ours)


class UserFiltering(Workload):
    """It runs on a `GpuBackend` only."""

    tuned_name = None  # so no saved shape is used, and none is saved

    def __init__(self, user: UserKernel, ours: Workload) -> None:
        self.user, self.ours, self.inputs, self.has_alpha = user, ours, ours.inputs, ours.has_alpha

    def new_outputs(self) -> Arrays:
        return self.ours.new_outputs()

    def run(self, backend: Any, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        binding = self.user.binding.but(blocks=backend.options.blocks)
        binding.run(backend.device, inputs[0], outputs[0], backend.options.threads)

    def prepared(
        self, backend: Any, inputs: Sequence[Any], outputs: Sequence[Any]
    ) -> Callable[[], None]:
        binding, device = self.user.binding.but(blocks=backend.options.blocks), backend.device
        images = list(binding.prepare(device, inputs[0], outputs[0], backend.options.threads))

        def queue() -> None:
            for image in images:
                for launch in image.launches:
                    device.launch(launch)

        return queue

    def mismatch(self, outputs: Arrays, expected: Arrays) -> str | None:
        """Raises `KernelError` instead, with the likely cause."""
        trials = list(map(_trial, self.inputs[0], expected[0], outputs[0]))
        if has_error(found := self.user.findings(self.user.binding, trials)):
            raise error_of(found, self.user.texts)
        return None


def _trial(image: np.ndarray, expected: np.ndarray, actual: np.ndarray) -> Trial:
    trial = unrun(Sample("the image", image), "cuda", expected)
    return replace(trial, actual=actual, was_simulated=False)


class UserCase(Case):
    """Whatever is wrong with a launch raises `KernelError`."""

    def __init__(self, user: UserKernel, ours: Case) -> None:
        require_bytes(ours.workload.inputs[0].dtype)
        self.user, self.source, self._ours = user, user.name, ours
        super().__init__(UserFiltering(user, ours.workload), ours.parameters)

    def _expectations(self) -> list[Expectation]:
        return [self._ours.expectations[-1]._replace(workload=self.workload)]

    def verify(
        self, backend: Any, who: str, place: Callable[[np.ndarray], np.ndarray] = np.asarray
    ) -> None:
        self.refuse_if_unsafe(backend.options)
        if self.user.prints and not isinstance(backend.device, CheckedDevice):
            raise ArgumentError(f"{self.source} prints, which would be timed; take out its printf.")
        super().verify(backend, who, place)

    def refuse_if_unsafe(self, options: Options) -> None:
        """The simulator goes first: a stray access would leave a card of no use to this process."""
        found = self.user.checked(options.threads, options.blocks, self.shape.channels)
        if has_error(found):
            raise error_of(found, self.user.texts)

    def refusal(self, error: Error, options: Options) -> str:
        if not isinstance(error, KernelError):
            return str(error)
        if self.fault is None or options.threads in DEFAULT_THREADS.values():
            self.fault = error
        return in_a_sentence(error.findings[0])

    def simulator(self, options: Options) -> Backend:
        return GpuBackend(CheckedDevice(self.user.texts, budget=self.user.budget), options)

    def strides(self, threads: Block | None) -> bool:
        return not has_error(self.user.checked(threads, 1, self.shape.channels))

    def distinct(self, shapes: Sequence[Block | None]) -> list[Block | None]:
        """A kernel that reads no y index gets a block's threads in one row."""
        binding = self.user.binding
        if any(binding.grid_dimensions(each) == 2 for each in binding.file.kernels):
            return list(shapes)
        return list(dict.fromkeys(each and (each[0] * each[1], 1) for each in shapes))
