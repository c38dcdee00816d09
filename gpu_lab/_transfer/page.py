"""One page on its way: what is filtered and how, and what becomes of the result."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from gpu_lab._algorithms.resampling.size import Sized
from gpu_lab._io.picture import Layout, Photometric
from gpu_lab._io.samples import rescale
from gpu_lab._io.scene import Scene
from gpu_lab._io.tags import COLOUR_MAP, TiffTags, geotiff
from gpu_lab._io.targets import ARRAYS
from gpu_lab._io.viewing import Narrowing, Note, keeping_missing, note_bands, note_profile
from gpu_lab._model.geometry import Shape
from gpu_lab._model.samples import UINT8, Samples
from gpu_lab._runtime.layout import result_shape
from gpu_lab._runtime.pipeline import Pipeline
from gpu_lab._transfer.working import Recipe, alpha_last, flip_lab_signs, narrowed_nodata, packed

_BLIND = ("dct", "binarize")  # their definitions cannot leave a sample out


class Page:
    """Filter `scene` with `pipeline`, and give each region of the outcome to `finished`.

    Making one raises SampleTypeError if the operations do not take such samples.
    """

    def __init__(self, stored: Scene, recipe: Recipe, pipeline: Pipeline, format: str) -> None:
        self.stored, self.recipe = stored.layout, recipe
        self.narrowing = Narrowing(stored.layout.dtype, recipe.white, nodata=recipe.nodata)
        self.working = recipe.working(stored, self.narrowing)
        layout, channels = self.working.layout, self.working.shape.channels
        has_alpha = layout.photometric.has_alpha(channels)
        at = layout.photometric.colours_of(channels)
        self.alpha_at = at if has_alpha and at < channels - 1 else None
        pipeline = pipeline.for_reduced(layout.metadata.reduction)
        pipeline = pipeline._replace(channel_axis=None, nodata=None).given({"alpha": has_alpha})
        self.pipeline = pipeline._replace(nodata=layout.photometric.nodata, mask=layout.has_mask)
        self.scene = packed(self.working, layout.has_mask, self.alpha_at)
        self.stages = self.pipeline.stages(self.scene.shape, layout.dtype)
        self.stretches = any(step.operation.name == "autocontrast" for step in pipeline.steps)
        self.narrows_last = not recipe.as_stored and layout.dtype != UINT8
        self.layout = self._result_layout(format)

    def _result_layout(self, format: str) -> Layout:
        layout, made = self.working.layout, self.stages[-1].result
        made = made.with_channels(made.channels - self.pipeline.mask)
        photometric, dtype = layout.photometric, layout.dtype
        if made.channels != layout.shape.channels:  # made grey
            shown = 1 + bool(self.pipeline.alpha)
            photometric = photometric._replace(model="plain", colours=1, shown=shown)
        self.samples = Samples(dtype, photometric.nodata)
        if self.narrows_last:
            self.narrowing.white = photometric.white if dtype.kind == "u" else self.recipe.white
            self.alpha_narrowing = Narrowing(dtype, self.narrowing.white)
            if self.stretches:
                self.narrowing.black, self.narrowing.white = self.samples.range
            self.narrowing.nodata = nodata = photometric.nodata
            nodata = None if nodata is None else narrowed_nodata(self.narrowing, self.samples)
            photometric, dtype = photometric._replace(white=255, nodata=nodata), UINT8
        elif self.recipe.as_stored and dtype.itemsize > self.stored.dtype.itemsize:
            dtype = dtype if self.stretches else self.stored.dtype  # it was widened to be filtered
        self.limit = photometric.white if dtype.kind == "u" and not self.stretches else None
        if photometric.palette is None and dtype.kind == "u":
            is_widened = photometric.white < 255 and format not in ("TIFF", "PNM", *ARRAYS)
            if self.stretches or is_widened:
                photometric = photometric._replace(white=Photometric.of(dtype, 1).white)
        self.moves_valid = format == "TIFF"  # elsewhere no value is set aside
        shape = result_shape(layout.array_shape, made)
        return Layout(shape, dtype, photometric, layout.metadata, layout.has_mask)

    def describe(self, note: Note, is_whole: bool) -> None:
        """Fit a TIFF's tags to the result. `is_whole` if every page is kept, as it is stored."""
        metadata, made, dtype = self.layout.metadata, self.layout.shape, self.stored.dtype
        if not (tags := metadata.tiff):
            return
        if tags.is_stored and not self.recipe.as_stored:
            tags = tags.viewed(keeps_levels=False, is_whole=False, note=note)
        elif tags.is_stored and not is_whole:
            tags = tags.viewed(keeps_levels=True, is_whole=False, note=note)
        is_alike = made.channels == self.stored.shape.channels
        if tags.kind in ("OME", "tifffile") and not (is_alike and self.layout.dtype == dtype):
            tags = tags.without_description(note)
        if self.stored.photometric.palette is not None and self.layout.photometric.palette is None:
            tags = tags.without(COLOUR_MAP)
        tags = tags.stretched() if self.stretches else tags
        tags = tags.without(geotiff.NODATA).resized(made[:2], self._size_of, self._box(tags))
        self.layout = self.layout._replace(metadata=replace(metadata, tiff=tags))

    def _size_of(self, size: tuple[int, int]) -> tuple[int, int]:
        shape = Shape(*size, self.scene.shape.channels)
        return self.pipeline.stages(shape, self.scene.layout.dtype)[-1].result[:2]

    def _box(self, tags: TiffTags) -> tuple[Fraction, ...] | None:
        """What the result shows of the page, if a step has cut some off."""
        spans = whole = [(Fraction(0), Fraction(side)) for side in tags.size]
        for plan in (stage.plan for stage in self.stages if isinstance(stage.plan, Sized)):
            spans = [
                (start + length * a.start / a.result, length * (a.stop - a.start) / a.result)
                for (start, length), a in zip(spans, (plan.horizontal, plan.vertical), strict=True)
            ]
        (left, width), (top, height) = spans
        return None if spans == whole else (left, top, left + width, top + height)

    def finished(self, made: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The pixels and the mask to be written."""
        pixels, mask, layout = np.atleast_3d(made), None, self.layout
        if self.pipeline.mask:
            pixels, mask = pixels[..., :-1], (pixels[..., -1:] != 0).view(UINT8)
        if self.alpha_at is not None and pixels.shape[2] == self.working.shape.channels:
            pixels = pixels[..., np.argsort(alpha_last(pixels.shape[2], self.alpha_at))]
        changed = self._narrowed(pixels) if self.narrows_last else self._as_stored(pixels)
        if (nodata := layout.photometric.nodata) is None or changed is pixels:
            return changed, mask
        missing = self.samples.missing(pixels)
        if self.moves_valid:
            return keeping_missing(changed, missing, nodata), mask
        return np.where(missing, changed.dtype.type(nodata), changed), mask

    def _narrowed(self, pixels: np.ndarray) -> np.ndarray:
        if not (self.pipeline.alpha and self.stretches):
            return self.narrowing(pixels)
        return np.dstack([self.narrowing(pixels[..., :-1]), self.alpha_narrowing(pixels[..., -1:])])

    def _as_stored(self, pixels: np.ndarray) -> np.ndarray:
        dtype, photometric = self.layout.dtype, self.layout.photometric
        if photometric.model == "LAB":
            return flip_lab_signs(pixels)
        if pixels.dtype != dtype:
            with np.errstate(over="ignore"):
                return Samples(dtype).rounded(pixels)
        if photometric.is_bilevel:
            return (pixels > 127).view(UINT8) * np.uint8(255)
        if (
            self.limit is None
            or self.limit >= np.iinfo(dtype).max
            or photometric.palette is not None
        ):
            return pixels
        pixels = np.minimum(pixels, dtype.type(self.limit))
        return pixels if photometric.white == self.limit else rescale(pixels, self.limit)

    def tell(self, note: Note) -> None:
        """What was lost, once all of the result has been `finished`."""
        photometric, channels = self.stored.photometric, self.stored.shape.channels
        if self.pipeline.mask or self.pipeline.nodata is not None:
            for name in (stage.name for stage in self.stages if stage.name in _BLIND):
                note(f"has missing samples, which stay missing, but {name} took them for valid")
        if self.recipe.as_stored:
            return
        if not self.recipe.alpha:
            note_bands(channels, photometric, note)
        note_profile(photometric, note)
        if photometric.palette is None:
            self.narrowing.tell(note, self.recipe.white.bit_length(), self.recipe.narrows_first)
