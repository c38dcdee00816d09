"""A stage: a plan, and the handling of alpha around it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_lab._model.geometry import Region, Shape
from gpu_lab._runtime.alpha import Merge, Split
from gpu_lab._runtime.plan import Alpha, Plan
from gpu_lab._runtime.premultiplied import Premultiplied

if TYPE_CHECKING:
    from gpu_lab._runtime.engines import Engine


@dataclass(frozen=True)
class Stage:
    name: str
    plan: Plan
    has_alpha: bool

    @cached_property
    def source(self) -> Shape:
        return self.plan.source.with_channels(self.plan.source.channels + self.has_alpha)

    @cached_property
    def result(self) -> Shape:
        return self.plan.result.with_channels(self.plan.result.channels + self.has_alpha)

    def run(self, engine: Engine, images: Any, out: Any) -> None:
        """Arrays are batches of the engine's own kind."""
        if not self.has_alpha:
            engine.run(self.plan, [images], [out])
            return
        count = images.shape[0]
        colour = engine.empty(self.plan.source.batch(count))
        alpha = engine.empty(self._alpha_plan.source.batch(count))
        engine.run(Split(), [images], [colour, alpha])
        colour = engine.made_by(self.plan, colour)
        if self.plan.alpha is not Alpha.KEPT:
            alpha = engine.made_by(self._alpha_plan, alpha)
        engine.run(Merge(), [colour, alpha], [out])
        if self.plan.alpha is Alpha.FILTERED:
            engine.run(self._premultiplied, [images, out], [])

    @cached_property
    def _alpha_plan(self) -> Plan:
        return replace(self.plan, source=self.plan.source.with_channels(1))

    @cached_property
    def _premultiplied(self) -> Premultiplied:
        return Premultiplied(*self.plan.taps())

    def tile(self, region: Region) -> tuple[Region, Stage, Region]:
        """As `Plan.piece`: the input that `region` needs, the stage for it, and what to keep."""
        source, plan, crop = self.plan.tile(region)
        return source, replace(self, plan=plan), crop

    def statistics(self, image: np.ndarray) -> Any:
        return self.plan.statistics(image[..., :-1] if self.has_alpha else image)

    def with_statistics(self, findings: Sequence[Any]) -> Stage:
        return replace(self, plan=self.plan.with_statistics(findings))
