import warnings

import pytest

import gpu_lab
from gpu_lab._base.errors import GpuLabWarning


@pytest.fixture(autouse=True)
def unexpected_warnings_fail():
    with warnings.catch_warnings():
        warnings.simplefilter("error", GpuLabWarning)
        yield


@pytest.fixture(scope="session")
def read_bytes(tmp_path_factory):
    """`gpu_lab.read` on a file of these bytes, whose name gives no hint of the format."""
    path = tmp_path_factory.mktemp("files") / "picture.dat"

    def read(data, **options):
        path.write_bytes(data)
        image = gpu_lab.read(path, **options)
        assert image.dtype == "uint8" and image.flags.c_contiguous and image.flags.writeable
        return image

    return read
