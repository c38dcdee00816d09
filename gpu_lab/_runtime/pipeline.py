"""A pipeline: one operation or several in a row, with parameters but no image yet."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from gpu_lab._base.errors import ArgumentError
from gpu_lab._model.geometry import Reduction, Region, Shape
from gpu_lab._model.meaning import BORDER, MEANING, meaning_of
from gpu_lab._model.parameters import Parameter
from gpu_lab._model.samples import EIGHT_BIT, UINT8, Samples
from gpu_lab._runtime.border import Embed, Span
from gpu_lab._runtime.crop import Crop
from gpu_lab._runtime.layout import channels_last, check_layout, check_type
from gpu_lab._runtime.plan import Alpha, Plan
from gpu_lab._runtime.stage import Stage, Stages


class Declared(Protocol):
    """What a step needs of an `Operation`."""

    name: str
    plan: Callable[..., Plan]
    parameters: dict[str, Parameter]
    takes_border: bool
    largest_scale: Callable[..., int] | None


class Step(NamedTuple):
    operation: Declared
    values: tuple[Any, ...]
    border: str | None = None
    fill: float | None = None

    def stage(
        self,
        shape: Shape,
        samples: Samples = Samples(),  # noqa: B008 (a tuple)
        has_alpha: bool | None = None,
        has_mask: bool = False,
    ) -> Stage:
        """The operation itself, without its border."""
        name, channels = self.operation.name, shape.channels - has_mask
        has_alpha = shape.with_channels(channels).has_alpha if has_alpha is None else has_alpha
        if channels == has_alpha:
            raise ArgumentError("With alpha an image needs 2 channels or more, but this has 1.")
        plan = self.operation.plan(shape.with_channels(channels - has_alpha), *self.values)
        subject = f"{name} is 8-bit, so image" if plan.types == EIGHT_BIT else "image"
        check_type(subject, samples.dtype, plan.types)
        if plan.alpha is Alpha.MOVED:  # a copy need not know what its samples stand for
            samples = Samples(samples.dtype)
            if has_mask or samples.dtype != UINT8:
                return Stage(name, replace(plan, source=shape, samples=samples), False)
        if samples.nodata is not None:
            samples = samples._replace(nodata=samples.value("nodata", samples.nodata))
        if (samples.nodata is not None or has_mask) and type(plan).generic is Plan.generic:
            raise ArgumentError(f"{name} cannot leave out missing samples; fill them in first.")
        plan = plan if samples == plan.samples else replace(plan, samples=samples)
        return Stage(name, plan, has_alpha, has_mask)

    def stages(self, shape: Shape, samples: Samples, alpha: bool | None, mask: bool) -> Stages:
        """The operation, and for a border that kernels lack, embedding before and a crop after."""
        stage = self.stage(shape, samples, alpha, mask)
        if self.border in (None, "nearest"):
            return (stage,)
        fill = (samples.value("fill", self.fill or 0),) * (shape.channels - mask) + (1,) * mask
        (x, y), (width, height, _), plain = stage.plan.halo, shape, Samples(samples.dtype)
        spans = Span(width, -x, width + x), Span(height, -y, height + y)
        embed = Embed(shape, self.border, fill, *spans, samples=plain)
        stage = replace(self.stage(embed.result, samples, alpha, mask), is_embedded=True)
        crop = Crop(stage.result, Region(x, y, x + width, y + height), samples=plain)
        return Stage("embed", embed, False, is_embedded=True), stage, Stage("crop", crop, False)


class Pipeline(NamedTuple):
    """With `mask`, the image has one more channel, its last, which is 0 at missing pixels."""

    steps: tuple[Step, ...]
    channel_axis: int | None = None
    alpha: bool | None = None
    nodata: float | None = None
    mask: bool = False

    @property
    def name(self) -> str:
        return " + ".join(step.operation.name for step in self.steps)

    @property
    def scale_for(self) -> Callable[[tuple[int, int]], int] | None:
        """How far a decoder may reduce a picture of some size, if at all."""
        first = self.steps[0]
        largest = first.operation.largest_scale
        return partial(largest, *first.values) if largest else None

    def for_reduced(self, reduction: Reduction | None) -> Pipeline:
        """The pipeline that makes of reduced pixels what this one makes of the whole picture."""
        if reduction is None:
            return self
        first, *rest = self.steps
        return self._replace(steps=(first._replace(values=(*first.values, reduction)), *rest))

    def given(self, keywords: Mapping[str, Any]) -> Pipeline:
        """With those keywords that are in `MEANING`, where it has no value of its own yet.

        So a file's `nodata` and `alpha` yield to the user's, and a chain's border to a step's.
        """
        checked = meaning_of(keywords)
        border = {name: checked.pop(name) for name in BORDER if name in checked}
        steps = tuple(
            step._replace(**_unset(step, border)) if step.operation.takes_border else step
            for step in self.steps
        )
        is_default = border.get("border", "nearest") == "nearest" and not border.get("fill")
        if not is_default and not any(step.operation.takes_border for step in steps):
            raise ArgumentError(f"{self.name} takes no border or fill; leave them out.")
        if border.get("fill") and not any(step.border == "constant" for step in steps):
            raise ArgumentError("fill is for the border 'constant'; give that too.")
        return self._replace(steps=steps, **_unset(self, checked))

    def taking(self, keywords: Mapping[str, Any]) -> tuple[Pipeline, dict[str, Any]]:
        """As `given`, and the keywords that are left."""
        return self.given(keywords), {k: v for k, v in keywords.items() if k not in MEANING}

    def layout(self, axes: tuple[int, ...]) -> tuple[tuple[int, ...], Shape]:
        """The order of an array's axes that has the channels last, and the shape of its images."""
        order = channels_last(axes, self.channel_axis)
        is_explicit = self.channel_axis is not None or self.alpha is not None or self.mask
        return order, check_layout(tuple(axes[i] for i in order), any_channels=is_explicit)

    @lru_cache(maxsize=64)  # noqa: B019 (pipelines are small values)
    def stages(self, shape: Shape, dtype: np.dtype = UINT8) -> Stages:
        """Each step, planned for what the one before it makes of such an image, channels last."""
        stages: Stages = ()
        dtype = np.dtype(dtype)
        samples = Samples(dtype if dtype.isnative else dtype.newbyteorder(), self.nodata)
        for step in self.steps:
            stages += step.stages(shape, samples, self.alpha, self.mask)
            shape = stages[-1].result
        return stages


def _unset(owner: Step | Pipeline, values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if getattr(owner, name) is None}
