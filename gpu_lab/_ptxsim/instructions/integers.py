"""What PTX's integer, bit and move instructions compute. `m` is the opcode's match."""

import functools
import operator
from re import Match

from llvmlite import ir

from gpu_lab._ptxsim.instructions.values import (
    Value,
    bits_of,
    define,
    larger,
    saturate,
    smaller,
    where,
)

INTEGER = r"\.(?P<T>[su](?:16|32|64))"
WORD = r"\.(?P<T>[su](?:32|64))"
BITS = r"\.(?P<T>b(?:16|32|64))"
ANY = r"\.(?P<T>[bsu](?:16|32|64)|f32|f64|pred)"
COMBINE = {"and": operator.and_, "or": operator.or_, "xor": operator.xor}
RELATIONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_UNSIGNED_RELATIONS = {"lo": "<", "ls": "<=", "hi": ">", "hs": ">="}

define(rf"mov{ANY}", "#T = #T")(lambda m, a: a)
define(rf"selp{ANY}", "#T = #T #T pred")(lambda m, a, b, p: where(p, a, b))
# Every state space has addresses of its own, so a generic address is the same number.
define(r"cvta(\.to)?\.(global|shared|local|const|param)\.u64", "u64 = u64")(lambda m, a: a)

define(rf"add{INTEGER}", "T = T T")(lambda m, a, b: a + b)
define(rf"sub{INTEGER}", "T = T T")(lambda m, a, b: a - b)
define(r"add\.sat\.s32", "s32 = s32 s32")(lambda m, a, b: saturate(a + b, "s32"))
define(r"sub\.sat\.s32", "s32 = s32 s32")(lambda m, a, b: saturate(a - b, "s32"))
define(rf"mul\.lo{INTEGER}", "T = T T")(lambda m, a, b: a * b)
define(rf"mul\.hi{INTEGER}", "T = T T")(lambda m, a, b: a * b >> bits_of(m["T"]))
define(r"mul\.wide\.(?P<T>[su](16|32))", "2T = T T")(lambda m, a, b: a * b)
define(rf"mad\.lo{INTEGER}", "T = T T T")(lambda m, a, b, c: a * b + c)
define(rf"mad\.hi{INTEGER}", "T = T T T")(lambda m, a, b, c: (a * b >> bits_of(m["T"])) + c)
define(r"mad\.wide\.(?P<T>[su](16|32))", "2T = T T 2T")(lambda m, a, b, c: a * b + c)
define(rf"sad{INTEGER}", "T = T T T")(lambda m, a, b, c: abs(a - b) + c)
define(rf"min{INTEGER}", "T = T T")(lambda m, a, b: smaller(a, b))
define(rf"max{INTEGER}", "T = T T")(lambda m, a, b: larger(a, b))
define(r"min(\.relu\.s32|\.s32\.relu)", "s32 = s32 s32")(lambda m, a, b: larger(smaller(a, b), 0))
define(r"max(\.relu\.s32|\.s32\.relu)", "s32 = s32 s32")(lambda m, a, b: larger(larger(a, b), 0))
define(r"abs\.(?P<T>s(16|32|64))", "T = T")(lambda m, a: abs(a))
define(r"neg\.(?P<T>s(16|32|64))", "T = T")(lambda m, a: -a)

define(r"(?P<op>and|or|xor)\.(?P<T>b(16|32|64)|pred)", "T = T T")(
    lambda m, a, b: COMBINE[m["op"]](a, b)
)
define(r"not\.(?P<T>b(16|32|64)|pred)", "T = T")(lambda m, a: ~a)
define(rf"shl{BITS}", "T = T u32")(lambda m, a, n: a << smaller(n, bits_of(m["T"])))
define(r"shr\.(?P<T>[bsu](16|32|64))", "T = T u32")(
    lambda m, a, n: a >> smaller(n, bits_of(m["T"]))
)
define(r"popc\.(?P<T>b32|b64)", "u32 = T")(lambda m, a: a.call("ctpop"))
define(r"clz\.(?P<T>b32|b64)", "u32 = T")(lambda m, a: -_length(a) + bits_of(m["T"]))
define(r"brev\.(?P<T>b32|b64)", "T = T")(
    lambda m, a: a.call("bitreverse") >> a.integer.width - bits_of(m["T"])
)

