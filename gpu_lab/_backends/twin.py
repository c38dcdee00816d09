"""The backend "numpy", which runs the twins."""

from typing import Any

import numpy as np

from gpu_lab._backends.backend import Arrays, Backend


class TwinBackend(Backend):
    name = "numpy"

    def run(self, work: Any, inputs: Arrays, outputs: Arrays) -> None:
        results = work.twin(*inputs)
        for i, out in enumerate(outputs):
            np.copyto(out, results[i] if len(outputs) > 1 else results, casting="no")
