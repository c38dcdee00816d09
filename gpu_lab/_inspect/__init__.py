"""What an operation's kernels need and do, from NVIDIA's compiler and the simulator."""

from typing import Any

from gpu_lab._backends.cuda.nvrtc import DEFAULT_ARCH
from gpu_lab._base.limits import MAX_PIXELS
from gpu_lab._inspect.records import Inspection as Inspection
from gpu_lab._inspect.run import run_inspection
from gpu_lab._model.options import Options
from gpu_lab._runtime.chain import StepLike
from gpu_lab._workloads.images import InputImage, size_of
from gpu_lab._workloads.naming import subject_of, take_image_size


def inspect(
    operation: StepLike | list[StepLike],
    image: Any = None,
    *,
    input_size: tuple[int, int] | str | None = None,
    channels: int | None = None,
    arch: str = DEFAULT_ARCH,
    threads: int | tuple[int, int] | None = None,
    blocks: int | None = None,
    max_pixels: int = MAX_PIXELS,
    **parameters: Any,
) -> Inspection:
    """Registers, occupancy, instructions and memory traffic of an operation's kernels.

    It needs NVRTC but no GPU, and gives counts, never times. Print the result, or use its fields.

    operation: a function such as `gaussian`, its name, or a list of steps as `chain` takes them
    image: an array or a path. Default: a 512×256 test card with so many `channels` (1).
    input_size: (width, height) to crop or mirror the image to, as for `bench`
    arch: the GPU to compile for, such as "sm_86"
    parameters: the operation's own, such as `sigma=2`
    """
    options = Options.of({"threads": threads, "blocks": blocks, "max_pixels": max_pixels})
    size = size_of(take_image_size(operation, parameters, input_size))
    subject = subject_of(operation, parameters)
    given = InputImage.of(image, channels, options.max_pixels)
    return run_inspection(subject, given, size, options, arch)
