"""`gpulab check OP SOURCE [IN]`: is a user's own kernel right and safe, and what does it cost?"""

import inspect
import json
import sys
from pathlib import Path
from typing import Annotated

import numpy as np

import gpu_lab
from gpu_lab._backends.cuda.probe import cuda_obstacle
from gpu_lab._base.errors import ArgumentError
from gpu_lab._base.limits import MAX_PIXELS
from gpu_lab._cli.declare import Argument, Exit, Option
from gpu_lab._cli.flags import KernelFlags, Request, builders_for
from gpu_lab._cli.menu import Menu
from gpu_lab._cli.messages import FAILURE, inform, show_output, takes_colour
from gpu_lab._cli.process import Invocation
from gpu_lab._io import read
from gpu_lab._io.destination import check_new_output
from gpu_lab._model.meaning import BORDER
from gpu_lab._model.options import OPTIONS, Options
from gpu_lab._runtime.pipeline import Pipeline
from gpu_lab._transfer import Compute
from gpu_lab._workloads.source import backend_of, user_kernel


def check(
    request: Request,
    source: Annotated[Path, Argument(metavar="SOURCE", help="Your .cu file.")],
    kernel: KernelFlags,
    in_path: Annotated[
        Path | None,
        Argument(metavar="IN", help="An image. Default: several small ones."),
    ] = None,
    threads: Annotated[
        str | None, Option(metavar="N|XxY", help="Threads per block. Default: 16x16, or 256.")
    ] = None,
    channels: Annotated[
        int | None, Option(metavar="1..4", help="Of the default images. Default: 1.")
    ] = None,
    gray: Annotated[bool, Option("--gray", help="Make IN grey first.")] = False,
    tolerance: Annotated[
        int | None,
        Option(metavar="N", help="Grey levels allowed. Default: 0 for whole numbers, else 1."),
    ] = None,
    strict: Annotated[bool, Option("--strict", help="Fail on a warning too.")] = False,
    budget: Annotated[
        int | None,
        Option(metavar="N", help="Instructions of one thread, past which it is endless."),
    ] = None,
    diff: Annotated[
        Path | None,
        Option(metavar="FILE", help="Draw expected, actual and difference."),
    ] = None,
    max_pixels: Annotated[int, Option(metavar="N", help=OPTIONS["max_pixels"].help)] = MAX_PIXELS,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """Check your own CUDA kernel for an operation: is it right, is it safe, what does it cost?

    No GPU is needed.

    For instance: gpulab check sharpen my.cu
    """
    assert request.operation
    for name, value in request.meaning.items():
        if name not in BORDER and value is not None:
            raise ArgumentError(f"check takes no --{name.replace('_', '-')}; leave it out.")
    if diff:
        check_new_output(diff, [in_path])
    image = read(in_path, gray=True, max_pixels=max_pixels) if in_path and gray else in_path
    result = gpu_lab.check(
        request.operation.function,
        source,
        image,
        threads=None if threads is None else OPTIONS["threads"].parse("threads", threads),
        channels=channels,
        tolerance=tolerance,
        strict=strict,
        budget=budget,
        diff=diff,
        max_pixels=max_pixels,
        **kernel.keywords(),
        **{name: x for name, x in request.values().items() if x is not None},
    )
    colour = takes_colour(sys.stdout)
    print(json.dumps(result.to_dict()) if as_json else result.to_text(colour))
    if not result.passed:
        raise Exit(FAILURE)


def stand_in(call: Invocation) -> Compute:
    """For `gpulab OP IN OUT --source`. It settles the call's backend."""
    user = user_kernel(call.pipeline, **call.kernel.keywords())
    assert user
    was_auto = call.options.backend == "auto"
    call.options = call.options._replace(backend=backend_of(call.options.backend))
    if was_auto and call.options.backend == "sim":
        inform(f"Running on the simulator: {cuda_obstacle()}.")

    def compute(pipeline: Pipeline, image: np.ndarray, options: Options) -> np.ndarray:
        trial = user.filter(pipeline, image, options)
        show_output(trial.output, sys.stderr if call.writes_pipe or call.as_json else sys.stdout)
        assert trial.actual is not None
        return (
            trial.actual if image.ndim == 3 or trial.actual.shape[2] > 1 else trial.actual[..., 0]
        )

    return compute


_builders = {name: build for name, build in builders_for(check).items() if name != "chain"}
command = Menu("check", inspect.getdoc(check) or "", _builders)
