"""NumPy's own format."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from gpu_lab._base.errors import FileError
from gpu_lab._base.storage import replacing
from gpu_lab._io.blocks import RawRows
from gpu_lab._io.files import cut_off
from gpu_lab._large.scene import Scene, check_array
from gpu_lab._large.target import Target, Writer
from gpu_lab._model.geometry import Region
from gpu_lab._runtime.tiling import empty

_TRANSPOSED = 5  # as a TIFF orientation


def open_scene(path: Path) -> Scene:
    npy = np.lib.format
    with path.open("rb") as file:
        try:
            is_old = npy.read_magic(file) == (1, 0)
            header = npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0
            shape, by_columns, dtype = header(file)
        except Exception as error:  # NumPy lets its parser's own errors through
            raise FileError(f"{path} is damaged (its header); copy or save it again.") from error
        start = file.tell()
    width, height, channels = check_array(path, shape, dtype)
    if path.stat().st_size < start + math.prod(shape):
        raise cut_off(path)
    planes = 1
    if by_columns:  # Fortran order: a transposed plane for each channel
        width, height, planes, channels = height, width, channels, 1
    rows = RawRows(width, channels, dtype)

    def read(region: Region) -> np.ndarray:
        out = empty(region, planes * channels)
        with path.open("rb") as file:
            for plane, layer in enumerate(np.split(out, planes, axis=2)):
                rows.read(file, start + plane * width * height, region, layer)
        return out

    scene = Scene((height, width, *shape[2:]), read, block=(width, 1))
    return scene.upright(_TRANSPOSED) if by_columns else scene


@contextmanager
def writing(target: Target) -> Iterator[Writer]:
    width, _, channels = target.shape
    header = {"descr": "|u1", "fortran_order": False, "shape": target.array_shape}
    with replacing(target.path) as temporary, temporary.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        start = file.tell()

        def write(region: Region, pixels: np.ndarray) -> None:
            runs = [pixels] if pixels.shape[1] == width else pixels
            for y, run in enumerate(runs, region.top):
                file.seek(start + (y * width + region.left) * channels)
                file.write(np.ascontiguousarray(run).data)

        yield write
