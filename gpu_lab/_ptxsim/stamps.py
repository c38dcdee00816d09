"""The memory in which one launch records accesses, to find races."""

import numpy as np

from gpu_lab._ptxsim import layout
from gpu_lab._ptxsim.analysis import Analysis
from gpu_lab._ptxsim.memory import Memory


class Stamps:
    """Only what a launch can write to needs them. Pages that are never touched cost nothing."""

    def __init__(self, memory: Memory, analysis: Analysis, launch_time: int) -> None:
        self._memory, self._analysis, self._time = memory, analysis, launch_time
        self._arrays: list[np.ndarray] = []

    def watch(self, row: int) -> None:
        """Look for races in one region, if it is of a kind that can have them."""
        regions, analysis = self._memory.regions, self._analysis
        if row >= len(regions) or regions["watched"][row] == self._time:
            return
        region = regions[row]
        grains = {layout.GLOBAL: analysis.global_grain, layout.SHARED: analysis.shared_grain}
        if region["space"] in grains:
            cells = (int(region["size"]) >> grains[region["space"]]) + 1
            for kind in range(layout.ACCESS_KINDS if analysis.has_strong_accesses else 2):
                region["stamps"][kind] = self._zeros(cells)
                region["rivals"][kind] = self._zeros(cells)
            region["latest"], region["watched"] = self._zeros(layout.ACCESS_KINDS), self._time

    def _zeros(self, count: int) -> int:
        self._arrays.append(np.zeros(count, np.int64))
        return self._arrays[-1].ctypes.data
