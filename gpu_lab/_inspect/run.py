"""Run an operation on the simulator, and ask the compiler about each kernel that it launched."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from typing import Any

from gpu_lab._backends.cuda import nvrtc
from gpu_lab._backends.cuda.backend import GpuBackend
from gpu_lab._backends.cuda.device import Launch
from gpu_lab._backends.cuda.simulated import SimulatedDevice
from gpu_lab._inspect.occupancy import MULTIPROCESSORS, occupancy
from gpu_lab._inspect.records import Inspection, KernelFacts
from gpu_lab._model.options import Options
from gpu_lab._model.parameters import Choice
from gpu_lab._ptxsim import Counts
from gpu_lab._workloads.images import SIMULATED_SIZE, InputImage, Size
from gpu_lab._workloads.subjects import Subject


def run_inspection(
    subject: Subject, image: InputImage, size: Size | None, options: Options, arch: str
) -> Inspection:
    known = tuple(each for each in MULTIPROCESSORS if each in nvrtc.architectures())
    device = SimulatedDevice(Choice(known).check("arch", arch))
    size = size or image.size or subject.moderate(image, [SIMULATED_SIZE], options.max_pixels)[0]
    subject.check_sizes(image, [size], options.max_pixels)
    images, shape = image.at(size), image.shape(size)
    workload = subject.workload(images)
    workload.run_on_host(GpuBackend(device, options), workload.inputs, workload.new_outputs())

    kernels: dict[tuple[Any, ...], list[tuple[Launch, Counts]]] = {}
    for launch, counts in device.history:
        key = launch.program, launch.name, launch.block, launch.shared_bytes
        kernels.setdefault(key, []).append((launch, counts))
    programs = list(dict.fromkeys(launch.program for launch, _ in device.history))
    with ThreadPoolExecutor() as pool:  # assemble side by side; `_facts` finds the results cached
        list(pool.map(lambda code: nvrtc.resources(code.source, code.options, arch), programs))
    facts = tuple(_facts(history, arch) for history in kernels.values())

    result = [shape, *subject.results(shape)][-1]
    pixels = len(images) * result.width * result.height
    return Inspection(
        operation=subject.title,
        arch=arch,
        nvrtc=".".join(map(str, nvrtc.version())),
        size=size,
        channels=image.channels,
        result_size=(result.width, result.height),
        pixels=pixels,
        instructions_per_pixel=sum(kernel.instructions for kernel in facts) / pixels,
        kernels=facts,
        lines=dict(device.machine.instructions_by_line().most_common()),
    )


def _facts(history: list[tuple[Launch, Counts]], arch: str) -> KernelFacts:
    (launch, first), *rest = history
    needs = nvrtc.resources(*launch.program, arch)[launch.name]
    x, y, _ = launch.block
    shared_bytes = needs.shared_bytes + launch.shared_bytes
    share, limit = occupancy(arch, x * y, needs.registers, shared_bytes)
    return KernelFacts(
        name=launch.name,
        launches=len(history),
        blocks=sum(each.grid[0] for each, _ in history),
        threads=(x, y),
        registers=needs.registers,
        spill_bytes=needs.spill_bytes,
        local_bytes=needs.local_bytes,
        shared_bytes=shared_bytes,
        occupancy=share,
        occupancy_limit=limit,
        **asdict(sum((counts for _, counts in rest), first)),
    )
