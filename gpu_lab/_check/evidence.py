"""A wrong result, and the questions that can be asked of it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpu_lab._check.tolerance import Judged
from gpu_lab._model.geometry import Shape
from gpu_lab._ops.compare.difference import errors_of, interior
from gpu_lab._runtime.pipeline import Step

_LEAST_PIXELS = 20  # fewer may fit a guess by chance
_MOST_EQUATIONS = 4000
_MOST_WEIGHTS = 400


class Cause(NamedTuple):
    pattern: str
    remedy: str


Causes = Iterator[Cause]


@dataclass(frozen=True)
class Evidence:
    """`image`, `expected` and `actual` are H×W×C, and the masks H×W."""

    step: Step
    judged: Judged
    tolerance: int

    @property
    def image(self) -> np.ndarray:
        return self.judged.trial.sample.pixels

    @property
    def expected(self) -> np.ndarray:
        return self.judged.trial.expected

    @property
    def actual(self) -> np.ndarray:
        return self.judged.actual

    @property
    def written(self) -> np.ndarray:
        return ~self.judged.unwritten

    @cached_property
    def reach(self) -> tuple[int, int]:
        """How many of the result's pixels along the edges depend on what lies beyond them."""
        source, result = Shape.of(self.image.shape), Shape.of(self.expected.shape)
        plan = self.step.stage(source).plan
        if source[:2] == result[:2]:
            return max(plan.halo[0], plan.grid - 1), max(plan.halo[1], plan.grid - 1)
        taps = 3 if "lanczos" in (self.step.operation.name, *self.step.values) else 1
        x, y = (taps * math.ceil(result[i] / source[i]) for i in (0, 1))
        return x, y

    @cached_property
    def inside(self) -> np.ndarray:
        """The written pixels that the border has no part in, so that its faults hide no others."""
        return np.asarray(interior(self.expected.shape, *self.reach) & self.written)

    def fits(self, guess: np.ndarray, where: np.ndarray | None = None) -> bool:
        """Whether the actual result is `guess`, there or else inside."""
        where = self.inside if where is None else where
        if guess.shape != self.actual.shape or np.count_nonzero(where) < _LEAST_PIXELS:
            return False
        levels = np.clip(guess, 0, 255).round().astype(np.uint8)
        return bool((errors_of(levels, self.actual)[where] <= self.tolerance).all())

    def weights(self, result: np.ndarray) -> np.ndarray | None:
        """The linear filter that makes `result` of the image, if there is one; by least squares."""
        x, y = (side + (side < 3) for side in self.reach)  # a window may be too wide
        if result.shape != self.image.shape or (2 * x + 1) * (2 * y + 1) > _MOST_WEIGHTS:
            return None
        values = result[..., 0]
        usable = interior(values.shape, x, y) & self.written & (values % 255 != 0)  # not clamped
        rows, columns = np.nonzero(usable)
        every = len(rows) // _MOST_EQUATIONS + 1
        rows, columns = rows[::every], columns[::every]
        down, across = np.mgrid[-y : y + 1, -x : x + 1].reshape(2, 1, -1)
        if len(rows) < 3 * down.size:
            return None
        windows = self.image[rows[:, None] + down, columns[:, None] + across, 0].astype(float)
        results = values[rows, columns].astype(float)
        # The normal equations, since a factorisation of `windows` takes far longer.
        spread = np.linalg.inv(windows.T @ windows + 1e-6 * np.eye(down.size))
        weights = spread @ (windows.T @ results)
        is_determined = spread.diagonal().max() < 1e-4  # not in a smooth image
        if not is_determined or np.abs(windows @ weights - results).max() > 1.5:
            return None
        return np.asarray(weights.reshape(2 * y + 1, 2 * x + 1))
