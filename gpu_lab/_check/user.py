"""A user's file as `--source` gives it: to filter with, to count and to time."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpu_lab._base.errors import ArgumentError, GpuLabWarning
from gpu_lab._check.images import RESULT_SIZE, Sample, standard_samples
from gpu_lab._check.tolerance import default_tolerance
from gpu_lab._check.trial import Threads, Trial, run_on_card, simulate, simulate_all
from gpu_lab._check.verdict import findings_of
from gpu_lab._model.options import Options
from gpu_lab._ptxsim import BUDGET, Finding
from gpu_lab._runtime.pipeline import Pipeline, Step
from gpu_lab._userkernel.binding import Binding, bind
from gpu_lab._userkernel.rendering import distinct, error_of, has_error

_STRIDE = "With a limit on blocks, each thread must loop over several pixels, a grid apart."


class UserKernel:
    def __init__(
        self,
        pipeline: Pipeline,
        source: Any,
        entry: Any,
        arg: Any,
        grid: Any,
        shared: Any,
        budget: Any,
    ) -> None:
        """It stands in for the pipeline's one step."""
        _refuse_missing_samples(pipeline)
        self.binding = binding = bind(pipeline.steps[0], source, entry, arg, grid, shared)
        self.budget = BUDGET if budget is None else budget
        self.name, self.texts = binding.file.source.name, binding.file.source.texts
        self.tolerance = default_tolerance(binding.step)
        self.prints = False  # as far as `checked` has seen
        self._checked: dict[tuple[Threads, bool, int], tuple[Finding, ...]] = {}

    def checked(self, threads: Threads, blocks: int | None, channels: int) -> tuple[Finding, ...]:
        """What `check` finds on the simulator. Its images are small, so any limit is one block."""
        if (key := (threads, bool(blocks), channels)) not in self._checked:
            binding = self.binding.but(step=_small(self.binding.step), blocks=blocks and 1)
            trials = simulate_all(binding, standard_samples(channels), threads, self.budget)
            self.prints |= any(each.output for each in trials)
            self._checked[key] = self.findings(binding, trials)
        return self._checked[key]

    def findings(self, binding: Binding, trials: Sequence[Trial]) -> tuple[Finding, ...]:
        found = distinct([*binding.file.warnings, *findings_of(binding, trials, self.tolerance)])
        if binding.blocks and has_error(found) and found[0].kind == "unwritten":
            return (replace(found[0], message=f"{found[0].message} {_STRIDE}", hint=""), *found[1:])
        return found

    def trial(self, pixels: np.ndarray, options: Options, **device: Any) -> Trial:
        """One run on an image, H×W×C: on the card for the backend "cuda", else on the simulator."""
        require_bytes(pixels.dtype)
        binding, sample = self.binding.but(blocks=options.blocks), Sample("the image", pixels)
        if options.backend == "cuda":
            return run_on_card(binding, sample, options.threads)
        return simulate(binding, sample, options.threads, self.budget, **device)

    def filter(self, pipeline: Pipeline, pixels: np.ndarray, options: Options) -> Trial:
        """A fault raises `KernelError`. A result that is only wrong is worth seeing, and warns."""
        _refuse_missing_samples(pipeline)
        trial = self.trial(np.atleast_3d(pixels), options)
        found = self.findings(self.binding.but(blocks=options.blocks), [trial])
        if has_error(each for each in found if each.kind != "wrong-result"):
            raise error_of(found, self.texts, trial.output)
        for each in found:
            warnings.warn(in_a_sentence(each), GpuLabWarning, stacklevel=2)
        return trial


def require_bytes(dtype: np.dtype) -> None:
    if dtype != np.uint8:
        raise ArgumentError(f"A kernel of your own gets 8-bit images, not {dtype}.")


def in_a_sentence(finding: Finding) -> str:
    place = f"{finding.file}:{finding.line}"
    is_placed = place in finding.message or not finding.line
    return finding.message if is_placed else f"{place}: {finding.message}"


def _refuse_missing_samples(pipeline: Pipeline) -> None:
    if pipeline.nodata is not None or pipeline.mask:
        raise ArgumentError("A kernel of your own cannot leave out missing samples; fill them in.")


def _small(step: Step) -> Step:
    """With a result that is quick to simulate."""
    pairs = zip(step.operation.parameters.items(), step.values, strict=True)
    values = (kind.check(name, RESULT_SIZE) if name == "size" else x for (name, kind), x in pairs)
    return step._replace(values=tuple(values))
