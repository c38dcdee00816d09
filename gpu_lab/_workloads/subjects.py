"""What is to be timed: an operation with its parameters, or a chain, but no image yet."""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gpu_lab._base.limits import check_size
from gpu_lab._model.geometry import Shape
from gpu_lab._model.parameters import Pair, Parameter
from gpu_lab._model.samples import UINT8
from gpu_lab._runtime.pipeline import Pipeline, Step
from gpu_lab._workloads.images import NO_STEPS, InputImage, Size, area
from gpu_lab._workloads.workload import Case, Comparing, Filtering, Workload

MOST_DEFAULT_PIXELS = 3840 * 2160  # in a result, at a size that the user did not ask for
SLOWEST_DEFAULT_TWIN_MS = 8000


class Subject(ABC):
    name: str
    title: str
    pipeline = NO_STEPS  # it says where the image's channels are
    parameters: Mapping[str, Any] = {}  # fit for JSON
    varied: Mapping[str, Any] = {}  # the parameters that tell it from the others in a sweep

    def results(self, shape: Shape, dtype: np.dtype = UINT8) -> list[Shape]:
        """The images made on the way."""
        return []

    @abstractmethod
    def workload(self, images: np.ndarray) -> Workload: ...

    def check_sizes(self, image: InputImage, sizes: Sequence[Size], max_pixels: int) -> None:
        for size in sizes:
            check_size("The image", *size, max_pixels)
            for result in self.results(image.shape(size), image.dtype):
                check_size("The result", result.width, result.height, max_pixels)

    def moderate(self, image: InputImage, ladder: Sequence[Size], max_pixels: int) -> list[Size]:
        """Those default sizes that do not make a huge result; or the smallest, shrunk to suit."""

        def suits(size: Size) -> bool:
            shapes = [size, *self.results(image.shape(size), image.dtype)]
            return max(map(area, shapes)) <= min(MOST_DEFAULT_PIXELS, max_pixels)

        size = ladder[0]
        while not suits(size) and min(size) > 16:
            size = size[0] // 2, size[1] // 2
        return [*filter(suits, ladder)] or [size]

    def cases(
        self, image: InputImage, sizes: Sequence[Size], optional: Sequence[Size] = ()
    ) -> Iterator[Case]:
        """One a size, smallest first. An `optional` size is passed over if the twin is too slow."""
        ms_per_pixel = 0.0
        for size in sorted(sizes, key=area):
            if size not in optional or ms_per_pixel * area(size) <= SLOWEST_DEFAULT_TWIN_MS:
                case = Case(self.workload(image.at(size)), dict(self.varied))
                ms_per_pixel = case.twin_ms / area(size)
                yield case


class PipelineSubject(Subject):
    def __init__(self, pipeline: Pipeline, varied: Mapping[str, Any]) -> None:
        self.pipeline, self.name, self.varied = pipeline, pipeline.name, varied
        steps = [(step.operation.name, _parameters_of(step)) for step in pipeline.steps]
        titles = []
        for name, values in steps:
            fixed = in_words({key: value for key, value in values.items() if key not in varied})
            titles.append(f"{name} ({fixed})" if fixed else name)
        meant = _given(pipeline, "alpha", "nodata")
        self.title = " + ".join(titles) + (f", with {in_words(meant)}," if meant else "")
        listed = {"steps": [{"operation": name, **values} for name, values in steps]}
        self.parameters = (steps[0][1] if len(steps) == 1 else listed) | meant

    def results(self, shape: Shape, dtype: np.dtype = UINT8) -> list[Shape]:
        return [
            stage.result for stage in self.pipeline.stages(shape, dtype) if not stage.is_embedded
        ]

    def workload(self, images: np.ndarray) -> Workload:
        return Filtering(self.pipeline.stages(Shape.of(images.shape), images.dtype), images)


class CompareSubject(Subject):
    """`compare`, of an image and a coarser copy of it."""

    name = title = "compare"

    def workload(self, images: np.ndarray) -> Workload:
        step = 1 / 32 if images.dtype.kind == "f" else 256**images.itemsize // 32
        return Comparing(images, images // step * step)


def _parameters_of(step: Step) -> dict[str, Any]:
    pairs = zip(step.operation.parameters.items(), step.values, strict=True)
    own = {name: plain(kind, value) for (name, kind), value in pairs if value is not None}
    return own | _given(step, "border", "fill")


def _given(owner: Step | Pipeline, *names: str) -> dict[str, Any]:
    """JSON has no NaN or infinity, so those are text."""
    values = {name: getattr(owner, name) for name in names}
    return {
        name: str(value) if isinstance(value, float) and not np.isfinite(value) else value
        for name, value in values.items()
        if value is not None
    }


def plain(parameter: Parameter, value: Any) -> Any:
    """A checked value, fit for JSON. One number stands for a pair of equal ones."""
    if isinstance(parameter, Pair) and value is not None and value[0] == value[1]:
        return value[0]
    return json.loads(json.dumps(value, default=lambda other: type(other).__name__))


def in_words(parameters: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} {as_text(value)}" for name, value in parameters.items())


def as_text(value: Any) -> str:
    """A parameter's value, short."""
    if isinstance(value, list) and isinstance(value[0], list):
        return f"{len(value[0])}x{len(value)}"
    if isinstance(value, list):
        return "x".join("" if member is None else as_text(member) for member in value)
    return f"{value:g}" if isinstance(value, float) else str(value)
