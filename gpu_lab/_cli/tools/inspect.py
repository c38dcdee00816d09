"""`gpulab inspect OP [IN]`: what an operation's kernels need and do."""

import json
from typing import Annotated

import gpu_lab
from gpu_lab._backends.cuda.device import SIMULATED_MULTIPROCESSORS
from gpu_lab._backends.cuda.nvrtc import DEFAULT_ARCH
from gpu_lab._base.limits import MAX_PIXELS
from gpu_lab._cli.declare import Option
from gpu_lab._cli.flags import Request, SourceFlags
from gpu_lab._cli.tools import timing
from gpu_lab._model.options import OPTIONS, Options


def inspect(
    request: Request | None,
    image: timing.ImageFlags,
    size: timing.Size = None,
    arch: Annotated[str, Option(metavar="sm_NN", help="The GPU to compile for.")] = DEFAULT_ARCH,
    sms: Annotated[
        int, Option(metavar="N", help="Its multiprocessors.")
    ] = SIMULATED_MULTIPROCESSORS,
    threads: Annotated[
        str | None, Option(metavar="N|XxY", help="Threads per block. Default: the kernel's own.")
    ] = None,
    blocks: Annotated[int | None, Option(metavar="N", help=OPTIONS["blocks"].help)] = None,
    max_pixels: timing.MaxPixels = MAX_PIXELS,
    lines: Annotated[bool, Option("--lines", help="Also show the busiest source lines.")] = False,
    as_json: timing.Json = False,
    *,
    kernel: SourceFlags,
) -> None:
    """Show the registers, occupancy, instructions and memory traffic of the kernels, with advice.

    These are counts from NVIDIA's compiler and from the simulator, never times. No GPU is needed.

    For instance: gpulab inspect gaussian --sigma 2
    """
    shape = None if threads is None else OPTIONS["threads"].parse("threads", threads)
    options = Options.of({"threads": shape, "blocks": blocks, "max_pixels": max_pixels})
    inspection = gpu_lab.inspect(
        timing.named(request),
        input_size=size,
        arch=arch,
        sms=sms,
        threads=options.threads,
        blocks=blocks,
        max_pixels=max_pixels,
        **image.keywords(),
        **kernel.keywords(),
        **(request.values() if request else {}),
    )
    print(json.dumps(inspection.to_dict()) if as_json else inspection.to_text(lines))


command = timing.menu(inspect)
