"""The sizes that any kernel may ask for by name. Launchers read them off the batches themselves."""

from typing import Any

SIZES = (
    *("width", "height", "channels", "row_bytes"),
    *("out_width", "out_height", "out_channels", "out_row_bytes"),
)


def sizes_of(images: Any, out: Any) -> dict[str, int]:
    """Of those two that are K×H×W×C batches."""
    sizes: dict[str, int] = {}
    for names, batch in (SIZES[:4], images), (SIZES[4:], out):
        if len(getattr(batch, "shape", ())) == 4:
            _, height, width, channels = batch.shape
            values = width, height, channels, width * channels * batch.dtype.itemsize
            sizes.update(zip(names, values, strict=True))
    return sizes
