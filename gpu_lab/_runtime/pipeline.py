"""A recipe: one operation or several in a row, with parameters but no image yet."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

from gpu_lab._model.geometry import Shape
from gpu_lab._runtime.stage import Stage

if TYPE_CHECKING:
    from gpu_lab._runtime.operation import Operation

Stages = tuple[Stage, ...]


class Step(NamedTuple):
    operation: Operation
    values: tuple[Any, ...]

    def stage(self, frame: Shape) -> Stage:
        colour = frame.with_channels(frame.channels - frame.has_alpha)
        plan = self.operation.plan(colour, *self.values)
        return Stage(self.operation.name, plan, frame.has_alpha)


class Pipeline(NamedTuple):
    steps: tuple[Step, ...]

    @property
    def name(self) -> str:
        return " + ".join(step.operation.name for step in self.steps)

    @lru_cache(maxsize=64)  # noqa: B019 (recipes are small values)
    def stages(self, frame: Shape) -> Stages:
        """Each step, planned for what the one before it makes of a `frame` image."""
        stages = []
        for step in self.steps:
            stages.append(step.stage(frame))
            frame = stages[-1].result
        return tuple(stages)
