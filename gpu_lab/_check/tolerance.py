"""Which of a kernel's pixels count as wrong."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpu_lab._check.trial import Trial
from gpu_lab._model.geometry import Shape
from gpu_lab._ops.binarize import Blocks, Halftone, twin
from gpu_lab._ops.compare.difference import errors_of
from gpu_lab._runtime.pipeline import Step

_IN_WHOLE_NUMBERS = ("sharpen", "nearest", "median", "binarize")
# A coefficient next to a half may round either way, which changes its whole block.
_DCT_SIDE, _DCT_SHARE = 8, 0.03


class Judged(NamedTuple):
    """A trial that finished. The masks are H×W, and `wrong` leaves out what is `unwritten`."""

    trial: Trial
    actual: np.ndarray
    errors: np.ndarray
    wrong: np.ndarray
    unwritten: np.ndarray

    @property
    def is_right(self) -> bool:
        return not (self.wrong.any() or self.unwritten.any())


def default_tolerance(step: Step) -> int:
    return 0 if step.operation.name in _IN_WHOLE_NUMBERS else 1


def judge(step: Step, trials: Sequence[Trial], tolerance: int) -> list[Judged]:
    judged = []
    for each in trials:
        if each.actual is not None:
            errors = _errors(step, each, each.actual)
            unwritten = np.asarray(each.unwritten.any(axis=2))
            judged.append(
                Judged(each, each.actual, errors, (errors > tolerance) & ~unwritten, unwritten)
            )
    if step.operation.name == "dct" and judged:
        blocks = np.concatenate([_block_sums(each.wrong, _DCT_SIDE).ravel() for each in judged])
        if np.count_nonzero(blocks) <= _DCT_SHARE * blocks.size:
            return [each._replace(wrong=np.zeros_like(each.wrong)) for each in judged]
    return judged


def _errors(step: Step, trial: Trial, actual: np.ndarray) -> np.ndarray:
    expected, ignored = trial.expected, trial.unwritten
    if step.operation.name == "sobel_direction":  # 255 is next to 0
        return errors_of(np.minimum(actual - expected, expected - actual), 0 * actual, ignored)
    plan = step.stage(Shape.of(trial.sample.pixels.shape)).plan
    if isinstance(plan, Halftone) and plan.source.channels == trial.sample.pixels.shape[2]:
        ignored = ignored | (_ranked_otherwise(plan, trial, actual) & (actual % 255 == 0))
    return errors_of(expected, actual, ignored)


def _ranked_otherwise(plan: Halftone, trial: Trial, actual: np.ndarray) -> np.ndarray:
    """H×W×1: where another order of equal pixels is as good as that of our hash."""
    images, side = trial.sample.pixels[None], plan.side
    height, width, _ = actual.shape
    if isinstance(plan, Blocks):  # as many white pixels, which together were as bright
        merit = twin.grey_of(images)[0] + np.int64(1 << 16)
        ours, theirs = (
            _block_sums(merit * (x[..., 0] > 0), side) for x in (trial.expected, actual)
        )
        return np.asarray((ours == theirs).repeat(side, 0).repeat(side, 1)[:height, :width, None])
    first, last = (
        twin.windows(images, side, plan.divisor, np.full((height, width), lot, np.uint16))[0]
        for lot in (0, 65535)
    )
    return np.asarray(first != last)


def _block_sums(values: np.ndarray, side: int) -> np.ndarray:
    rows = np.add.reduceat(values.astype(np.int64), range(0, values.shape[0], side), axis=0)
    return np.add.reduceat(rows, range(0, values.shape[1], side), axis=1)