# The linker names `mov` with a vector operand `pack` or `unpack`.
define(r"pack2\.b16", "b16 = b8 b8")(lambda m, *parts: _join(parts, 8))
define(r"pack2\.b32", "b32 = b16 b16")(lambda m, *parts: _join(parts, 16))
define(r"pack4\.b32", "b32 = b8 b8 b8 b8")(lambda m, *parts: _join(parts, 8))
define(r"pack2\.b64", "b64 = b32 b32")(lambda m, *parts: _join(parts, 32))
define(r"pack4\.b64", "b64 = b16 b16 b16 b16")(lambda m, *parts: _join(parts, 16))
define(r"unpack2\.b16", "b8 b8 = b16")(lambda m, a: _split(a, 2, 8))
define(r"unpack2\.b32", "b16 b16 = b32")(lambda m, a: _split(a, 2, 16))
define(r"unpack4\.b32", "b8 b8 b8 b8 = b32")(lambda m, a: _split(a, 4, 8))
define(r"unpack2\.b64", "b32 b32 = b64")(lambda m, a: _split(a, 2, 32))
define(r"unpack4\.b64", "b16 b16 b16 b16 = b64")(lambda m, a: _split(a, 4, 16))

# What atomic instructions store, given the old value. The rest reuse `add`, `min` and so on.
define(rf"atomic\.exch{BITS}", "T = T T")(lambda m, old, new: new)
define(rf"atomic\.cas{BITS}", "T = T T T")(lambda m, old, b, c: where(old ^ b, old, c))
define(r"atomic\.inc\.u32", "u32 = u32 u32")(lambda m, old, b: where(old < b, old + 1, 0))
define(r"atomic\.dec\.u32", "u32 = u32 u32")(
    lambda m, old, b: where((old < 1) | (old > b), b, old - 1)
)


def _split(a: Value, count: int, bits: int, signed: bool = False) -> list[Value]:
    return [a.field(i * bits, bits, signed) for i in range(count)]


def _join(parts: tuple[Value, ...] | list[Value], bits: int) -> Value:
    fields = (part.field(0, bits) << i * bits for i, part in enumerate(parts))
    return functools.reduce(operator.or_, fields)


def _length(a: Value) -> Value:
    """How many bits a number that is not negative needs."""
    return a.wrap(a.builder.sub(a.like(a.integer.width), a.builder.ctlz(a.llvm, ir.IntType(1)(0))))


def _low_ones(count: Value) -> Value:
    return (count.wrap(count.like(1)) << count) - 1


@define(rf"(?P<op>div|rem){INTEGER}", "T = T T")
def _divide(m: Match[str], a: Value, b: Value) -> Value:
    # On magnitudes, and never by zero: the host would trap where a GPU gives all ones.
    divisor = where(b, abs(b), 1)
    quotient = a.wrap(a.builder.udiv(abs(a).narrow(64), divisor.narrow(64)))
    quotient = where((a ^ b) < 0, -quotient, quotient)
    return where(b, quotient if m["op"] == "div" else a - quotient * b, -1)


@define(r"mul24\.(?P<half>lo|hi)\.(?P<T>[su]32)", "T = T T")
@define(r"mad24\.(?P<half>lo|hi)\.(?P<T>[su]32)", "T = T T T")
def _multiply_24(m: Match[str], a: Value, b: Value, c: Value | int = 0) -> Value:
    product = a.field(0, 24, m["T"] == "s32") * b.field(0, 24, m["T"] == "s32")
    return (product >> 16 if m["half"] == "hi" else product) + c


@define(rf"(?P<op>add|sub)\.cc{WORD}", "#T pred = #T #T")
@define(rf"(?P<op>add|sub)c{WORD}", "#T = #T #T pred")
@define(rf"(?P<op>add|sub)c\.cc{WORD}", "#T pred = #T #T pred")
def _add_with_carry(m: Match[str], a: Value, b: Value, carry: Value | int = 0) -> list[Value]:
    total = a + b + carry if m["op"] == "add" else a - b - carry
    return [total, total.field(bits_of(m["T"]), 1)]


