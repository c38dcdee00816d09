"""What an operation's kernels need and do, from NVIDIA's compiler and the simulator."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gpu_lab._backends.cuda import nvrtc
from gpu_lab._backends.cuda.backend import GpuBackend
from gpu_lab._backends.cuda.device import SIMULATED_MULTIPROCESSORS
from gpu_lab._backends.cuda.nvrtc import DEFAULT_ARCH
from gpu_lab._backends.cuda.sources import path_of
from gpu_lab._base.limits import MAX_PIXELS
from gpu_lab._check.user import UserKernel
from gpu_lab._inspect.records import Inspection
from gpu_lab._model.options import Options
from gpu_lab._model.parameters import Choice, Integer
from gpu_lab._ops.chain import StepLike
from gpu_lab._profile.advice import advice_for
from gpu_lab._profile.facts import facts_of
from gpu_lab._profile.occupancy import MULTIPROCESSORS
from gpu_lab._profile.totals import Profile
from gpu_lab._ptxsim import Finding
from gpu_lab._userkernel.device import CheckedDevice
from gpu_lab._userkernel.rendering import error_of
from gpu_lab._workloads.images import SIMULATED_SIZE, InputImage, Size, size_of
from gpu_lab._workloads.naming import subject_of, take_image_size
from gpu_lab._workloads.source import channels_for, user_kernel
from gpu_lab._workloads.subjects import Subject

_NO_BUDGET = 2**62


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
    source: Any = None,
    entry: str | Sequence[str] | None = None,
    arg: Mapping[str, Any] | Sequence[str] | None = None,
    grid: int | tuple[int, ...] | str | None = None,
    shared: int = 0,
    budget: int | None = None,
    **parameters: Any,
) -> Inspection:
    """Registers, occupancy, instructions and memory traffic of an operation's kernels.

    It needs NVRTC but no GPU, and gives counts and advice, never times.
    Print the result, or use its fields.

    operation: a function such as `gaussian`, its name, or a list of steps as `chain` takes them
    image: an array or a path. Default: a 512×256 test card, with `channels` (1) of `dtype`.
    input_size: (width, height) to crop or mirror the image to, as for `bench`
    arch: the GPU to compile for, such as "sm_86"
    sms: the number of its multiprocessors
    source: a kernel of your own to count in place of ours; it and the next five are as for `check`
    parameters: the operation's own, such as `sigma=2`
    """
    options = Options.of({"threads": threads, "blocks": blocks, "max_pixels": max_pixels})
    size = size_of(take_image_size(operation, parameters, input_size))
    subject = subject_of(operation, parameters)
    known = tuple(each for each in MULTIPROCESSORS if each in nvrtc.architectures())
    arch, sms = Choice(known).check("arch", arch), Integer(1, 4096).check("sms", sms)
    user = user_kernel(subject.pipeline, source, entry, arg, grid, shared, budget)
    channels = channels_for(user, image, channels)
    given = InputImage.of(image, channels, options.max_pixels, dtype, subject.pipeline)
    size = size or given.size or subject.moderate(given, [SIMULATED_SIZE], options.max_pixels)[0]
    return run_inspection(subject, given, size, options, user, arch, sms)


def run_inspection(
    subject: Subject,
    image: InputImage,
    size: Size,
    options: Options,
    user: UserKernel | None,
    arch: str = DEFAULT_ARCH,
    sms: int = SIMULATED_MULTIPROCESSORS,
) -> Inspection:
    subject.check_sizes(image, [size], options.max_pixels)
    images, shape = image.at(size), image.shape(size)
    if user:
        profile, findings = _run_users(user, images, options, arch)
        texts = user.texts
    else:
        profile, findings = _run_ours(subject, images, options, arch, sms), ()
        paths = filter(None, map(path_of, {file for file, _ in profile.lines}))
        texts = {path.name: path.read_text("utf-8") for path in paths}
    kernels, lines = profile.kernels, profile.lines
    programs = list(dict.fromkeys(each.program for each in kernels))
    with ThreadPoolExecutor() as pool:  # assemble side by side
        needs = dict(zip(programs, pool.map(lambda x: x.resources(arch), programs), strict=True))
    facts = tuple(facts_of(x, needs[x.program][x.symbol], arch, sms) for x in kernels)

    result = [shape, *subject.results(shape, image.dtype)][-1]
    pixels = len(images) * result.width * result.height
    busiest = sorted(lines, key=lambda place: -lines[place].instructions)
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
        dtype=image.dtype.name,
        lines={f"{file}:{line}": lines[file, line].instructions for file, line in busiest},
        sms=sms,
        source=user.name if user else None,
        findings=findings,
        advice=advice_for(kernels, texts, sms, facts),
        _counts=lines,
        _texts=texts,
    )


def _run_ours(
    subject: Subject, images: np.ndarray, options: Options, arch: str, sms: int
) -> Profile:
    workload, device = subject.workload(images), CheckedDevice({}, arch, _NO_BUDGET)
    device.multiprocessors = sms
    workload.run_on_host(GpuBackend(device, options), workload.inputs, workload.new_outputs())
    return Profile((launch for launch, _ in device.history), device.outcomes)


def _run_users(
    user: UserKernel, images: np.ndarray, options: Options, arch: str
) -> tuple[Profile, tuple[Finding, ...]]:
    """A fault that stops the run raises `KernelError`. A wrong result still has its counts."""
    trials = [user.trial(each, options._replace(backend="sim"), arch=arch) for each in images]
    findings = user.findings(user.binding.but(blocks=options.blocks), trials)
    for each in trials:
        if each.actual is None:
            raise error_of(findings, user.texts, each.output)
    launches = (launch for each in trials for launch in each.launches)
    return Profile(launches, (outcome for each in trials for outcome in each.outcomes)), findings
