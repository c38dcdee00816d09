"""The simulator as a user's kernels meet it: a warning stops nothing, and all is kept."""

import math
from typing import Any

import numpy as np

from gpu_lab._backends.cuda.device import DeviceArray, Launch
from gpu_lab._backends.cuda.nvrtc import DEFAULT_ARCH
from gpu_lab._backends.cuda.simulated import SimulatedDevice
from gpu_lab._model.parameters import Integer
from gpu_lab._ptxsim import BUDGET, Finding, Outcome
from gpu_lab._userkernel.rendering import Texts, distinct, error_of, has_error


class CheckedDevice(SimulatedDevice):
    """A launch with an error raises `KernelError`, whose message quotes `texts`."""

    def __init__(self, texts: Texts, arch: str = DEFAULT_ARCH, budget: Any = BUDGET) -> None:
        super().__init__(arch)
        self.machine.budget = min(Integer(1, math.inf).check("budget", budget), 2**62)
        self.texts = texts
        self.outcomes: list[Outcome] = []  # one for each launch in `history`

    @property
    def findings(self) -> tuple[Finding, ...]:
        return distinct(each for outcome in self.outcomes for each in outcome.findings)

    @property
    def output(self) -> str:
        return "".join(outcome.output for outcome in self.outcomes)

    def launch(self, launch: Launch) -> None:
        outcome = self._run(launch)
        self.history.append((launch, outcome.counts))
        self.outcomes.append(outcome)
        if has_error(outcome.findings):
            raise error_of(self.findings, self.texts, self.output)

    def peek(self, array: DeviceArray) -> tuple[np.ndarray, np.ndarray]:
        """Its values, and for each whether nothing has written it."""
        data = self.machine.read(array.address, array.nbytes, strict=False)
        missing = self.machine.unwritten(array.address, array.nbytes)
        by_element = missing.reshape(*array.shape, array.dtype.itemsize)
        return data.view(array.dtype).reshape(array.shape), np.asarray(by_element.any(axis=-1))
