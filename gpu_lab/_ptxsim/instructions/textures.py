"""The arithmetic of a texture fetch, which `ptx.lowering` wraps around ordinary, checked loads.

A fetch visits one texel, or with linear filtering two along each axis. Each visit is a *tap*.
The formulas are those of the CUDA Programming Guide's appendix "Texture Fetching".
"""

import math
from re import Match

from gpu_lab._ptxsim.instructions.halves import widened
from gpu_lab._ptxsim.instructions.values import Value, define, larger, smaller, where

# A texture object is the address of these 64-bit words, and then of the border's texel.
BASE, FORMAT, AXES, BORDER = 0, 8, 16, 48
ADDRESS_MODES = ("wrap", "clamp", "mirror", "border")  # as CUDA numbers them
_WRAP, _CLAMP, _MIRROR, _BORDER = range(4)
SIZE_BITS = 28

# The fields of a tap: its weight, two flags, and how many taps have been begun.
_WHOLE_WEIGHT, _OUTSIDE, _FILTERED, _COUNT_SHIFT = 1 << 24, 1 << 25, 1 << 26, 27


def format_word(element_bytes: int, channels: int, kind: str, normalized: bool) -> int:
    """`kind` is NumPy's letter for the element's type."""
    flags = (kind == "i") | (kind == "f") << 1 | normalized << 2
    return element_bytes * channels | 8 * element_bytes << 8 | channels << 16 | flags << 24


def axis_word(size: int, stride: int, mode: str, linear: bool, normalized: bool) -> int:
    """`stride` is in bytes."""
    flags = ADDRESS_MODES.index(mode) | linear << 2 | normalized << 3
    return size | flags << SIZE_BITS | stride << 32


@define(r"texture\.begin", "b64 b32 b64 b64 = b64 b32")
def _begin(m: Match[str], base: Value, tap: Value) -> list[Value]:
    """The next tap's address and fields, and an empty texel."""
    zero = base.constant(0)
    return [base, (tap >> _COUNT_SHIFT) + 1 << _COUNT_SHIFT | _WHOLE_WEIGHT, zero, zero]


@define(r"texture\.axis(?P<axis>[012])\.f32", "b64 b32 = b64 b32 b64 b64 f32")
def _along(
    m: Match[str], at: Value, tap: Value, handle: Value, axis: Value, x: Value
) -> list[Value]:
    size, mode = axis.field(0, SIZE_BITS), axis.field(SIZE_BITS, 2)
    linear, normalized = axis.field(SIZE_BITS + 2, 1), axis.field(SIZE_BITS + 3, 1)
    wraps = mode.compare("==", _WRAP)
    x = x.to_double()
    x = where(
        abs(x) < math.inf, x, where(abs(x) > 0.0, x.constant(2.0**40).call("copysign", x), 0.0)
    )
    folded = abs(x - (x * 0.5).call("rint") * 2.0)
    x = where(wraps, x - x.call("floor"), where(mode.compare("==", _MIRROR), folded, x))
    x = where(normalized, x * size.to_double(), x)
    x = smaller(larger(x, -2.0), 2.0**30)
    # Filtering takes texels to lie at their centres, and rounds weights to 8 bits.
    position = where(linear, x * 256.0 - 127.5, x * 256.0).call("floor").to_integer()
    is_second = ((tap >> _COUNT_SHIFT) - 1).field(int(m["axis"]), 1)
    share = where(is_second, position & 255, -(position & 255) + 256)
    weight = tap & 2 * _WHOLE_WEIGHT - 1
    tap = where(linear, tap - weight + (weight * share >> 8) | _FILTERED, tap)
    index = (position >> 8) + is_second
    index = where(
        wraps, where(index < 0, index + size, where(index < size, index, index - size)), index
    )
    index = where(mode.compare("==", _BORDER), index, smaller(larger(index, 0), size - 1))
    return _step(at, tap, handle, axis, index)


@define(r"texture\.axis[012]\.s32", "b64 b32 = b64 b32 b64 b64 s32")
def _indexed(
    m: Match[str], at: Value, tap: Value, handle: Value, axis: Value, x: Value
) -> list[Value]:
    return _step(at, tap, handle, axis, x)


@define(r"texture\.layer", "b64 b32 = b64 b32 b64 b64 u32")
def _layer(
    m: Match[str], at: Value, tap: Value, handle: Value, axis: Value, x: Value
) -> list[Value]:
    return _step(at, tap, handle, axis, smaller(x, axis.field(0, SIZE_BITS) - 1))


def _step(at: Value, tap: Value, handle: Value, axis: Value, index: Value) -> list[Value]:
    """Move along an axis. A tap that lies outside, or weighs nothing, reads the border."""
    counts = (index > -1) & (index < axis.field(0, SIZE_BITS)) & (tap & 2 * _WHOLE_WEIGHT - 1 > 0)
    tap = where(counts, tap, tap | _OUTSIDE)
    return [where(tap & _OUTSIDE, handle + BORDER, at + index * (axis >> 32)), tap]


@define(r"texture\.plan(?P<axes>[123])", "pred pred pred pred pred pred = b32 b32")
def _plan(m: Match[str], form: Value, tap: Value) -> list[Value]:
    """Whether the texel has 1, 2, 4, 8 or 16 bytes, and whether another tap follows."""
    return [*(form.field(bit, 1) for bit in range(5)), _has_next(m, tap)]


def _has_next(m: Match[str], tap: Value) -> Value:
    return (tap & _FILTERED > 0) & (tap >> _COUNT_SHIFT < 1 << int(m["axes"]))


@define(r"texture\.add(?P<axes>[123])\.(?P<channel>[0123])", "b64 = b64 b32 b32 b64 b64")
def _add(m: Match[str], total: Value, form: Value, tap: Value, low: Value, high: Value) -> Value:
    """A channel's sum so far as a double; after the last tap, its 32-bit result."""
    channel, width = int(m["channel"]), form.field(8, 8)
    signed, is_float, normalized = (form.field(24 + bit, 1) for bit in range(3))
    span = width.constant(1) << width
    bits = (high << 64 | low) >> width * channel & span - 1
    whole = where(signed & (bits > (span >> 1) - 1), bits - span, bits)
    unit = larger(whole.to_double() / ((span >> signed) - 1).to_double(), -1.0)
    stored = where(width < 32, widened(bits, "f16"), bits.as_float(32).to_double())
    value = where(is_float, stored, unit).to_single()
    weight = (tap & 2 * _WHOLE_WEIGHT - 1).to_double() * (1 / _WHOLE_WEIGHT)
    total = total.as_float(64) + value.to_double() * weight
    filtered = where(_has_next(m, tap), total.as_bits(), total.to_single().as_bits())
    converted = normalized | is_float & (width < 32)
    return where(tap & _FILTERED, filtered, where(converted, value.as_bits(), whole.field(0, 32)))
