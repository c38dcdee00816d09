"""The CUDA launcher's checks, which stand between a plan and an unchecked `RawKernel`."""

import numpy as np
import pytest

from gpu_lab._backends.cuda.arguments import pack
from gpu_lab._backends.cuda.device import DeviceArray

SOURCE = """
constexpr int TAPS = 3;
KERNEL blend(const u8* __restrict__ in, u16* out, int width,
             float amount, Values<i16, TAPS> weights) {}
"""
BYTES = DeviceArray(0x1000, (4,), np.dtype(np.uint8), None)
WORDS = DeviceArray(0x2000, (4,), np.dtype(np.uint16), None)
GOOD = {"in": BYTES, "out": WORDS, "width": -2, "amount": 2.0, "weights": np.int16([1, 2, -1])}


def packed(arguments):
    return [arg.tobytes().hex() for arg in pack(SOURCE, "blend", list(arguments), None)[0]]


def test_arguments_get_the_declared_widths():
    expected = ["0010000000000000", "0020000000000000", "feffffff", "00000040", "01000200ffff"]
    assert packed(GOOD.values()) == expected


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("in", WORDS),
        ("in", 0x1000),
        ("out", np.zeros(4, np.uint16)),
        ("width", 2.0),
        ("width", 2**31),
        ("amount", 2),
        ("weights", np.int32([1, 2, 3])),
        ("weights", np.int16([1, 2])),
    ],
)
def test_a_wrong_type_or_width_is_refused(name, value):
    with pytest.raises((TypeError, ValueError), match=f"{name} of blend"):
        packed((GOOD | {name: value}).values())


def test_a_missing_argument_is_refused():
    with pytest.raises(TypeError, match="takes 5 arguments, not 4"):
        packed(list(GOOD.values())[:-1])


def test_a_strided_array_is_refused(cupy):
    from gpu_lab._backends.cuda.card import lend

    with pytest.raises(TypeError, match="not contiguous"):
        lend(cupy.empty((4, 4), np.uint8)[:, ::2])
