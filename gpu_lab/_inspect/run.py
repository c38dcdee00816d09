"""Run an operation on the simulator, and ask the compiler about each kernel that it launched."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_lab._backends.device import Launch
from gpu_lab._core.call import as_batch, prepare
from gpu_lab._core.chain import StepLike, recipe_of
from gpu_lab._core.engines import GpuEngine
from gpu_lab._core.geometry import Frame
from gpu_lab._core.options import Options
from gpu_lab._core.parameters import Choice
from gpu_lab._core.recipe import Recipe
from gpu_lab._inspect.occupancy import MULTIPROCESSORS, occupancy
from gpu_lab._inspect.records import Inspection, KernelFacts
from gpu_lab._limits import MAX_PIXELS

if TYPE_CHECKING:
    from gpu_lab._sim import Counts

DEFAULT_ARCH = "sm_75"
DEFAULT_FRAME = Frame(512, 256, 1)


def inspect(
    operation: StepLike | list[StepLike],
    image: np.ndarray | None = None,
    *,
    arch: str = DEFAULT_ARCH,
    threads: int | tuple[int, int] | None = None,
    blocks: int | None = None,
    max_pixels: int = MAX_PIXELS,
) -> Inspection:
    """Registers, occupancy, instructions and memory traffic of an operation's kernels.

    It needs NVRTC but no GPU, and gives counts, never times. `operation` is a step as `chain` takes
    it, such as "gaussian --sigma 1", or a list of steps. `image` defaults to grey 512×256 noise.
    """
    if image is not None and not isinstance(image, np.ndarray):
        raise TypeError(f"image must be a NumPy array of uint8, not {type(image).__name__}.")
    options = Options.of({"threads": threads, "blocks": blocks, "max_pixels": max_pixels})
    image = noise(DEFAULT_FRAME) if image is None else image
    return inspect_recipe(recipe_of([operation], examples=True), image, options, arch)


def noise(frame: Frame) -> np.ndarray:
    return np.random.default_rng(0).integers(0, 256, frame.shape(1), np.uint8)


def inspect_recipe(recipe: Recipe, image: np.ndarray, options: Options, arch: str) -> Inspection:
    stages, _ = prepare(recipe, image, options.max_pixels)
    images, result = as_batch(np.ascontiguousarray(image)), stages[-1].result

    def run(engine: GpuEngine) -> None:
        engine.run_on_host(stages, images, np.empty(result.shape(len(images)), np.uint8))

    return inspect_work(recipe.name, run, images, result, options, arch)


def inspect_work(
    name: str,
    run: Callable[[GpuEngine], Any],
    images: np.ndarray,
    result: Frame,
    options: Options,
    arch: str,
) -> Inspection:
    """Inspect whatever `run` launches to make a `result` of each image of the batch."""
    from gpu_lab._backends import nvrtc
    from gpu_lab._backends.simulated import SimulatedDevice

    known = tuple(each for each in MULTIPROCESSORS if each in nvrtc.architectures())
    device = SimulatedDevice(Choice(known).check("arch", arch))
    run(GpuEngine(device, options))

    kernels: dict[tuple[Any, ...], list[tuple[Launch, Counts]]] = {}
    for launch, counts in device.history:
        key = launch.program, launch.name, launch.block, launch.shared_bytes
        kernels.setdefault(key, []).append((launch, counts))
    programs = list(dict.fromkeys(launch.program for launch, _ in device.history))
    with ThreadPoolExecutor() as pool:  # assemble side by side; `_facts` finds the results cached
        list(pool.map(lambda code: nvrtc.resources(code.source, code.options, arch), programs))
    facts = tuple(_facts(history, arch) for history in kernels.values())

    source, pixels = Frame.of(images.shape), len(images) * result.width * result.height
    return Inspection(
        operation=name,
        arch=arch,
        nvrtc=".".join(map(str, nvrtc.version())),
        size=(source.width, source.height),
        channels=source.channels,
        result_size=(result.width, result.height),
        pixels=pixels,
        instructions_per_pixel=sum(kernel.instructions for kernel in facts) / pixels,
        kernels=facts,
        lines=dict(device.machine.instructions_by_line().most_common()),
    )


def _facts(history: "list[tuple[Launch, Counts]]", arch: str) -> KernelFacts:
    from gpu_lab._backends import nvrtc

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
