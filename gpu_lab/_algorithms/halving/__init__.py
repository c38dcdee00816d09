"""The mean of each 2×2 pixels, on the CPU. A general filter spends most of its time transposing."""

from typing import NamedTuple, Self

import numpy as np

from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._runtime.plan import Taps


class Halving(NamedTuple):
    """Where the first square is."""

    left: int
    top: int

    @classmethod
    def of(cls, horizontal: Taps, vertical: Taps) -> Self | None:
        """None unless that is what these taps do."""
        for first, weights in horizontal, vertical:
            is_mean = weights.shape[1] == 2 and (weights[:, 0] == weights[:, 1]).all()
            if not is_mean or (np.diff(first) != 2).any():
                return None
        return cls(int(horizontal.first[0]), int(vertical.first[0]))

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        kernel = CpuKernel(__package__, "halve", dtype=images.dtype.name)
        cpu.launch(kernel, out.shape[1], image=images, out=out, cost=0.25, **self._asdict())
