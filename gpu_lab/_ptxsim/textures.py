"""What a texture object is made of."""

from dataclasses import dataclass

import numpy as np

from gpu_lab._ptxsim.instructions import textures

_TYPES = ("uint8", "int8", "uint16", "int16", "uint32", "int32", "float16", "float32")


@dataclass(frozen=True)
class Texture:
    """Texels in device memory, and how they are sampled. `ValueError` for what CUDA refuses.

    `height` and `depth` are 0 where there is no such axis; layers count as depth. `pitch` is the
    bytes from one row to the next, or 0 if the rows touch.
    """

    address: int
    dtype: str
    channels: int
    width: int
    height: int = 0
    pitch: int = 0
    depth: int = 0
    address_modes: tuple[str, ...] = ("clamp", "clamp", "clamp")
    linear_filter: bool = False
    normalized_coords: bool = False
    normalized_read: bool = False
    border_color: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        element = np.dtype(self.dtype)
        if element.name not in _TYPES or self.channels not in (1, 2, 4):
            raise ValueError("a texel has 1, 2 or 4 channels of 8, 16 or 32 bits")
        if self.width < 1 or not all(0 <= side < 1 << textures.SIZE_BITS for side in self._sides):
            raise ValueError(f"a texture cannot have the size {self._sides}")
        if self._strides[1] < self.width * self._strides[0]:
            raise ValueError(f"a pitch of {self.pitch} bytes cannot hold {self.width} texels")
        if not set(self.address_modes) <= set(textures.ADDRESS_MODES):
            raise ValueError(f"the address modes are {', '.join(textures.ADDRESS_MODES)}")
        if self.normalized_read and element.kind != "f" and element.itemsize == 4:
            raise ValueError("only integers of 8 or 16 bits can be read as normalized floats")
        if self.linear_filter and element.kind != "f" and not self.normalized_read:
            raise ValueError("linear filtering needs floats, or cudaReadModeNormalizedFloat")

    @property
    def _sides(self) -> tuple[int, int, int]:
        return self.width, self.height or 1, self.depth or 1

    @property
    def _strides(self) -> tuple[int, int, int]:
        texel = np.dtype(self.dtype).itemsize * self.channels
        pitch = self.pitch or self.width * texel
        return texel, pitch, pitch * (self.height or 1)

    def descriptor(self) -> np.ndarray:
        """The bytes that the texture object points at."""
        element = np.dtype(self.dtype)
        scaled = self.normalized_read and element.kind != "f"
        words = [
            self.address,
            textures.format_word(element.itemsize, self.channels, element.kind, scaled),
        ]
        modes = (*self.address_modes, "clamp", "clamp", "clamp")
        for size, stride, mode in zip(self._sides, self._strides, modes, strict=False):
            if mode in ("wrap", "mirror") and not self.normalized_coords:
                mode = "clamp"  # as CUDA does
            flags = bool(self.linear_filter), bool(self.normalized_coords)
            words.append(textures.axis_word(size, stride if size > 1 else 0, mode, *flags))
        border = np.array(self.border_color[: self.channels], float)
        if element.kind != "f":
            bounds = np.iinfo(element)
            border = np.rint(border * (bounds.max if scaled else 1)).clip(bounds.min, bounds.max)
        head = np.array(words, np.uint64).tobytes().ljust(textures.BORDER, b"\0")
        return np.frombuffer(head + border.astype(element).tobytes().ljust(16, b"\0"), np.uint8)
