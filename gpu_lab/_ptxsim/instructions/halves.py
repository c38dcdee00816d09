"""What PTX's `half` and `bfloat16` instructions compute. `m` is the opcode's match.

Operands are widened to doubles, which hold them exactly, and each result is rounded once.
"""

import math
from collections.abc import Callable
from re import Match

from gpu_lab._ptxsim.instructions import floats
from gpu_lab._ptxsim.instructions.floats import FLOAT_TYPES, FTZ, ROUND, SAT, WHOLE, is_nan
from gpu_lab._ptxsim.instructions.values import (
    Number,
    Value,
    bits_of,
    define,
    larger,
    smaller,
    where,
)

HALF = r"\.(?P<H>b?f16)"
HALVES = r"\.(?P<T>(?P<H>b?f16)(x2)?)"
RELU = r"(?P<relu>\.relu)?"
_INTEGER = r"[su](8|16|32|64)"
_FORMATS = {"f16": (10, -14), "bf16": (7, -126)}  # bits of fraction, and the least exponent
_NAN = 0x7FFF


def widened(bits: Value, kind: str, flush: bool = False) -> Value:
    """The double that 16 bits stand for."""
    places, least = _FORMATS[kind]
    fraction, exponent = bits.field(0, places), bits.field(places, 15 - places)
    whole = where(exponent, fraction | 1 << places, 0 if flush else fraction).to_double()
    finite = whole * _power_of_two(larger(exponent, 1) + (least - 1 - places))
    special = where(fraction, math.nan, finite.constant(math.inf))
    size = where(exponent < (1 << 15 - places) - 1, finite, special)
    return where(bits.field(15, 1), -size, size)


def _power_of_two(exponent: Value) -> Value:
    return (exponent + 1023 << 52).as_float(64)


def _source(m: Match[str], bits: Value) -> Value:
    return widened(bits, m["H"], flush=bool(m.groupdict().get("ftz")))


def _rounded(m: Match[str], value: Value) -> Value:
    """The 16 bits of a result, after the opcode's modifiers."""
    modifiers = m.groupdict()
    places, least = _FORMATS[m["H"]]
    mode = modifiers.get("round") or "rn"
    if modifiers.get("sat"):
        value = where(value > 0.0, smaller(value, 1.0), 0.0)
    if modifiers.get("relu"):
        value = where(value > 0.0, value, where(is_nan(value), value, 0.0))
    negative = value.as_bits().field(63, 1)
    exponent = larger(value.as_bits().field(52, 11) - 1023, least)
    steps = abs((value * _power_of_two(-exponent + places)).call(floats.TO_WHOLE[f"{mode}i"]))
    bits = (exponent - least << places) + steps.to_integer()
    infinity = _NAN >> places << places
    most: dict[str, Number] = {
        "rn": infinity,
        "rz": infinity - 1,
        "rp": -negative + infinity,
        "rm": negative + infinity - 1,
    }
    bits = where(abs(value) < math.inf, smaller(bits, most[mode]), infinity)
    if modifiers.get("ftz") and "S" not in modifiers:  # `cvt` flushes only floats
        bits = where(bits < 1 << places, 0, bits)
    return where(is_nan(value), _NAN, bits | negative << 15)


def _for_each_half(m: Match[str], formula: Callable[..., Value], *operands: Value) -> Value:
    low, *high = (
        formula(*(_source(m, operand.field(start, 16)) for operand in operands))
        for start in range(0, bits_of(m["T"]), 16)
    )
    return low | high[0] << 16 if high else low


def _arithmetic(pattern: str, count: int, formula: Callable[..., Value]) -> None:
    def packed(m: Match[str], *operands: Value) -> Value:
        return _for_each_half(m, lambda *each: _rounded(m, formula(m, *each)), *operands)

    define(pattern + HALVES, "#T =" + " #T" * count)(packed)


def _sum(a: Value, b: Value) -> Value:
    """A sum whose last bit is set if it is inexact, so that it can be rounded a second time."""
    total = a + b
    part = total - a
    error = (a - (total - part)) + (b - part)
    bits = total.as_bits()
    step = where((error > 0.0) ^ (total > 0.0), -1, 1)
    return where((abs(error) > 0.0) & ~bits & 1, bits + step, bits).as_float(64)


