"""Checking a user's kernel: is it right, is it safe, and what does it cost?

Each of the `images` is a `trial`: the simulator watches the run, and the result is held against the
twin's within a `tolerance`. `verdict` words what went wrong, with the likely cause from `causes`.
"""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from gpu_lab._backends.cuda.probe import cuda_obstacle
from gpu_lab._base.errors import ArgumentError, GpuLabWarning, KernelError
from gpu_lab._base.limits import MAX_PIXELS, check_size
from gpu_lab._check.images import RESULT_SIZE, given_samples, standard_samples
from gpu_lab._check.record import Check as Check
from gpu_lab._check.tolerance import default_tolerance
from gpu_lab._check.trial import on_card, simulate_all
from gpu_lab._check.verdict import findings_of
from gpu_lab._io import write
from gpu_lab._io.destination import check_new_output
from gpu_lab._model.geometry import Shape
from gpu_lab._model.options import Options
from gpu_lab._model.parameters import Integer, Switch
from gpu_lab._ops.chain import StepLike, pipeline_of
from gpu_lab._ptxsim import BUDGET
from gpu_lab._runtime.pipeline import Step
from gpu_lab._userkernel.binding import bind
from gpu_lab._userkernel.rendering import distinct, has_error
from gpu_lab._userkernel.source import Source


def check(
    operation: StepLike,
    source: Any,
    image: Any = None,
    *,
    entry: str | Sequence[str] | None = None,
    arg: Mapping[str, Any] | Sequence[str] | None = None,
    threads: int | tuple[int, int] | None = None,
    grid: int | tuple[int, ...] | str | None = None,
    shared: int = 0,
    channels: int | None = None,
    border: str | None = None,
    fill: float | None = None,
    tolerance: int | None = None,
    strict: bool = False,
    budget: int | None = None,
    diff: Any = None,
    max_pixels: int = MAX_PIXELS,
    **parameters: Any,
) -> Check:
    """Check your own CUDA kernel for an operation, on the simulator and on the GPU if there is one.

    A fault in the kernel raises nothing: print the result, or use its `passed` and `findings`.

    operation: a function such as `sharpen`, or its name
    source: CUDA C++, as a path or text
    image: an array or a path. Default: small images, of so many `channels`, that expose faults.
    entry: the kernels to run, in order. Default: all, as written.
    arg: values for other parameters and `__constant__` variables, such as {"taps": [1, 2, 1]}
    threads, grid, shared: the block, the grid and the bytes of dynamic shared memory
    border, fill: what the kernel takes to lie beyond the edges, if not the nearest pixel
    tolerance: by how many grey levels the result may differ from the definition's
    strict: fail on a warning too
    budget: the instructions of one thread past which it is taken to be endless
    diff: a file in which to draw the expected result, the actual one and their difference
    parameters: the operation's own, such as `sigma=2`
    """
    options = Options.of({"threads": threads, "max_pixels": max_pixels})
    step = _step(operation, parameters, {"border": border, "fill": fill})
    if tolerance is None:
        tolerance = default_tolerance(step)
    tolerance = Integer(0, 255).check("tolerance", tolerance)
    strict = Switch().check("strict", strict)
    if image is not None and channels is not None:
        raise ArgumentError("channels is for the test images; leave it out when giving an image.")
    channels = None if channels is None else Integer(1, 4).check("channels", channels)
    samples = None if image is None else given_samples(image, options.max_pixels)
    if diff is not None:
        check_new_output(diff, [image])
    text = Source.of(source)
    try:
        binding = bind(step, text, entry, arg, grid, shared)
    except KernelError as error:
        return Check.of(step, text, None, [], error.findings, tolerance, strict)

    samples = samples or standard_samples(channels or binding.channels or 1)
    for sample in samples:
        result = step.stage(Shape.of(sample.pixels.shape)).result
        check_size("The result", result.width, result.height, options.max_pixels)
    trials = simulate_all(binding, samples, options.threads, BUDGET if budget is None else budget)
    findings = distinct([*binding.file.warnings, *findings_of(binding, trials, tolerance)])
    # A kernel that is not safe could hang the card, or leave it unusable for this process.
    if not has_error(findings) and not cuda_obstacle():
        there = [on_card(binding, each, options.threads) for each in trials]
        findings = distinct([*findings, *findings_of(binding, there, tolerance)])
        trials += there
    record = Check.of(step, text, binding, trials, findings, tolerance, strict)
    if diff is not None and (picture := record.diff()) is not None:
        write(diff, picture)
    elif diff is not None:
        warnings.warn("No run finished, so no difference was drawn.", GpuLabWarning, stacklevel=2)
    return record


def _step(operation: Any, parameters: dict[str, Any], border: dict[str, Any]) -> Step:
    if isinstance(operation, list):
        raise ArgumentError("check takes one operation, not a chain.")
    named, fixed = operation if isinstance(operation, tuple) else (operation, {})
    given = {**fixed, **parameters}
    (step,) = pipeline_of([(named, given)], examples=True).steps
    is_bare = not (isinstance(named, str) and "--size" in named)
    if "size" in step.operation.parameters and "size" not in given and is_bare:
        given["size"] = RESULT_SIZE  # the operation's own example is large
    return pipeline_of([(named, given)], examples=True).given(border).steps[0]
