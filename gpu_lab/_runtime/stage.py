"""A stage: a plan, and what is done around every plan, so that none has to know of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gpu_lab._backends.backend import Arrays, Backend
from gpu_lab._model.geometry import Region, Shape
from gpu_lab._runtime.alpha import Merge, Split
from gpu_lab._runtime.plan import Alpha, Plan
from gpu_lab._runtime.premultiplied import Premultiplied


@dataclass(frozen=True)
class Stage:
    name: str
    plan: Plan
    has_alpha: bool
    has_mask: bool = False

    @property
    def dtype(self) -> np.dtype:
        return self.plan.samples.dtype

    @cached_property
    def source(self) -> Shape:
        return self.plan.source.with_channels(self.plan.source.channels + self.has_alpha)

    @cached_property
    def result(self) -> Shape:
        return self.plan.result.with_channels(self.plan.result.channels + self.has_alpha)

    def run(self, backend: Backend, images: Any, out: Any) -> None:
        """Arrays are batches of the backend's own kind."""
        if not self.has_alpha:
            backend.run(self.plan.work, [images], [out])
            return
        count = images.shape[0]
        colour = backend.empty(self.plan.source.batch(count))
        alpha = backend.empty(self._alpha_plan.source.batch(count))
        backend.run(Split(), [images], [colour, alpha])
        colour = _result_of(backend, self.plan, colour)
        if self.plan.alpha is not Alpha.KEPT:
            alpha = _result_of(backend, self._alpha_plan, alpha)
        backend.run(Merge(), [colour, alpha], [out])
        if self.plan.alpha is Alpha.FILTERED:
            backend.run(self._premultiplied, [images, out], [])

    @cached_property
    def _alpha_plan(self) -> Plan:
        return replace(self.plan, source=self.plan.source.with_channels(1))

    @cached_property
    def _premultiplied(self) -> Premultiplied:
        return Premultiplied(*self.plan.taps())

    def tile(self, region: Region) -> tuple[Region, Stage, Region]:
        """As `Plan.tile`: the input that `region` needs, the stage for it, and what to keep."""
        source, plan, crop = self.plan.tile(region)
        return source, replace(self, plan=plan), crop

    def statistics(self, image: np.ndarray) -> Any:
        return self.plan.statistics(image[..., :-1] if self.has_alpha else image)

    def with_statistics(self, statistics: Sequence[Any]) -> Stage:
        return replace(self, plan=self.plan.with_statistics(statistics))


Stages = tuple[Stage, ...]


def run_stages(stages: Stages, backend: Backend, inputs: Arrays, outputs: Arrays) -> None:
    """Given `stages`, a `Routine` from one batch to another."""
    (images,), (out,) = inputs, outputs
    for number, stage in enumerate(stages, 1):
        shape = stage.result.batch(out.shape[0])
        made = out if number == len(stages) else backend.empty(shape, out.dtype)
        backend.tune_for(stage.name)
        stage.run(backend, images, made)
        images = made


def _result_of(backend: Backend, plan: Plan, images: Any) -> Any:
    out = backend.empty(plan.result.batch(images.shape[0]))
    backend.run(plan, [images], [out])
    return out
