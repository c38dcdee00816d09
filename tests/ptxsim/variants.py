"""Calls that between them launch every kernel."""

import numpy as np

from gpu_lab._backends.cuda.backend import GpuBackend
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._model.options import Options
from gpu_lab._ops.catalogue import OPERATIONS
from gpu_lab._workloads.naming import subject_of
from tests.harness import noise

DEFAULTS = [*OPERATIONS, "compare"]
VARIANTS = [
    *DEFAULTS,
    "binarize --block 4",
    "binarize --window 15",
    "box --method direct",
    "box --method separable",
    "box --radius 40",
    "convolve --kernel=-99999999,199999999,-99999999",
    "gaussian --method direct",
    "gaussian --sigma 1",
    "gaussian --sigma 20",
    "resize --size 9x5",
    "resize --size 90x50 --filter bilinear",
    "restore --sigma 5 --noise 0.1",
    "unsharp --radius 40",
]


def workload(step, images):
    return subject_of(step, {}).workload(images)


def run(step, images, device):
    """The size of the result."""
    work = workload(step, images)
    outputs = work.new_outputs()
    work.run_on_host(GpuBackend(device, Options()), work.inputs, outputs)
    return outputs[0].size


class _Recorder:
    """A device that only notes its launches."""

    def __init__(self):
        self.launches = []
        self.launch = self.launches.append

    def empty(self, shape, dtype):
        return DeviceArray(0, shape, np.dtype(dtype), None)

    def upload(self, host):
        return self.empty(host.shape, host.dtype)

    table = upload

    def download(self, array, host):
        pass

    def saved_threads(self, operation):
        return None


def launches(step, frame):
    device = _Recorder()
    run(step, noise(*frame.batch(1)), device)
    return device.launches
