"""NumPy's own format."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from gpu_lab._base.errors import FileError
from gpu_lab._io.arrays.axes import divided
from gpu_lab._io.blocks import RawRows
from gpu_lab._io.files import cut_off
from gpu_lab._io.options import ReadOptions
from gpu_lab._io.picture import Layout, Writer
from gpu_lab._io.scene import Scene, Source
from gpu_lab._model.geometry import Region

MAGIC = np.lib.format.MAGIC_PREFIX
_TRANSPOSED = 5  # as a TIFF orientation


def open_source(path: Path, options: ReadOptions) -> Source:
    npy = np.lib.format
    with path.open("rb") as file:
        try:
            is_old = npy.read_magic(file) == (1, 0)
            header = npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0
            shape, by_columns, dtype = header(file)
        except Exception as error:  # NumPy lets its parser's own errors through
            raise FileError(f"{path} is damaged (its header); copy or save it again.") from error
        start = file.tell()
    stack, layout, notes = divided(path, shape, dtype, options)
    beyond = path.stat().st_size - start - math.prod(shape) * dtype.itemsize
    if beyond < 0:
        raise cut_off(path)
    notes += [f"{path} has more data after its array, which was left out."] * bool(beyond)
    width, height, channels = layout.shape
    leading = shape[: -len(layout.array_shape)]
    planes, samples = 1, channels
    if by_columns:  # Fortran order: a transposed plane for each channel, with the pages interleaved
        width, height, planes, samples = height, width, channels, math.prod(leading)
        layout = layout._replace(array_shape=(height, width, *layout.array_shape[2:]))
    rows, plane_bytes = RawRows(width, samples, dtype), width * height * samples * dtype.itemsize

    def page(index: int) -> Scene:
        def read(region: Region) -> np.ndarray:
            out = np.empty(region.shape(planes * samples).batch(1)[1:], layout.dtype)
            with path.open("rb") as file:
                for plane, layer in enumerate(np.split(out, planes, axis=2)):
                    offset = start + (plane if by_columns else index) * plane_bytes
                    rows.read(file, offset, region, layer)
            if by_columns and leading:
                place = np.ravel_multi_index(np.unravel_index(index, leading), leading, order="F")
                return out[..., place::samples]
            return out

        scene = Scene(layout, read, block=(width, 1))
        return scene.upright(_TRANSPOSED) if by_columns else scene

    return Source(page, notes, stack)


class NpyWriter:
    def __init__(self, file: BinaryIO, stack: tuple[int, ...]) -> None:
        self.file, self.stack, self.start = file, stack, 0

    @contextmanager
    def page(self, layout: Layout) -> Iterator[Writer]:
        width, height, channels = layout.shape
        if not self.start:
            shape = (*self.stack, *layout.array_shape)
            header = {"descr": layout.dtype.str, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(self.file, header)
            self.start = self.file.tell()
        pixel = channels * layout.dtype.itemsize

        def write(region: Region, pixels: np.ndarray, _mask: object) -> None:
            runs = [pixels] if pixels.shape[1] == width else pixels
            for y, run in enumerate(runs, region.top):
                self.file.seek(self.start + (y * width + region.left) * pixel)
                self.file.write(np.ascontiguousarray(run).data)

        yield write
        self.start += width * height * pixel