_arithmetic(rf"add(\.rn)?{FTZ}{SAT}", 2, lambda m, a, b: _sum(a, b))
_arithmetic(rf"sub(\.rn)?{FTZ}{SAT}", 2, lambda m, a, b: _sum(a, -b))
_arithmetic(rf"mul(\.rn)?{FTZ}{SAT}", 2, lambda m, a, b: a * b)
_arithmetic(rf"fma\.rn{FTZ}{SAT}{RELU}", 3, lambda m, a, b, c: _sum(a * b, c))
_arithmetic(rf"(?P<op>neg|abs){FTZ}", 1, lambda m, a: -a if m["op"] == "neg" else abs(a))
_arithmetic(rf"(?P<op>min|max){FTZ}(?P<nan>\.NaN)?", 2, floats.extreme)
_arithmetic(rf"ex2\.approx{FTZ}", 1, lambda m, a: a.call("exp2"))
_arithmetic(r"tanh\.approx", 1, lambda m, a: floats.tanh(a))


@define(rf"setp{floats.COMPARISON}{FTZ}{HALF}", "pred = b16 b16")
def _compare(m: Match[str], a: Value, b: Value) -> Value:
    return floats.compare(m, _source(m, a), _source(m, b))


@define(rf"setp{floats.COMPARISON}{FTZ}{HALF}x2", "pred pred = b32 b32")
def _compare_pairs(m: Match[str], a: Value, b: Value) -> list[Value]:
    return [_compare(m, a, b), _compare(m, a >> 16, b >> 16)]


@define(rf"set{floats.COMPARISON}{FTZ}\.(?P<D>b?f16(x2)?|[su](16|32)){HALVES}", "#D = #T #T")
def _compare_to_number(m: Match[str], a: Value, b: Value) -> Value:
    true = {"f": 0x3C00, "b": 0x3F80}.get(m["D"][0], 0xFFFF if "x2" in m["T"] else -1)
    return _for_each_half(m, lambda x, y: where(floats.compare(m, x, y), true, 0), a, b)


@define(rf"cvt{ROUND}{FTZ}{SAT}{RELU}{HALF}\.(?P<S>f32|f64)", "b16 = S")
def _from_float(m: Match[str], a: Value) -> Value:
    return _rounded(m, a.to_double())


@define(rf"cvt{ROUND}{RELU}{HALF}x2\.f32", "b32 = f32 f32")
def _from_floats(m: Match[str], high: Value, low: Value) -> Value:
    return _from_float(m, high) << 16 | _from_float(m, low)


@define(rf"cvt{ROUND}{SAT}{HALF}\.(?P<S>{_INTEGER})", "b16 = S")
def _from_integer(m: Match[str], a: Value) -> Value:
    size = abs(a)  # the bits that a double would drop only say that it is inexact
    size = where((size > 1 << 53) & (size & 0xFFF > 0), size & ~0xFFF | 0x800, size)
    size = size.wrap(size.builder.uitofp(size.narrow(64), FLOAT_TYPES["f64"]))
    return _rounded(m, where(a < 0, -size, size))


@define(rf"cvt({ROUND}|{WHOLE})?{SAT}{HALF}\.(?P<S>b?f16)", "b16 = b16")
def _to_half(m: Match[str], a: Value) -> Value:
    value = widened(a, m["S"])
    return _rounded(m, value.call(floats.TO_WHOLE[m["whole"]]) if m["whole"] else value)


@define(rf"cvt{FTZ}{SAT}\.(?P<T>f32|f64){HALF}", "T = b16", float_arithmetic=True)
def _to_float(m: Match[str], a: Value) -> Value:
    value = widened(a, m["H"])
    return value.wrap(value.builder.fptrunc(value.llvm, FLOAT_TYPES[m["T"]]))


@define(rf"cvt{WHOLE}(\.sat)?\.(?P<T>{_INTEGER})\.(?P<S>b?f16)", "T = b16")
def _to_integer(m: Match[str], a: Value) -> Value:
    return floats.to_integer(m, widened(a, m["S"]))
