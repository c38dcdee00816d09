"""Loading, rounding and storing samples of any type, and telling which are missing.

This is what all generic kernels share. They work in floats, with one rounding for each operation
and in one fixed order, so every processor gives the same bytes. The CUDA side is `samples.cuh`.
"""

import math
from typing import Any

import numpy as np

from gpu_lab._model.samples import Samples

# How a kernel knows a missing sample.
NEVER, BY_VALUE, BY_NAN = range(3)


def missing_rule(samples: Samples) -> int:
    if samples.nodata is None:
        return NEVER
    return BY_NAN if math.isnan(samples.nodata) else BY_VALUE


def nodata_of(samples: Samples) -> float:
    """A kernel's argument `nodata`. A float32 holds any sample exactly."""
    return float(samples.nodata or 0)


def cpu_constants(samples: Samples) -> dict[str, Any]:
    return {"dtype": samples.dtype.name, "missing": missing_rule(samples)}


def cuda_macros(samples: Samples) -> dict[str, Any]:
    rule = missing_rule(samples)
    return {"SAMPLE": samples.dtype, "HAS_NODATA": rule != NEVER, "NODATA_IS_NAN": rule == BY_NAN}


def cell_rows(sums: np.dtype) -> int:
    """The rows of one column that a CUDA thread makes: as many as leave it enough registers."""
    return 32 // sums.itemsize
