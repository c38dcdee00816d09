"""Compile a small CUDA kernel with the real NVRTC, and run it on the simulator."""

import numpy as np
import pytest

from gpu_lab._backends.cuda import nvrtc
from gpu_lab._base.errors import BackendError
from gpu_lab._ptxsim import Machine, parse


def _has_nvrtc():
    try:
        return bool(nvrtc.version())
    except BackendError:
        return False


needs_nvrtc = pytest.mark.skipif(not _has_nvrtc(), reason="NVRTC is not installed")


def kernel(body, parameters="int* data", before=""):
    """The kernel `k`, in which `t` is the thread's x. The body starts at line 1 of test.cu."""
    source = (
        f'{before}\nextern "C" __global__ void k({parameters}) {{ const int t = threadIdx.x;\n'
        f'#line 1 "test.cu"\n{body}\n}}'
    )
    return parse(nvrtc.compile_ptx(source, ("--std=c++17",)))


def dimensions(shape):
    return (*np.atleast_1d(shape).tolist(), 1, 1)[:3]


def launch(module, *args, grid=1, block=32, shared_bytes=0, machine=None):
    """The counts. Arrays go to the device and are updated from it; scalars go by value."""
    machine = machine or Machine()
    arrays, packed = {}, []
    for arg in args:
        if isinstance(arg, np.ndarray):
            address = machine.allocate(arg.nbytes)
            machine.write(address, arg)
            arrays[address], arg = arg, np.uint64(address)
        packed.append(arg if isinstance(arg, bytes) else arg.tobytes())
    outcome = machine.launch(module, "k", dimensions(grid), dimensions(block), packed, shared_bytes)
    counts = outcome.strictly()
    for address, array in arrays.items():
        array[...] = machine.read(address, array.nbytes).view(array.dtype).reshape(array.shape)
    return counts


def run(body, size=32, before="", **keywords):
    """What a kernel leaves in `int data[size]`, which starts as zeros."""
    data = np.zeros(size, np.int32)
    launch(kernel(body, before=before), data, **keywords)
    return data.tolist()
