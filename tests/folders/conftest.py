import pytest

import gpu_lab
from tests.io.builders import noise


@pytest.fixture
def source(tmp_path):
    return tmp_path / "in"


@pytest.fixture
def target(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def fill(source):
    """Write a different image under each name; returns the images by name."""

    def write(*names, shape=(6, 16)):
        images = {name: noise(*shape, seed=list(name.encode())) for name in names}
        for name, image in images.items():
            (source / name).parent.mkdir(parents=True, exist_ok=True)
            gpu_lab.write(source / name, image)
        return images

    return write
