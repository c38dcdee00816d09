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
    return [arg.tobytes().hex() for arg in pack(SOURCE, "blend", arguments, None)[0]]


def test_arguments_get_the_declared_widths():
    expected = ["0010000000000000", "0020000000000000", "feffffff", "00000040", "01000200ffff"]
    assert packed(GOOD) == expected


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
        packed(GOOD | {name: value})


def test_the_order_of_arguments_is_the_kernels():
    assert packed(dict(reversed(GOOD.items()))) == packed(GOOD)


def test_a_missing_or_unknown_name_is_refused():
    with pytest.raises(TypeError, match="No amount was given for the kernel blend"):
        packed({name: value for name, value in GOOD.items() if name != "amount"})
    with pytest.raises(TypeError, match="no amont in the kernel blend"):
        packed(GOOD | {"amont": 2.0})


def test_a_struct_is_filled_by_name_and_padded_as_in_c():
    source = (
        "struct Place {  // a comment\n  i16 x, y, z;\n  float w;\n};\nKERNEL f(Place place) {}"
    )
    place = {"w": 2.0, "z": 3, "x": 1, "y": 2}
    (struct,), _ = pack(source, "f", {"place": place}, None)
    assert (struct.tobytes()[:6].hex(), struct.tobytes()[8:].hex()) == ("010002000300", "00000040")
    with pytest.raises(TypeError, match="no v in place of f"):
        pack(source, "f", {"place": place | {"v": 0}}, None)


def test_a_strided_array_is_refused(cupy):
    from gpu_lab._backends.cuda.card import lend

    with pytest.raises(TypeError, match="not contiguous"):
        lend(cupy.empty((4, 4), np.uint8)[:, ::2])
