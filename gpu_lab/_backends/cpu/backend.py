"""The backend "cpu"."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np

from gpu_lab._backends.backend import Arrays, Backend, Routine
from gpu_lab._backends.cpu.launcher import Cpu
from gpu_lab._backends.cpu.replay import KEPT, Recorder, is_new
from gpu_lab._model.options import usable_cores

STRIP_BYTES = 2 << 20  # for each thread; with less, launching would take as long as filtering


class CpuBackend(Backend):
    name = "cpu"

    def __init__(self, workers: int | None) -> None:
        self.workers = workers

    @cached_property
    def cpu(self) -> Cpu:
        return Cpu(self.workers or usable_cores())  # a tenth of a small call, which a replay skips

    def begin_strips(self) -> int:
        self.cpu.bands_per_worker = 1  # so that a thread reads the rows that it has just written
        return STRIP_BYTES * self.cpu.workers

    def run(self, work: Any, inputs: Arrays, outputs: Arrays) -> None:
        recorder = self.cpu.recorder
        noted = len(recorder.launches) if recorder else 0
        work.cpu(self.cpu, *inputs, *outputs)
        if recorder and len(recorder.launches) == noted:  # NumPy did it, and a replay would not
            recorder.can_replay = False

    def apply(
        self, routine: Routine, inputs: Arrays, outputs: Arrays, key: Hashable = None
    ) -> None:
        if key is None or is_new(key):
            return super().apply(routine, inputs, outputs)
        images, out = np.ascontiguousarray(inputs[0]), outputs[0]
        self.cpu.recorder = recorder = Recorder(images, out)
        try:
            routine(self, [images], [out])
        finally:
            self.cpu.recorder = None
        recorder.keep((key, self.workers))

    def repeat(self, key: Hashable, image: Any, out: Any) -> bool:
        if replay := KEPT.replays.get((key, self.workers)):
            replay.run(np.ascontiguousarray(image), out)
        return replay is not None
