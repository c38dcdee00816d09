"""A stage: a plan, and what is done around every plan, so that none has to know of it.

From the outside in: missing samples stay missing; a mask becomes NaN; sRGB becomes light; colour is
weighted by alpha; alpha goes along as a band, or is taken off and put back; 8-bit bands go through
the fast path one by one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gpu_lab._backends.backend import Arrays, Backend
from gpu_lab._backends.cpu.backend import CpuBackend
from gpu_lab._model.geometry import Region, Shape
from gpu_lab._model.samples import FLOAT32, Samples
from gpu_lab._runtime.alpha import KeepAlpha, Merge, Split
from gpu_lab._runtime.bands import FromPlanes, ToPlanes
from gpu_lab._runtime.gather import Gather
from gpu_lab._runtime.light import Transfer
from gpu_lab._runtime.missing import KeepMissing, Mark, Unmark
from gpu_lab._runtime.plan import Alpha, Plan, Work
from gpu_lab._runtime.weighted import Weighted


@dataclass(frozen=True)
class Stage:
    """Its images have the plan's channels, then alpha, and then the mask."""

    name: str
    plan: Plan
    has_alpha: bool
    has_mask: bool = False
    is_embedded: bool = False  # its result is still within a border, which a later stage crops

    @property
    def dtype(self) -> np.dtype:
        return self.plan.samples.dtype

    @cached_property
    def source(self) -> Shape:
        return self._with_extras(self.plan.source)

    @cached_property
    def result(self) -> Shape:
        return self._with_extras(self.plan.result)

    @cached_property
    def tuned_name(self) -> str:
        """What its best block shape is saved under. The generic kernels have their own."""
        is_plain = self.plan.is_fast and not self.has_mask
        return self.name if is_plain else f"{self.name} {self.dtype}"

    def _with_extras(self, shape: Shape) -> Shape:
        return shape.with_channels(shape.channels + self.has_alpha + self.has_mask)

    def run(self, backend: Backend, images: Any, out: Any) -> None:
        """Arrays are batches of the backend's own kind."""
        if self.has_mask:
            self._run_masked(backend, images, out)
        elif self._in_light:
            self._run_in_light(backend, images, out, self._in_light)
        else:
            self._run_unmasked(backend, images, out)
        if self.plan.samples.nodata is not None:
            backend.run(self._keep_missing, [images, out], [])

    def _run_masked(self, backend: Backend, images: Any, out: Any) -> None:
        pixels, mask = _split(backend, images)
        made = backend.empty((*out.shape[:3], out.shape[3] - 1), out.dtype)
        if self.plan.alpha is Alpha.SEEN or FLOAT32 not in self.plan.types:
            self._run_unmasked(backend, pixels, made, mask)
        else:
            marked, floats = (backend.empty(a.shape, FLOAT32) for a in (pixels, made))
            mark = Mark(self.plan.samples, self.plan.source.channels, np.float32(math.nan))
            backend.run(mark, [pixels, mask], [marked])
            self._in_floats.run(backend, marked, floats)
            backend.run(Unmark(self.plan), [pixels, floats], [made])
        moved = backend.empty((*out.shape[:3], 1), out.dtype)
        backend.run(Gather(*self.plan.nearest_inputs(), np.zeros(1, out.dtype)), [mask], [moved])
        backend.run(Merge(), [made, moved], [out])

    def _run_in_light(self, backend: Backend, images: Any, out: Any, inner: Stage) -> None:
        light, made = (backend.empty(a.shape, FLOAT32) for a in (images, out))
        samples, colours = self.plan.samples, self.plan.source.channels
        backend.run(Transfer(samples, colours, to_light=True), [images], [light])
        inner._run_unmasked(backend, light, made)
        backend.run(Transfer(samples, colours, to_light=False), [made], [out])

    def _run_unmasked(self, backend: Backend, images: Any, out: Any, mask: Any = None) -> None:
        if not self.has_alpha:
            self._run_colour(backend, images, out, mask)
        elif self.plan.alpha is not Alpha.FILTERED:
            self._run_channels_alone(backend, images, out, mask)
        elif isinstance(backend, CpuBackend) and not self._weighted.may_be_opaque(
            backend.cpu, images
        ):
            self._weighted.cpu(backend.cpu, images, out, any_opaque=False)
        else:
            self._run_channels_alone(backend, images, out, mask)
            backend.run(self._weighted, [images, out], [])

    def _run_channels_alone(self, backend: Backend, images: Any, out: Any, mask: Any) -> None:
        """Colour is not weighted by alpha."""
        plan = self.plan
        if plan.is_fast:
            takes_rgba = plan.cpu_takes_rgba and plan.source.channels == 3 and mask is None
            as_band = takes_rgba and isinstance(backend, CpuBackend)
        else:
            as_band = plan.bands_alone and plan.samples.nodata is None
        if not as_band:
            self._run_split(backend, images, out, mask)
            return
        backend.run(self._with_alpha_as_band, [images], [out])
        if plan.alpha is Alpha.KEPT and not (plan.is_fast and plan.cpu_keeps_alpha):
            backend.run(KeepAlpha(), [images, out], [])

    def _run_split(self, backend: Backend, images: Any, out: Any, mask: Any) -> None:
        colour, alpha = _split(backend, images)
        seen = alpha
        if mask is not None:
            seen = backend.empty(alpha.shape, alpha.dtype)
            backend.run(Mark(Samples(self.dtype), 1, self.dtype.type(0)), [alpha, mask], [seen])
        made = backend.empty(self.plan.result.batch(out.shape[0]), out.dtype)
        self._run_colour(backend, colour, made, seen)
        if self.plan.alpha in (Alpha.MOVED, Alpha.FILTERED):
            given, alpha = alpha, backend.empty((*out.shape[:3], 1), out.dtype)
            backend.run(self._grey_plan.work, [given], [alpha])
        backend.run(Merge(), [made, alpha], [out])

    def _run_colour(self, backend: Backend, images: Any, out: Any, seen: Any) -> None:
        plan, channels = self.plan, self.plan.source.channels
        if plan.alpha is Alpha.SEEN and seen is not None:
            backend.run(self._seeing_alpha, [images, seen], [out])
        elif plan.is_fast and channels not in (1, 3):
            planes, made = (
                backend.empty((a.shape[0] * channels, *a.shape[1:3], 1)) for a in (images, out)
            )
            backend.run(ToPlanes(), [images], [planes])
            backend.run(self._grey_plan.work, [planes], [made])
            backend.run(FromPlanes(channels), [made], [out])
        else:
            backend.run(plan.work, [images], [out])

    @cached_property
    def _grey_plan(self) -> Plan:
        samples = self.plan.samples._replace(nodata=None)
        return replace(self.plan, source=self.plan.source.with_channels(1), samples=samples)

    @cached_property
    def _in_floats(self) -> Stage:
        samples = Samples(FLOAT32, math.nan, levels_of=self.dtype)
        return replace(self, plan=replace(self.plan, samples=samples), has_mask=False)

    @cached_property
    def _in_light(self) -> Stage | None:
        if (plan := self.plan.in_linear_light()) is None:
            return None
        dtype, nodata, levels_of = plan.samples
        levels_of = dtype if levels_of is None else levels_of
        samples = Samples(FLOAT32, None if nodata is None else math.nan, levels_of)
        return replace(self, plan=replace(plan, samples=samples))

    @cached_property
    def _weighted(self) -> Weighted:
        return Weighted(self.plan)

    @cached_property
    def _with_alpha_as_band(self) -> Work:
        source = self.plan.source
        plan = replace(self.plan, source=source.with_channels(source.channels + 1))
        return plan if self.plan.is_fast else plan.work

    @cached_property
    def _seeing_alpha(self) -> Work:
        return self.plan.seeing_alpha()

    @cached_property
    def _keep_missing(self) -> Work:
        return KeepMissing(self.plan)

    def tile(self, region: Region) -> tuple[Region, Stage, Region]:
        """As `Plan.tile`: the input that `region` needs, the stage for it, and what to keep."""
        source, plan, crop = self.plan.tile(region)
        return source, replace(self, plan=plan), crop

    def statistics(self, image: np.ndarray) -> Any:
        colour, extras = np.split(image, [self.plan.source.channels], axis=2)
        if self.plan.alpha is Alpha.SEEN and extras.size:
            colour = colour[extras.all(axis=2)][:, None]
        return self.plan.statistics(colour)

    def with_statistics(self, statistics: Sequence[Any]) -> Stage:
        return replace(self, plan=self.plan.with_statistics(statistics))


Stages = tuple[Stage, ...]


def run_stages(stages: Stages, backend: Backend, inputs: Arrays, outputs: Arrays) -> None:
    """Given `stages`, a `Routine` from one batch to another."""
    (images,), (out,) = inputs, outputs
    for number, stage in enumerate(stages, 1):
        shape = stage.result.batch(out.shape[0])
        made = out if number == len(stages) else backend.empty(shape, out.dtype)
        backend.tune_for(stage.tuned_name)
        stage.run(backend, images, made)
        images = made


def _split(backend: Backend, images: Any) -> tuple[Any, Any]:
    """All channels but the last, and the last."""
    *size, channels = images.shape
    others, last = (backend.empty((*size, n), images.dtype) for n in (channels - 1, 1))
    backend.run(Split(), [images], [others, last])
    return others, last