@define(r"mad\.(?P<half>lo|hi)\.cc\.(?P<T>u32|u64)", "T pred = T T T")
@define(r"madc\.(?P<half>lo|hi)\.(?P<T>u32|u64)", "T = T T T pred")
@define(r"madc\.(?P<half>lo|hi)\.cc\.(?P<T>u32|u64)", "T pred = T T T pred")
def _multiply_with_carry(
    m: Match[str], a: Value, b: Value, c: Value, carry: Value | int = 0
) -> list[Value]:
    bits = bits_of(m["T"])
    total = (a * b).field(bits if m["half"] == "hi" else 0, bits) + c + carry
    return [total, total.field(bits, 1)]


@define(r"setp\.(?P<is>eq|ne|lt|le|gt|ge|lo|ls|hi|hs)\.(?P<T>[bsu](16|32|64))", "pred = T T")
def _compare(m: Match[str], a: Value, b: Value) -> Value:
    return a.compare((RELATIONS | _UNSIGNED_RELATIONS)[m["is"]], b)


@define(r"set\.(?P<is>eq|ne|lt|le|gt|ge|lo|ls|hi|hs)\.[su]32\.(?P<T>[bsu](16|32|64))", "b32 = T T")
def _compare_to_mask(m: Match[str], a: Value, b: Value) -> Value:
    return -_compare(m, a, b)


@define(r"cvt(?P<clamp>\.sat)?\.(?P<T>[su](8|16|32|64))\.(?P<S>[su](8|16|32|64))", "T = S")
def _convert(m: Match[str], a: Value) -> Value:
    return saturate(a, m["T"]) if m["clamp"] else a


@define(r"cvt\.pack\.sat\.(?P<to>[su]16)\.s32", "b32 = s32 s32")
@define(r"cvt\.pack\.sat\.(?P<to>[su][248])\.s32\.b32", "b32 = s32 s32 b32")
def _convert_and_pack(m: Match[str], a: Value, b: Value, c: Value | None = None) -> Value:
    bits = bits_of(m["to"])
    pair = _join([saturate(b, m["to"]), saturate(a, m["to"])], bits)
    return pair if c is None else pair | c << 2 * bits


@define(r"dp4a\.(?P<A>[su]32)\.(?P<B>[su]32)", "b32 = b32 b32 b32")
def _dot_four(m: Match[str], a: Value, b: Value, c: Value) -> Value:
    pairs = zip(_split(a, 4, 8, m["A"] == "s32"), _split(b, 4, 8, m["B"] == "s32"), strict=True)
    return sum((x * y for x, y in pairs), c)


@define(r"dp2a\.(?P<half>lo|hi)\.(?P<A>[su]32)\.(?P<B>[su]32)", "b32 = b32 b32 b32")
def _dot_two(m: Match[str], a: Value, b: Value, c: Value) -> Value:
    b = b >> 16 if m["half"] == "hi" else b
    pairs = zip(_split(a, 2, 16, m["A"] == "s32"), _split(b, 2, 8, m["B"] == "s32"), strict=True)
    return sum((x * y for x, y in pairs), c)


@define(r"(?P<op>add|min|max)(\.relu)?\.(?P<T>[su]16)x2(\.relu)?", "b32 = b32 b32")
def _pairs(m: Match[str], a: Value, b: Value) -> Value:
    operation = {"add": operator.add, "min": smaller, "max": larger}[m["op"]]
    parts = map(operation, *(_split(each, 2, 16, m["T"] == "s16") for each in (a, b)))
    return _join([larger(part, 0) if "relu" in m[0] else part for part in parts], 16)


@define(r"prmt\.b32", "b32 = b32 b32 b32")
def _permute(m: Match[str], a: Value, b: Value, selectors: Value) -> Value:
    chosen = []
    for selector in _split(selectors, 4, 4):
        byte = (b << 32 | a).field((selector & 7) * 8, 8, signed=True)
        chosen.append(where(selector & 8, byte >> 7, byte))  # bit 3 spreads the sign
    return _join(chosen, 8)


