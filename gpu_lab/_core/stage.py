"""A stage: a plan, and the handling of alpha around it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_lab._core.alpha import Merge, Split
from gpu_lab._core.geometry import Frame, Region
from gpu_lab._core.plan import Alpha, Plan
from gpu_lab._core.premultiplied import Premultiplied

if TYPE_CHECKING:
    from gpu_lab._core.engines import Engine


@dataclass(frozen=True)
class Stage:
    name: str
    plan: Plan
    has_alpha: bool

    @cached_property
    def source(self) -> Frame:
        return self.plan.source.with_channels(self.plan.source.channels + self.has_alpha)

    @cached_property
    def result(self) -> Frame:
        return self.plan.result.with_channels(self.plan.result.channels + self.has_alpha)

    def run(self, engine: Engine, images: Any, out: Any) -> None:
        """Arrays are batches of the engine's own kind."""
        if not self.has_alpha:
            engine.run(self.plan, [images], [out])
            return
        count = images.shape[0]
        colour = engine.empty(self.plan.source.shape(count))
        alpha = engine.empty(self._alpha_plan.source.shape(count))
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

    def piece(self, region: Region) -> tuple[Region, Stage, Region]:
        """As `Plan.piece`: the input that `region` needs, the stage for it, and what to keep."""
        source, plan, crop = self.plan.piece(region)
        return source, replace(self, plan=plan), crop

    def survey(self, image: np.ndarray) -> Any:
        return self.plan.survey(image[..., :-1] if self.has_alpha else image)

    def surveyed(self, findings: Sequence[Any]) -> Stage:
        return replace(self, plan=self.plan.surveyed(findings))
