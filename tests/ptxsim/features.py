"""Kernels compiled as a user's are: with the compiler's defaults and CUDA's headers."""

import numpy as np
import pytest

from gpu_lab._backends.cuda import nvrtc
from gpu_lab._ptxsim import Machine, parse
from tests.ptxsim.running import dimensions


def compiled(body, parameters="int* data", before="", arch="sm_75", headers=()):
    """The kernel `k`, in which `t` is the thread's x. The body starts at line 1 of test.cu."""
    options = ["--std=c++17"]
    if headers:
        folder = pytest.importorskip("cuda.pathfinder").find_nvidia_header_directory("cudart")
        if folder is None:
            pytest.skip("CUDA's headers are not installed")
        options += [f"-I{folder}", f"-I{folder}/cccl"]
    source = "".join(f"#include <{header}>\n" for header in headers) + (
        f'#line 1 "before.cu"\n{before}\nextern "C" __global__ void k({parameters}) {{\n'
        f'const int t = threadIdx.x;\n#line 1 "test.cu"\n{body}\n}}'
    )
    return parse(nvrtc.compile_ptx(source, tuple(options), arch))


def outcome(module, *args, grid=1, block=32, machine=None, name="k"):
    """Arrays go to the device and are updated from it; scalars go by value."""
    machine = machine or Machine()
    packed = [
        np.uint64(machine.allocate(arg.nbytes, backing=arg)) if isinstance(arg, np.ndarray) else arg
        for arg in args
    ]
    packed = [arg.tobytes() for arg in packed]
    return machine.launch(module, name, dimensions(grid), dimensions(block), packed)


def only_finding(result):
    (finding,) = result.findings
    assert finding.severity == "error"
    return finding