@define(r"shf\.(?P<way>l|r)\.(?P<mode>clamp|wrap)\.b32", "b32 = b32 b32 u32")
def _funnel_shift(m: Match[str], low: Value, high: Value, count: Value) -> Value:
    count = smaller(count, 32) if m["mode"] == "clamp" else count & 31
    both = high << 32 | low
    return both << count >> 32 if m["way"] == "l" else both >> count


@define(r"lop3\.b32", "b32 = b32 b32 b32 b32")
def _look_up(m: Match[str], a: Value, b: Value, c: Value, table: Value) -> Value:
    rows = (
        (a if row & 4 else ~a) & (b if row & 2 else ~b) & (c if row & 1 else ~c)
        & -table.field(row, 1)
        for row in range(8)
    )  # fmt: skip
    return functools.reduce(operator.or_, rows)


@define(r"bfe\.(?P<T>[su](32|64))", "T = T u32 u32")
def _extract(m: Match[str], a: Value, start: Value, length: Value) -> Value:
    bits = bits_of(m["T"])
    length = smaller(length & 255, bits)
    taken = a >> smaller(start & 255, bits) & _low_ones(length)
    sign = _low_ones(length) + 1 >> 1
    return (taken ^ sign) - sign if m["T"][0] == "s" else taken


@define(r"bfi\.(?P<T>b32|b64)", "T = T T u32 u32")
def _insert(m: Match[str], a: Value, b: Value, start: Value, length: Value) -> Value:
    start = smaller(start & 255, bits_of(m["T"]))
    mask = _low_ones(smaller(length & 255, bits_of(m["T"]))) << start
    return b & ~mask | a << start & mask


@define(r"fns\.b32", "b32 = b32 u32 s32")
def _find_set_bit(m: Match[str], mask: Value, base: Value, offset: Value) -> Value:
    base = base & 31
    up = offset > 0
    ahead = where(up, mask >> base, (mask.call("bitreverse") >> 32).field(0, 32) >> -base + 31)
    for skipped in range(1, 32):
        ahead = where(abs(offset) > skipped, ahead & ahead - 1, ahead)
    steps = _length(ahead & -ahead) - 1
    found = where(ahead & where(offset, -1, 1), where(up, base + steps, base - steps), -1)
    return where(abs(offset) > 32, -1, found)


@define(r"bmsk\.(?P<mode>clamp|wrap)\.b32", "b32 = u32 u32")
def _bit_mask(m: Match[str], start: Value, length: Value) -> Value:
    start, length = (smaller(n, 32) if m["mode"] == "clamp" else n & 31 for n in (start, length))
    return _low_ones(length) << start


@define(r"bfind(?P<shift>\.shiftamt)?\.(?P<T>[su](32|64))", "u32 = T")
def _find_top_bit(m: Match[str], a: Value) -> Value:
    length = _length(where(a < 0, ~a, a))
    return where(length, -length + bits_of(m["T"]) if m["shift"] else length - 1, -1)


@define(
    r"v(?P<op>add|sub|absdiff|min|max)(?P<count>2|4)\.(?P<D>[su])32\.(?P<A>[su])32\.(?P<B>[su])32"
    r"(?P<then>\.sat|\.add)?",
    "b32 = b32 b32 b32",
)
def _packed(m: Match[str], a: Value, b: Value, c: Value) -> Value:
    count = int(m["count"])
    bits = 32 // count
    operation = {
        "add": operator.add,
        "sub": operator.sub,
        "absdiff": lambda x, y: abs(x - y),
        "min": smaller,
        "max": larger,
    }[m["op"]]
    parts = list(
        map(operation, _split(a, count, bits, m["A"] == "s"), _split(b, count, bits, m["B"] == "s"))
    )
    if m["then"] == ".sat":
        parts = [saturate(part, f"{m['D']}{bits}") for part in parts]
    return sum(parts, c) if m["then"] == ".add" else _join(parts, bits)
