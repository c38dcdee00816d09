"""The sizes that any kernel may ask for by name. Launchers read them off the batches themselves."""

from functools import lru_cache
from typing import Any

SIZES = (
    *("width", "height", "channels", "row_bytes"),
    *("out_width", "out_height", "out_channels", "out_row_bytes"),
)


def sizes_of(images: Any, out: Any) -> dict[str, int]:
    """Of those two that are K×H×W×C batches. The result is shared, so leave it as it is."""
    return _sizes(
        getattr(images, "shape", ()),
        getattr(images, "dtype", None),
        getattr(out, "shape", ()),
        getattr(out, "dtype", None),
    )


@lru_cache(maxsize=64)
def _sizes(*layouts: Any) -> dict[str, int]:
    sizes: dict[str, int] = {}
    for names, (shape, dtype) in (SIZES[:4], layouts[:2]), (SIZES[4:], layouts[2:]):
        if len(shape) == 4:
            _, height, width, channels = shape
            values = width, height, channels, width * channels * dtype.itemsize
            sizes.update(zip(names, values, strict=True))
    return sizes
