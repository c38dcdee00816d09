"""Making and opening files without gpulab."""

import warnings
from contextlib import contextmanager

import numpy as np
import rasterio
from rasterio.transform import Affine
from scipy import ndimage

PLACE = Affine(30, 0, 500_000, 0, -30, 4_100_000)


def same(found, expected):
    np.testing.assert_array_equal(found, expected, strict=True)


def boxed(image, axes=(0, 1)):
    """`box --radius 1`, by its definition."""
    mean = ndimage.uniform_filter(image.astype(float), 3, mode="nearest", axes=axes)
    return (mean if image.dtype.kind == "f" else np.floor(mean + 0.5)).astype(image.dtype)


def doubled(image, axes=(0, 1)):
    return image.repeat(2, axes[0]).repeat(2, axes[1])


@contextmanager
def geotiff(path, bands, **profile):
    """C×H×W samples, written by GDAL. More can be added to the open file."""
    count, height, width = bands.shape
    profile = {"crs": "EPSG:32611", "transform": PLACE, "dtype": bands.dtype} | profile
    with (
        warnings.catch_warnings(action="ignore"),
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True),
        rasterio.open(path, "w", "GTiff", width, height, count, **profile) as file,
    ):
        file.write(bands)
        yield file


def write_geotiff(path, bands, **profile):
    with geotiff(path, bands, **profile):
        pass
