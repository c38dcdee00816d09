"""What PTX's floating-point instructions compute. `m` is the opcode's match.

Rounding, flushing to zero and saturating are applied around these formulas by `forms`.
"""

import functools
import math
from re import Match

from llvmlite import ir

from gpu_lab._ptxsim.instructions import values
from gpu_lab._ptxsim.instructions.integers import RELATIONS
from gpu_lab._ptxsim.instructions.values import Value, bits_of, limits, where

FLOAT_TYPES = {"f32": ir.FloatType(), "f64": ir.DoubleType()}
TO_WHOLE = {"rni": "rint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}

ROUND = r"(?:\.(?P<round>r[nzmp]))"
WHOLE = r"(?:\.(?P<whole>r[nzmp]i))"
APPROXIMATE = r"(?P<approx>\.approx)"
FTZ = r"(?P<ftz>\.ftz)?"
SAT = r"(?P<sat>\.sat)?"
COMPARISON = r"\.((?P<is>eq|ne|lt|le|gt|ge)(?P<u>u)?|(?P<test>num|nan))"
FLOAT = r"\.(?P<T>f32|f64)"

define = functools.partial(values.define, float_arithmetic=True)

define(rf"add{ROUND}?{FTZ}{SAT}{FLOAT}", "T = T T")(lambda m, a, b: a + b)
define(rf"sub{ROUND}?{FTZ}{SAT}{FLOAT}", "T = T T")(lambda m, a, b: a - b)
define(rf"mul{ROUND}?{FTZ}{SAT}{FLOAT}", "T = T T")(lambda m, a, b: a * b)
define(rf"(fma|mad){ROUND}{FTZ}{SAT}{FLOAT}", "T = T T T")(lambda m, a, b, c: a.call("fma", b, c))
define(rf"div({ROUND}|(?P<approx>\.approx|\.full)){FTZ}{FLOAT}", "T = T T")(lambda m, a, b: a / b)
define(rf"rcp({ROUND}|{APPROXIMATE}){FTZ}{FLOAT}", "T = T")(lambda m, a: _reciprocal(a))
define(rf"sqrt({ROUND}|{APPROXIMATE}){FTZ}{FLOAT}", "T = T")(lambda m, a: a.call("sqrt"))
define(rf"rsqrt{APPROXIMATE}{FTZ}{FLOAT}", "T = T")(lambda m, a: _reciprocal(a.call("sqrt")))
define(rf"ex2{APPROXIMATE}{FTZ}\.f32", "f32 = f32")(lambda m, a: a.call("exp2"))
define(rf"lg2{APPROXIMATE}{FTZ}\.f32", "f32 = f32")(lambda m, a: a.call("log2"))
define(rf"(?P<op>sin|cos){APPROXIMATE}{FTZ}\.f32", "f32 = f32")(lambda m, a: a.call(m["op"]))
define(rf"abs{FTZ}{FLOAT}", "T = T")(lambda m, a: abs(a))
define(rf"neg{FTZ}{FLOAT}", "T = T")(lambda m, a: -a)
define(rf"copysign{FLOAT}", "T = T T")(lambda m, a, b: b.call("copysign", a))


def is_nan(a: Value) -> Value:
    return a.compare("==", a) ^ 1


def _reciprocal(a: Value) -> Value:
    return a.wrap(a.like(1.0)) / a


@define(rf"(?P<op>min|max){FTZ}(?P<nan>\.NaN)?{FLOAT}", "T = T T")
def extreme(m: Match[str], a: Value, b: Value) -> Value:
    a_is_negative = a.wrap(a.like(1.0)).call("copysign", a) < 0.0
    a_is_less = (a < b) | a.compare("==", b) & a_is_negative  # -0 is less than +0
    chosen = where(a_is_less, a, b) if m["op"] == "min" else where(a_is_less, b, a)
    if m["nan"]:
        return where(is_nan(a), a, where(is_nan(b), b, chosen))
    return where(is_nan(a), b, where(is_nan(b), a, chosen))


@define(rf"setp{COMPARISON}{FTZ}{FLOAT}", "pred = T T")
def compare(m: Match[str], a: Value, b: Value) -> Value:
    unordered = is_nan(a) | is_nan(b)
    if m["test"]:
        return unordered ^ int(m["test"] == "num")
    holds = a.compare(RELATIONS[m["is"]], b)
    return holds | unordered if m["u"] else holds


@define(rf"set{COMPARISON}{FTZ}\.(?P<D>[suf]32){FLOAT}", "#D = T T")
def _compare_to_number(m: Match[str], a: Value, b: Value) -> Value:
    return where(compare(m, a, b), 0x3F800000 if m["D"] == "f32" else -1, 0)


@define(rf"slct{FTZ}\.(?P<T>[bsuf](16|32|64))\.(?P<S>s32|f32)", "#T = #T #T S")
def _select(m: Match[str], a: Value, b: Value, c: Value) -> Value:
    return where(c.compare(">=", 0), a, b)


@define(rf"tanh{APPROXIMATE}\.f32", "f32 = f32")
def _tanh(m: Match[str], a: Value) -> Value:
    return tanh(a.to_double()).to_single()


@define(rf"(?P<op>sin|cos){APPROXIMATE}\.2pi{FTZ}\.f32", "f32 = f32")
def _of_turns(m: Match[str], a: Value) -> Value:
    return ((a - a.call("rint")).to_double() * math.tau).call(m["op"]).to_single()


def tanh(a: Value) -> Value:
    """Of a double, to more than a float's precision."""
    small = (abs(a) * -2.0).call("exp")
    return where(abs(a) < 2.0**-14, a, ((-small + 1.0) / (small + 1.0)).call("copysign", a))


@define(rf"testp\.(?P<test>finite|infinite|number|notanumber|normal|subnormal){FLOAT}", "pred = T")
def _test(m: Match[str], a: Value) -> Value:
    tiny = abs(a) < (2.0**-126 if m["T"] == "f32" else 2.0**-1022)
    subnormal = tiny & (abs(a) > 0.0)
    return {
        "normal": (abs(a) < float("inf")) & (subnormal ^ 1),  # as PTX has it, zero is normal
        "subnormal": subnormal,
        "finite": abs(a) < float("inf"),
        "infinite": abs(a).compare("==", float("inf")),
        "number": is_nan(a) ^ 1,
        "notanumber": is_nan(a),
    }[m["test"]]


@define(rf"cvt{ROUND}{FTZ}{SAT}{FLOAT}\.(?P<S>[su](8|16|32|64))", "T = S")
def _from_integer(m: Match[str], a: Value) -> Value:
    convert = a.builder.uitofp if m["S"] == "u64" else a.builder.sitofp
    # Hosts convert u64 with a subtraction, which gives -0 when rounding down.
    return where(a, a.wrap(convert(a.narrow(64), FLOAT_TYPES[m["T"]])), 0.0)


@define(rf"cvt{WHOLE}{FTZ}(\.sat)?\.(?P<T>[su](8|16|32|64))\.(?P<S>f32|f64)", "T = S")
def to_integer(m: Match[str], a: Value) -> Value:
    whole = a.call(TO_WHOLE[m["whole"]])
    low, high = limits(m["T"])
    convert = a.builder.fptoui if m["T"] == "u64" else a.builder.fptosi
    exact = a.wrap(convert(whole.llvm, ir.IntType(64)), signed=m["T"] != "u64")
    clamped = where(whole < float(low), low, where(whole < float(high + 1), exact, high))
    top_bit = 1 << bits_of(m["T"]) - 1
    return where(is_nan(a), top_bit if "64" in m["S"] + m["T"] else 0, clamped)


@define(rf"cvt{WHOLE}?{FTZ}{SAT}{FLOAT}\.(?P=T)", "T = T")
def _to_whole(m: Match[str], a: Value) -> Value:
    return a.call(TO_WHOLE[m["whole"]]) if m["whole"] else a


@define(rf"cvt{FTZ}{SAT}\.f64\.f32", "f64 = f32")
def _widen(m: Match[str], a: Value) -> Value:
    return a.to_double()


@define(rf"cvt{ROUND}{FTZ}{SAT}\.f32\.f64", "f32 = f64")
def _narrow(m: Match[str], a: Value) -> Value:
    return a.to_single()
