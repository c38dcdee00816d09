"""One run of a user's kernels on one image."""

from dataclasses import dataclass, replace

import numpy as np

from gpu_lab._backends.cuda.card import CudaDevice
from gpu_lab._backends.cuda.device import Launch
from gpu_lab._backends.cuda.nvrtc import DEFAULT_ARCH
from gpu_lab._backends.twin import TwinBackend
from gpu_lab._base.errors import KernelError
from gpu_lab._check.images import Sample
from gpu_lab._model.geometry import Shape
from gpu_lab._ptxsim import Finding, Outcome
from gpu_lab._runtime.pipeline import Pipeline, Step
from gpu_lab._runtime.stage import run_stages
from gpu_lab._userkernel.binding import Binding
from gpu_lab._userkernel.card import launch_and_wait
from gpu_lab._userkernel.device import CheckedDevice

Threads = tuple[int, int] | None


@dataclass(frozen=True, eq=False)
class Trial:
    """Images are H×W×C. `actual` is None if an error stopped the run."""

    sample: Sample
    backend: str
    expected: np.ndarray
    actual: np.ndarray | None
    unwritten: np.ndarray  # for each sample
    findings: tuple[Finding, ...]
    output: str
    launches: tuple[Launch, ...] = ()  # these two are the simulator's
    outcomes: tuple[Outcome, ...] = ()
    was_simulated: bool = True


def definition(step: Step, image: np.ndarray) -> np.ndarray:
    """The twin's result."""
    stages = Pipeline((step,)).stages(Shape.of(image.shape))
    out = np.empty(stages[-1].result.batch(1), np.uint8)
    run_stages(stages, TwinBackend(), [np.ascontiguousarray(image[None])], [out])
    result: np.ndarray = out[0]
    return result


def simulate_all(
    binding: Binding, samples: list[Sample], threads: Threads, budget: int
) -> list[Trial]:
    """Up to the first that is stopped: the others would only say the same again."""
    trials = []
    for sample in samples:
        trials.append(simulate(binding, sample, threads, budget))
        if trials[-1].actual is None:
            break
    return trials


def simulate(
    binding: Binding, sample: Sample, threads: Threads, budget: int, arch: str = DEFAULT_ARCH
) -> Trial:
    expected = definition(binding.step, sample.pixels)
    device = CheckedDevice(binding.file.source.texts, arch, budget)
    images, out = device.upload(sample.pixels[None]), device.empty((1, *expected.shape), np.uint8)
    try:
        binding.run(device, images, out, threads)
        (actual,), (unwritten,) = device.peek(out)
    except KernelError:
        actual, unwritten = None, np.zeros(expected.shape, bool)
    launches, outcomes = tuple(each for each, _ in device.history), tuple(device.outcomes)
    found = device.findings
    return Trial(
        sample, "sim", expected, actual, unwritten, found, device.output, launches, outcomes
    )


def unrun(sample: Sample, backend: str, expected: np.ndarray) -> Trial:
    return Trial(sample, backend, expected, None, np.zeros(expected.shape, bool), (), "")


def run_on_card(binding: Binding, sample: Sample, threads: Threads) -> Trial:
    """With no run on the simulator before it."""
    trial = unrun(sample, "cuda", definition(binding.step, sample.pixels))
    return replace(on_card(binding, trial, threads), was_simulated=False)


def on_card(binding: Binding, simulated: Trial, threads: Threads) -> Trial:
    """The same again on the GPU."""
    trial = replace(simulated, backend="cuda", findings=(), launches=(), outcomes=())
    device, actual = CudaDevice(), trial.expected[None] ^ 128  # so what stays unwritten is wrong
    images, out = device.upload(trial.sample.pixels[None]), device.upload(actual)
    try:
        output = launch_and_wait(
            device, binding.file, lambda: binding.run(device, images, out, threads)
        )
    except KernelError as error:
        return replace(trial, actual=None, findings=error.findings, output=error.output)
    device.download(out, actual)
    return replace(trial, actual=actual[0], output=output)
