"""The GPU half of `make bench`, which a machine with no GPU never reaches."""

import pytest

from benchmarks.race import gpu
from benchmarks.race.cases import HEADLINE

PEERS = {"sharpen", "gaussian", "box", "bilinear", "nearest"}


@pytest.mark.parametrize("case", HEADLINE, ids=lambda case: case.name)
def test_each_headline_case_is_raced(cupy, case):
    times = gpu.medians(case._replace(size=(16, 8), given=small(case.given)), runs=1)
    assert list(times) == ["copy", "gpulab", *["cupyx"] * (case.name in PEERS)]


def small(given):
    return {"size": (12, 6)} if "size" in given else given
