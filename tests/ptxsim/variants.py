"""Calls that between them launch every kernel."""

import math

import numpy as np

from gpu_lab._backends.cuda.backend import GpuBackend
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._model.options import Options
from gpu_lab._ops.catalogue import OPERATIONS
from gpu_lab._workloads.naming import subject_of
from gpu_lab._workloads.workload import Case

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
    "median --radius 3",
    "resize --size 9x5",
    "resize --size 90x50 --filter bilinear",
    "restore --sigma 5 --noise 0.1",
    "unsharp --radius 40",
]

FILTERS = [
    "sharpen",
    "unsharp",
    "convolve",
    "gaussian",
    "box",
    "sobel",
    "sobel_direction",
    "roberts",
]
# For the generic kernels: a step, a sample type, and a no-data value, "mask" or "bands".
GENERIC = [
    ("sharpen --border wrap", "uint16", "mask"),
    ("sharpen", "uint8", "bands"),
    ("median --radius 7", "uint16", None),
    ("median --radius 9", "float32", math.nan),
    *((step, "uint16", None) for step in FILTERS),
    *((step, "float32", math.nan) for step in FILTERS),
    ("box --radius 7", "uint16", None),
    ("box --radius 200", "int16", -9999),
    ("convolve --kernel=1,1,1;1,1,1;1,1,1 --normalize", "uint8", 0),
    ("gaussian --sigma 20", "float32", 0),
    ("unsharp --radius 100", "uint16", 0),
    ("autocontrast", "uint16", None),
    ("autocontrast --cutoff 1", "float32", math.nan),
    ("bilinear", "uint16", None),
    ("lanczos --factor 2", "float32", math.nan),
    ("resize --size 100x --linear", "uint8", None),
    ("resize --size 2x2", "float32", math.nan),
    ("restore --sigma 1.5", "float32", None),
    ("compare", "uint16", None),
]


def workload(step, images, nodata=None):
    if nodata == "mask":
        pipeline = subject_of(step, {}).pipeline
        masked = np.concatenate([images, images[..., :1] % 4], axis=3)
        return subject_of(pipeline._replace(mask=True), {}).workload(masked)
    meaning = {"alpha": False} if nodata == "bands" else {"nodata": nodata}
    return subject_of(step, {} if nodata is None else meaning).workload(images)


def run(step, images, device, nodata=None, threads=None):
    """The size of the result."""
    work = workload(step, images, nodata)
    outputs = work.new_outputs()
    work.run_on_host(GpuBackend(device, Options(threads=threads)), work.inputs, outputs)
    return outputs[0].size


def verify(step, images, device, nodata=None):
    Case(workload(step, images, nodata), {}).verify(GpuBackend(device, Options()), "The simulator")


class _Recorder:
    """A device that only notes its launches."""

    def __init__(self, multiprocessors):
        self.multiprocessors = multiprocessors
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


def launches(step, frame, dtype="uint8", nodata=None, multiprocessors=40, threads=None):
    device = _Recorder(multiprocessors)
    run(step, np.zeros(frame.batch(1), dtype), device, nodata, threads)
    return device.launches
