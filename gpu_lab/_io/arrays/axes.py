"""Which of an array's axes are pages, rows, columns and channels."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gpu_lab._base.errors import ArgumentError, FileError
from gpu_lab._io.options import ReadOptions
from gpu_lab._io.picture import Layout, Photometric
from gpu_lab._io.viewing import REMEDY
from gpu_lab._model.samples import NUMBER_TYPES, SAMPLE_TYPES

_FEW_BANDS = 16


def divided(
    path: Path,
    shape: tuple[int, ...],
    dtype: np.dtype,
    options: ReadOptions,
    names: Sequence[object] | None = None,
) -> tuple[tuple[int, ...], Layout, list[str]]:
    """The axes of the pages that are to be read, what each page is, and any note."""
    dtype = dtype if dtype.isnative else dtype.newbyteorder("=")
    if dtype not in (NUMBER_TYPES if options.as_stored else SAMPLE_TYPES):
        remedy = "or resize it with nearest and --as-stored" if dtype in NUMBER_TYPES else "first"
        raise FileError(
            f"{path} holds {dtype}, not uint8, uint16, int16 or float32; convert it {remedy}."
        )
    if len(shape) < 2 or min(shape) < 1:
        raise FileError(f"{path} has the shape {shape}; save H×W, H×W×C or K×H×W×C.")
    length = 3 if _ends_in_channels(path, shape, options.channel_axis, names) else 2
    stack, page = shape[:-length], shape[-length:]
    layout = Layout(page, dtype, Photometric.of(dtype, page[2] if length == 3 else 1))
    if options.as_stored or not stack:
        return stack, layout, []
    note = f"{path} has the shape {shape}, of which only the first image was used{REMEDY} all."
    return (), layout, [note] * (max(stack) > 1)


def _ends_in_channels(
    path: Path, shape: tuple[int, ...], channel_axis: int | None, names: Sequence[object] | None
) -> bool:
    """If not, each plane is a page, which suits both stacks and channels that come first."""
    if channel_axis is not None:
        from_end = channel_axis - len(shape) if channel_axis >= 0 else channel_axis
        if from_end in (0, -2) or abs(from_end) > len(shape) or len(shape) == 2 or from_end > 0:
            raise ArgumentError(f"{path} has the shape {shape}; the channels are not on that axis.")
        return from_end == -1
    if len(shape) == 2 or [str(name).lower() for name in names or ()][-2:] == ["y", "x"]:
        return False
    height, width, last = shape[-3:]
    if last <= 4 or (last < min(height, width) and last <= max(_FEW_BANDS, min(height, width) / 4)):
        return True
    if len(shape) == 3:
        raise FileError(
            f"{path} has the shape {shape}, so its channels or pages could be first or last; "
            "say which with --channel-axis 0 or -1, and use --as-stored."
        )
    return False
