"""`gpulab inspect OP`: what an operation's kernels need and do."""

import json
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

from gpu_lab._backends.sources import FOLDER
from gpu_lab._cli.flags import Command, Request, per_operation
from gpu_lab._core.geometry import Frame
from gpu_lab._core.options import OPTIONS, Options
from gpu_lab._core.parameters import Pair, Whole
from gpu_lab._errors import ArgumentError
from gpu_lab._files import read
from gpu_lab._inspect import Inspection
from gpu_lab._inspect.run import DEFAULT_ARCH, DEFAULT_FRAME, inspect_recipe, noise
from gpu_lab._limits import MAX_PIXELS, check_size

BUSIEST_LINES = 12
_SIZE = Pair(Whole(1, 2**31 - 1))


def command() -> Command:
    return per_operation(inspect)


def inspect(
    request: Request,
    source: Annotated[
        Path | None, Argument(metavar="[IN]", help="An image. Default: noise.", readable=False)
    ] = None,
    size: Annotated[
        str | None, Option(metavar="WxH", help="Size of the noise. Default: 512x256.")
    ] = None,
    channels: Annotated[
        int | None, Option(metavar="N", help="Channels of the noise, 1 to 4. Default: 1.")
    ] = None,
    arch: Annotated[str, Option(metavar="sm_NN", help="The GPU to compile for.")] = DEFAULT_ARCH,
    threads: Annotated[
        str | None, Option(metavar="N|XxY", help="Threads per block. Default: the kernel's own.")
    ] = None,
    blocks: Annotated[int | None, Option(metavar="N", help=OPTIONS["blocks"].help)] = None,
    max_pixels: Annotated[int, Option(metavar="N", help=OPTIONS["max_pixels"].help)] = MAX_PIXELS,
    lines: Annotated[bool, Option("--lines", help="Also show the busiest source lines.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show the registers, occupancy, instructions and memory traffic of an operation's kernels.

    These are counts from NVIDIA's compiler and from the simulator, never times. No GPU is needed.
    """
    shape = None if threads is None else OPTIONS["threads"].parse("threads", threads)
    options = Options.of({"threads": shape, "blocks": blocks, "max_pixels": max_pixels})
    recipe = request.recipe(examples=True)
    inspection = inspect_recipe(recipe, _image(source, size, channels, max_pixels), options, arch)
    if as_json:
        print(json.dumps(inspection.to_dict()))
    else:
        print(f"{inspection}\n\n{_busiest_lines(inspection)}" if lines else inspection)


def _image(source: Path | None, size: str | None, channels: int | None, limit: int) -> np.ndarray:
    if source is not None:
        if size is not None or channels is not None:
            raise ArgumentError("IN has a size and channels of its own; leave those flags out.")
        return read(source, max_pixels=limit)
    width, height, _ = DEFAULT_FRAME
    if size is not None:
        width, height = _SIZE.check("size", _SIZE.parse("size", size))
    check_size("The image", width, height, limit)
    channels = Whole(1, 4).check("channels", 1 if channels is None else channels)
    return noise(Frame(width, height, channels))


def _busiest_lines(inspection: Inspection) -> str:
    rows = ["a pixel  line"]
    for place, count in list(inspection.lines.items())[:BUSIEST_LINES]:
        name, _, number = place.rpartition(":")
        text = ""
        if (FOLDER / name).is_file():
            text = (FOLDER / name).read_text("utf-8").splitlines()[int(number) - 1].strip()
        rows.append(f"{count / inspection.pixels:7.2f}  {place:<22} {text}".rstrip())
    return "\n".join(rows)
