"""A pipeline: one operation or several in a row, with parameters but no image yet."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

from gpu_lab._model.geometry import Shape
from gpu_lab._model.parameters import Parameter
from gpu_lab._runtime.plan import Plan
from gpu_lab._runtime.stage import Stage, Stages


class Declared(Protocol):
    """What a step needs of an `Operation`."""

    name: str
    plan: Callable[..., Plan]
    parameters: dict[str, Parameter]


class Step(NamedTuple):
    operation: Declared
    values: tuple[Any, ...]

    def stage(self, shape: Shape) -> Stage:
        colour = shape.with_channels(shape.channels - shape.has_alpha)
        plan = self.operation.plan(colour, *self.values)
        return Stage(self.operation.name, plan, shape.has_alpha)


class Pipeline(NamedTuple):
    steps: tuple[Step, ...]

    @property
    def name(self) -> str:
        return " + ".join(step.operation.name for step in self.steps)

    @lru_cache(maxsize=64)  # noqa: B019 (pipelines are small values)
    def stages(self, shape: Shape) -> Stages:
        """Each step, planned for what the one before it makes of an image of this shape."""
        stages = []
        for step in self.steps:
            stages.append(step.stage(shape))
            shape = stages[-1].result
        return tuple(stages)
