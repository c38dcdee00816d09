"""Intel's IPP, through ctypes, for grey 8-bit images. It runs on one thread."""

import ctypes
import math
import re
import tempfile
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.race.cases import SHARPEN
from benchmarks.race.clock import Call

# From ipptypes.h and ippbase.h.
U8, S16, REPLICATE, ROUND_NEAR, MASK_3X3, NORM_L2, LINEAR, LANCZOS = 1, 7, 1, 1, 33, 4, 2, 16


class Pair(ctypes.Structure):
    """A size or a point."""

    _fields_ = (("x", ctypes.c_int), ("y", ctypes.c_int))


@cache
def libraries() -> list[ctypes.CDLL]:
    """Raises ImportError if there is no IPP.

    Each library opens the code for this processor by a longer name than the wheel gives it, from
    its own folder. So they are loaded through a folder of links that has both names.
    """
    files = [Path(file.locate()).resolve() for file in metadata.files("ipp") or ()]
    found = {file.name.split(".")[0]: file for file in files if ".so" in file.suffixes}
    with tempfile.TemporaryDirectory() as folder:
        loaded = []
        for name in ("libippcore", "libipps", "libippi", "libippcv"):
            for wanted in re.findall(rb"libipp\w+\.so[.\d]*", found[name].read_bytes()):
                link = Path(folder, wanted.decode())
                if not link.exists():
                    link.symlink_to(found[link.name.split(".")[0]])
            loaded.append(ctypes.CDLL(str(Path(folder, found[name].name)), ctypes.RTLD_GLOBAL))
        loaded[0].ippInit()
    return loaded


def bound(name: str, *arguments: Any) -> Call:
    """The function "ippi" + `name`, with its arguments. Arrays go as pointers."""
    symbol = f"ippi{name}"
    function = next(getattr(each, symbol) for each in libraries() if hasattr(each, symbol))
    values = [a.ctypes.data_as(ctypes.c_void_p) if type(a) is np.ndarray else a for a in arguments]

    def call() -> None:
        if status := function(*values):
            raise RuntimeError(f"{symbol} gave the status {status}.")

    return call


def buffers(count: int, name: str, *arguments: Any) -> list[np.ndarray]:
    """Memory of the sizes that a function gives through its last `count` arguments."""
    sizes = np.zeros((count, 1), np.intc)
    bound(name, *arguments, *sizes)()
    return [np.zeros(size + 64, np.uint8) for size in sizes.ravel()]


def ipp(name: str, image: np.ndarray, out: np.ndarray, given: dict[str, Any]) -> Call:
    source, size = Pair(*image.shape[::-1]), Pair(*out.shape[::-1])
    images = image, source.x, out, size.x
    if name == "sharpen":
        spec, work = buffers(2, "FilterBorderGetSize", Pair(3, 3), size, U8, S16, 1)
        weights = SHARPEN.astype(np.int16)
        bound("FilterBorderInit_16s", weights, Pair(3, 3), 1, U8, 1, ROUND_NEAR, spec)()
        steps = [bound("FilterBorder_8u_C1R", *images, size, REPLICATE, None, spec, work)]
    elif name == "gaussian":
        side, sigma = 2 * math.ceil(3 * given["sigma"]) + 1, ctypes.c_float(given["sigma"])
        spec, work = buffers(2, "FilterGaussianGetBufferSize", size, side, U8, 1)
        bound("FilterGaussianInit", size, side, sigma, REPLICATE, U8, 1, spec, work)()
        steps = [bound("FilterGaussianBorder_8u_C1R", *images, size, 0, spec, work)]
    elif name == "box":
        window = Pair(*[2 * given["radius"] + 1] * 2)
        (work,) = buffers(1, "FilterBoxBorderGetBufferSize", size, window, U8, 1)
        steps = [bound("FilterBoxBorder_8u_C1R", *images, size, window, REPLICATE, None, work)]
    elif name == "sobel":
        how, lengths = (size, MASK_3X3, NORM_L2), (np.empty(out.shape, np.int16), 2 * size.x)
        (work,) = buffers(1, "FilterSobelGetBufferSize", *how, U8, S16, 1)
        steps = [
            bound("FilterSobel_8u16s_C1R", *images[:2], *lengths, *how, REPLICATE, 0, work),
            bound("Convert_16s8u_C1R", *lengths, *images[2:], size),
        ]
    else:
        kind, code = {"bilinear": ("Linear", LINEAR), "lanczos": ("Lanczos", LANCZOS)}[name]
        spec, first = buffers(2, "ResizeGetSize_8u", source, size, code, 0)
        rest = (3, spec, first) if name == "lanczos" else (spec,)
        bound(f"Resize{kind}Init_8u", source, size, *rest)()
        (work,) = buffers(1, "ResizeGetBufferSize_8u", spec, size, 1)
        whole = Pair(0, 0), size
        steps = [bound(f"Resize{kind}_8u_C1R", *images, *whole, REPLICATE, None, spec, work)]

    return lambda: [step() for step in steps]
