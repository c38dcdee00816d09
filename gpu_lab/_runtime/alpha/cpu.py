"""Splitting alpha from colour and merging it back. LLVM vectorises these loops itself."""

from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import Bytes


def split(colours: int) -> Band:
    @kernel()
    def band(
        top: int, bottom: int, _: Bytes, image: Bytes, colour: Bytes, alpha: Bytes, width: int
    ) -> None:
        for i in range(top * width, bottom * width):
            for c in range(colours):
                colour[colours * i + c] = image[(colours + 1) * i + c]
            alpha[i] = image[(colours + 1) * i + colours]

    return band


def merge(colours: int) -> Band:
    @kernel()
    def band(
        top: int, bottom: int, _: Bytes, image: Bytes, colour: Bytes, alpha: Bytes, width: int
    ) -> None:
        for i in range(top * width, bottom * width):
            for c in range(colours):
                image[(colours + 1) * i + c] = colour[colours * i + c]
            image[(colours + 1) * i + colours] = alpha[i]

    return band
