"""Small pictures of an image before and after an operation."""

import io
from typing import Any, NamedTuple

import numpy as np

from gpu_lab._backends.cpu.backend import CpuBackend
from gpu_lab._base.deferred import deferred
from gpu_lab._bench.rows import size_text
from gpu_lab._model.samples import UINT8, Samples
from gpu_lab._workloads.subjects import CompareSubject, Subject

Image = deferred("PIL.Image")

THUMBNAIL = (520, 400)
DETAIL_SIDE = 96  # pixels of the input; a filter's effect is lost in a thumbnail


class Preview(NamedTuple):
    caption: str
    png: bytes
    is_detail: bool


def previews_of(subject: Subject, images: np.ndarray) -> list[Preview]:
    workload = subject.workload(images)
    if isinstance(subject, CompareSubject):
        pair = dict(zip(("First", "Second"), workload.inputs, strict=True))
    else:
        outputs = workload.new_outputs()
        workload.run(CpuBackend(None), workload.inputs, outputs)
        pair = {"Before": images, "After": outputs[0]}
    height, width = images.shape[1:3]
    shares = min(1, DETAIL_SIDE / width), min(1, DETAIL_SIDE * 0.7 / height)
    pictures = {name: _picture(batch[0]) for name, batch in pair.items()}
    wholes = [
        Preview(f"{name}, {size_text(picture.size)}", _png(picture), False)
        for name, picture in pictures.items()
    ]
    return wholes + [
        Preview(f"{name}, a detail", _png(_detail(picture, shares)), True)
        for name, picture in pictures.items()
    ]


def _picture(image: np.ndarray) -> Any:
    if image.dtype != UINT8:
        low, high = Samples(image.dtype).range
        image = Samples().rounded((np.nan_to_num(image.astype(float)) - low) * 255 / (high - low))
    return Image.fromarray(image[..., 0] if image.shape[2] == 1 else image)


def _detail(picture: Any, shares: tuple[float, float]) -> Any:
    """The same part of the scene at any scale. Near the top, the test card has rings and edges."""
    width, height = (max(1, round(s * n)) for s, n in zip(shares, picture.size, strict=True))
    left, top = (picture.width - width) // 2, round((picture.height - height) * 0.14)
    return picture.crop((left, top, left + width, top + height))


def _png(picture: Any) -> bytes:
    picture = picture.copy()
    picture.thumbnail(THUMBNAIL, Image.Resampling.LANCZOS)
    picture.save(data := io.BytesIO(), "png")
    return data.getvalue()
