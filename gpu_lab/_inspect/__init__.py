"""What an operation's kernels need and do, from NVIDIA's compiler and the simulator."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from typing import Any

from numpy.typing import DTypeLike

from gpu_lab._backends.cuda import nvrtc
from gpu_lab._backends.cuda.backend import GpuBackend
from gpu_lab._backends.cuda.device import SIMULATED_MULTIPROCESSORS, Launch
from gpu_lab._backends.cuda.nvrtc import DEFAULT_ARCH
from gpu_lab._backends.cuda.simulated import SimulatedDevice
from gpu_lab._base.limits import MAX_PIXELS
from gpu_lab._inspect.occupancy import MULTIPROCESSORS, occupancy
from gpu_lab._inspect.records import Inspection, KernelFacts
from gpu_lab._model.options import Options
from gpu_lab._model.parameters import Choice, Integer
from gpu_lab._ops.chain import StepLike
from gpu_lab._ptxsim import Counts
from gpu_lab._workloads.images import SIMULATED_SIZE, InputImage, size_of
from gpu_lab._workloads.naming import subject_of, take_image_size


def inspect(
    operation: StepLike | list[StepLike],
    image: Any = None,
    *,
    input_size: tuple[int, int] | str | None = None,
    channels: int | None = None,
    dtype: DTypeLike | None = None,
    arch: str = DEFAULT_ARCH,
    sms: int = SIMULATED_MULTIPROCESSORS,
    threads: int | tuple[int, int] | None = None,
    blocks: int | None = None,
    max_pixels: int = MAX_PIXELS,
    **parameters: Any,
) -> Inspection:
    """Registers, occupancy, instructions and memory traffic of an operation's kernels.

    It needs NVRTC but no GPU, and gives counts, never times. Print the result, or use its fields.

    operation: a function such as `gaussian`, its name, or a list of steps as `chain` takes them
    image: an array or a path. Default: a 512×256 test card, with `channels` (1) of `dtype`.
    input_size: (width, height) to crop or mirror the image to, as for `bench`
    arch: the GPU to compile for, such as "sm_86"
    sms: the number of its multiprocessors
    parameters: the operation's own, such as `sigma=2`
    """
    options = Options.of({"threads": threads, "blocks": blocks, "max_pixels": max_pixels})
    size = size_of(take_image_size(operation, parameters, input_size))
    subject = subject_of(operation, parameters)
    given = InputImage.of(image, channels, options.max_pixels, dtype, subject.pipeline)
    known = tuple(each for each in MULTIPROCESSORS if each in nvrtc.architectures())
    device = SimulatedDevice(Choice(known).check("arch", arch), Integer(1, 4096).check("sms", sms))
    size = size or given.size or subject.moderate(given, [SIMULATED_SIZE], options.max_pixels)[0]
    subject.check_sizes(given, [size], options.max_pixels)
    images, shape = given.at(size), given.shape(size)
    workload = subject.workload(images)
    workload.run_on_host(GpuBackend(device, options), workload.inputs, workload.new_outputs())

    kernels: dict[tuple[Any, ...], list[tuple[Launch, Counts]]] = {}
    for launch, counts in device.history:
        key = launch.program, launch.name, launch.block, launch.shared_bytes
        kernels.setdefault(key, []).append((launch, counts))
    programs = list(dict.fromkeys(launch.program for launch, _ in device.history))
    with ThreadPoolExecutor() as pool:  # assemble side by side; `_facts` finds the results cached
        list(pool.map(lambda code: code.resources(arch), programs))
    facts = tuple(_facts(history, arch) for history in kernels.values())

    result = [shape, *subject.results(shape, given.dtype)][-1]
    pixels = len(images) * result.width * result.height
    return Inspection(
        operation=subject.title,
        arch=arch,
        nvrtc=".".join(map(str, nvrtc.version())),
        size=size,
        channels=given.channels,
        result_size=(result.width, result.height),
        pixels=pixels,
        instructions_per_pixel=sum(kernel.instructions for kernel in facts) / pixels,
        kernels=facts,
        dtype=given.dtype.name,
        lines=dict(device.machine.instructions_by_line().most_common()),
    )


def _facts(history: list[tuple[Launch, Counts]], arch: str) -> KernelFacts:
    (launch, first), *rest = history
    needs = launch.program.resources(arch)[launch.name]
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
