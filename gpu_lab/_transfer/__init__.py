"""From a file to a file: the one path for a single file, a folder's files, and tiles.

`working` makes the samples that are filtered, `page` takes one page through, and `guard` sees to
it that a file which is replaced loses nothing. Whoever calls decides where the filtering is done.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gpu_lab._base.errors import ArgumentError, SampleTypeError
from gpu_lab._base.limits import check_size
from gpu_lab._io.arrays import zarr
from gpu_lab._io.capacity import holds, shortfall
from gpu_lab._io.files import MORE_FRAMES
from gpu_lab._io.options import ReadOptions, WriteOptions
from gpu_lab._io.scene import Scene
from gpu_lab._io.sources import is_array, open_source
from gpu_lab._io.targets import ARRAYS, Target, check_target, open_target
from gpu_lab._io.viewing import white_of
from gpu_lab._model.geometry import Region
from gpu_lab._model.options import Options
from gpu_lab._model.samples import Samples
from gpu_lab._runtime.call import call_eagerly
from gpu_lab._runtime.pipeline import Pipeline, Step
from gpu_lab._runtime.tiling import tiles
from gpu_lab._transfer.guard import Guard
from gpu_lab._transfer.page import Page
from gpu_lab._transfer.working import Recipe

Filter = Callable[[int, Page], Iterator[tuple[Region, np.ndarray]]]  # a page's result, in regions
Compute = Callable[[Pipeline, np.ndarray, Options], np.ndarray]  # as `call_eagerly`

_ROOMIEST = {"TIFF": ".tif", "PNG": ".png", "NumPy": ".npy"}
_SCANNED_AT_ONCE = 1 << 22  # pixels


class Transfer:
    """Making one opens the input, and refuses what it can before any work is done."""

    def __init__(
        self,
        pipeline: Pipeline,
        source: Any,
        target: Any,
        reading: ReadOptions,
        writing: WriteOptions,
        in_tiles: bool = False,
        may_reduce: bool = True,  # a JPEG as it is decoded, if the pipeline shrinks it anyway
    ) -> None:
        self.pipeline, self.path, self.target = pipeline, source, target
        self.format = check_target(target)
        self.guard = Guard(source, target, reading, writing)
        scale_for = pipeline.scale_for if may_reduce and not in_tiles else None
        self.reading = replace(
            self.guard.reading, channel_axis=pipeline.channel_axis, scale_for=scale_for
        )
        if pipeline.channel_axis not in (None, -1, 2) and not is_array(source):
            raise ArgumentError(f"{source} says where its channels are; leave out --channel-axis.")
        self.source = open_source(source, self.reading, in_tiles)
        self.notes, self.stack = self.source.notes, self.source.stack
        if self.reading.as_stored and any(MORE_FRAMES in note for note in self.notes):
            self.guard.lose(f"The further images in {source} cannot be read", "split the file")
        if self.source.pages > 1 and not holds(self.format, "pages"):
            self.guard.lose(f"{self.format} cannot hold the {self.source.pages} pages of {source}")
            self._note(MORE_FRAMES)
            self.stack = ()
        self.like = Path(source) if is_array(source) and Path(source).is_dir() else None
        if self.like and not (self.reading.as_stored and self.format == "Zarr"):
            if zarr.has_attributes(self.like):
                self._note("has attributes, which only --as-stored keeps, and only in Zarr")
            self.like = None
        self.first: Page | None = self._page(0)
        if self.first.layout.shape[:2] != self.first.stored.shape[:2]:
            self.notes += self.guard.outdated_by_resizing()
        if not in_tiles:
            width, height, _ = self.first.layout.shape
            check_size("The result", width, height, reading.max_pixels)
        self.guard.check(self.notes)

    @property
    def pages(self) -> int:
        return self.source.pages if self.stack else 1

    @property
    def _is_array_to_tiff(self) -> bool:
        """An array does not say whether it has alpha, and a TIFF must."""
        return self.format == "TIFF" and is_array(self.path)

    def _note(self, text: str) -> None:
        self.notes.append(f"{self.path} {text}.")

    def _page(self, index: int) -> Page:
        scene, pipeline = self.source.page(index), self.pipeline
        layout = scene.layout
        if pipeline.alpha is False and self.reading.as_stored and self._is_array_to_tiff:
            shown = layout.photometric.colours_of(layout.shape.channels)
            scene = scene.with_layout(photometric=layout.photometric._replace(shown=shown))
        nodata = layout.photometric.nodata
        if pipeline.nodata is not None:
            nodata = Samples(layout.dtype).value("nodata", pipeline.nodata)
        recipe = Recipe(False, layout.photometric.white, nodata, self.reading.gray, pipeline.alpha)
        page = self._as_stored(scene, recipe) if self.reading.as_stored else None
        if page is None:
            photometric = layout.photometric._replace(nodata=nodata)
            recipe = recipe._replace(white=white_of(layout.dtype, photometric, _parts(scene)))
            try:
                page = Page(scene, recipe, pipeline, self.format)
            except SampleTypeError:
                page = Page(scene, recipe._replace(narrows_first=True), pipeline, self.format)
        page.describe(self._note, self.pages == self.source.pages)
        if self.format in ARRAYS and self.stack and not is_array(self.path):
            page.layout = page.layout._replace(array_shape=page.layout.shape.batch(1)[1:])
        return page

    def _as_stored(self, scene: Scene, recipe: Recipe) -> Page | None:
        """None if that cannot be, and the user has said to go on."""
        layout, tags = scene.layout, scene.layout.metadata.tiff
        # ImageJ's palettes only colour the levels.
        has_levels = tags is not None and tags.kind == "ImageJ"
        names = {step.operation.name for step in self.pipeline.steps}
        # Edges are bright and ink is dark, however the file counts its levels.
        needs_black = layout.dtype.kind == "u" and bool(names & {"binarize", "sobel", "roberts"})
        stored = recipe._replace(
            gray=recipe.gray
            or ("binarize" in names and layout.photometric.model in ("CMYK", "LAB")),
            as_stored=True,
            white=1 if layout.dtype.kind == "f" else recipe.white,
            keeps_palette=not recipe.gray
            and (has_levels or all(map(_copies, self.pipeline.steps))),
            keeps_inversion=self.format in ("TIFF", *ARRAYS) and not needs_black,
        )
        try:
            page = Page(scene, stored, self.pipeline, self.format)
        except SampleTypeError:
            cause = f"{self.pipeline.name} does not take the {layout.dtype} samples of {self.path}"
            self.guard.lose(cause, "convert them first")
            return None
        photometric = layout.photometric
        is_deep = layout.dtype.itemsize > 1 and photometric.palette is None
        if stored.needs_viewing(scene) and (is_deep or photometric.shown < layout.shape.channels):
            cause = f"Converting the colours of {self.path} would lose depth or bands"
            self.guard.lose(cause, "convert them first")
            return None
        lacks = shortfall(self.format, page.layout)
        if self.guard.writing.background is not None:
            lacks = [what for what in lacks if what != "alpha"]
        if not lacks:
            return page
        cause = f"{self.format} cannot hold the {' and '.join(lacks)} of {self.path}"
        able = (end for name, end in _ROOMIEST.items() if not shortfall(name, page.layout))
        self.guard.lose(cause, f"write a {next(able, '.tif')}")
        if all(what.endswith(("mask", "metadata")) for what in lacks):  # the writer names these
            return page
        self.notes.append(f"{cause}, so it was written as a viewer shows it.")
        return None

    def write(self, filtered: Filter, cell: int | None = None) -> list[str]:
        """Write all pages. Gives a sentence for each thing that was lost."""
        target = Target(
            self.target,
            self.guard.writing,
            self.notes,
            self.stack,
            cell,
            self.reading.max_pixels,
            self.like,
            lambda written: self.guard.approve(written, self.notes),
        )
        with open_target(target, self.format) as open_page:
            for index in range(self.pages):
                page, self.first = self.first or self._page(index), None
                with open_page(page.layout) as write:
                    for region, made in filtered(index, page):
                        write(region, *page.finished(made))
                    page.tell(self._note)
                self.guard.check(self.notes)
        return list(dict.fromkeys(self.notes))

    def write_whole(self, options: Options, compute: Compute | None = None) -> list[str]:
        """Filter each page at once, here."""

        def filtered(_index: int, page: Page) -> Iterator[tuple[Region, np.ndarray]]:
            yield (
                page.layout.region,
                (compute or call_eagerly)(page.pipeline, pixels_of(page), options),
            )

        return self.write(filtered)


def pixels_of(page: Page) -> np.ndarray:
    """All that is filtered, as H×W or H×W×C."""
    layout = page.scene.layout
    return np.ascontiguousarray(page.scene.read(layout.region)).reshape(layout.array_shape)


def _parts(scene: Scene) -> Iterator[np.ndarray]:
    rows = max(scene.block[1] * (scene.block[1] < scene.shape.height), 256)
    for region in tiles(scene.shape, max(_SCANNED_AT_ONCE // rows, 1), rows):
        yield scene.read(region)


def _copies(step: Step) -> bool:
    """Whether it makes no new values."""
    return "nearest" in (step.operation.name, *(v for v in step.values if isinstance(v, str)))
