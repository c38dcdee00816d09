"""Numbers that write LLVM IR as they are used, so that instructions can be defined by formulas."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir


class Value:
    """A float, or a signed integer twice as wide as the instruction's operands.

    The spare bits let formulas treat integers as Python does. Comparisons give 0 or 1.
    """

    def __init__(self, builder: ir.IRBuilder, integer: ir.IntType, llvm: Any) -> None:
        self.builder, self.integer, self.llvm = builder, integer, llvm

    @property
    def is_float(self) -> bool:
        return not isinstance(self.llvm.type, ir.IntType)

    def wrap(self, llvm: Any, signed: bool = False) -> "Value":
        """An LLVM value as a `Value`; narrower integers are widened."""
        if isinstance(llvm.type, ir.IntType):
            llvm = (self.builder.sext if signed else self.builder.zext)(llvm, self.integer)
        return Value(self.builder, self.integer, llvm)

    def like(self, other: "Number") -> Any:
        """The LLVM value of `other`, taking a Python number to be of this value's type."""
        return other.llvm if isinstance(other, Value) else self.llvm.type(other)

    def narrow(self, bits: int) -> Any:
        """The low bits, as an LLVM value."""
        return self.builder.trunc(self.llvm, ir.IntType(bits))

    def field(self, start: "Number", bits: int, signed: bool = False) -> "Value":
        """The number held in `bits` bits from bit `start`."""
        return self.wrap((self >> start).narrow(bits), signed)

    def constant(self, number: float) -> "Value":
        """A number of this value's type."""
        return self.wrap(self.like(number))

    def to_double(self) -> "Value":
        """The same number as a double; an integer must fit in 64 bits."""
        if self.is_float:
            return self.wrap(self.builder.fpext(self.llvm, ir.DoubleType()))
        return self.wrap(self.builder.sitofp(self.narrow(64), ir.DoubleType()))

    def to_single(self) -> "Value":
        """A double, rounded to a float."""
        return self.wrap(self.builder.fptrunc(self.llvm, ir.FloatType()))

    def to_integer(self) -> "Value":
        """A whole float as an integer; something arbitrary if that does not fit in 64 bits."""
        fits = where(abs(self) < 2.0**62, self, 0.0)
        return self.wrap(self.builder.fptosi(fits.llvm, ir.IntType(64)), signed=True)

    def as_bits(self) -> "Value":
        """The bits of a float."""
        width = 64 if isinstance(self.llvm.type, ir.DoubleType) else 32
        return self.wrap(self.builder.bitcast(self.llvm, ir.IntType(width)))

    def as_float(self, bits: int) -> "Value":
        """The float or double that the low bits hold."""
        kind = ir.DoubleType() if bits == 64 else ir.FloatType()
        return self.wrap(self.builder.bitcast(self.narrow(bits), kind))

    def call(self, name: str, *others: "Number") -> "Value":
        """Apply one of LLVM's intrinsics, such as `fma`, to operands of one type."""
        arguments = [self.llvm, *map(self.like, others)]
        kind = self.llvm.type
        signature = ir.FunctionType(kind, [kind] * len(arguments))
        function = self.builder.module.declare_intrinsic(f"llvm.{name}", [kind], signature)
        return self.wrap(self.builder.call(function, arguments))

    def compare(self, relation: str, other: "Number") -> "Value":
        """1 if the relation holds; never for NaN."""
        method = self.builder.fcmp_ordered if self.is_float else self.builder.icmp_signed
        return self.wrap(method(relation, self.llvm, self.like(other)))

    def _apply(self, operation: str, other: "Number") -> "Value":
        method = getattr(self.builder, f"f{operation}" if self.is_float else operation)
        return self.wrap(method(self.llvm, self.like(other)))

    def __add__(self, other: "Number") -> "Value":
        return self._apply("add", other)

    def __sub__(self, other: "Number") -> "Value":
        return self._apply("sub", other)

    def __mul__(self, other: "Number") -> "Value":
        return self._apply("mul", other)

    def __truediv__(self, other: "Number") -> "Value":
        return self._apply("div", other)

    def __and__(self, other: "Number") -> "Value":
        return self._apply("and_", other)

    def __or__(self, other: "Number") -> "Value":
        return self._apply("or_", other)

    def __xor__(self, other: "Number") -> "Value":
        return self._apply("xor", other)

    def __lshift__(self, other: "Number") -> "Value":
        return self._apply("shl", other)

    def __rshift__(self, other: "Number") -> "Value":
        return self._apply("ashr", other)

    def __lt__(self, other: "Number") -> "Value":
        return self.compare("<", other)

    def __gt__(self, other: "Number") -> "Value":
        return self.compare(">", other)

    def __neg__(self) -> "Value":
        return self.wrap((self.builder.fneg if self.is_float else self.builder.neg)(self.llvm))

    def __invert__(self) -> "Value":
        return self ^ -1

    def __abs__(self) -> "Value":
        return self.call("fabs") if self.is_float else where(self < 0, -self, self)


Number = Value | int | float


def where(condition: Value, yes: Number, no: Number) -> Value:
    """`yes` if the condition is not 0, else `no`."""
    model = next(value for value in (yes, no, condition) if isinstance(value, Value))
    test = condition.builder.icmp_signed("!=", condition.llvm, condition.like(0))
    return model.wrap(condition.builder.select(test, model.like(yes), model.like(no)))


def smaller(a: Value, b: Number) -> Value:
    return where(a > b, b, a)


def larger(a: Value, b: Number) -> Value:
    return where(a < b, b, a)


def bits_of(kind: str) -> int:
    """The width of a PTX type such as `u16`."""
    if kind.endswith("x2"):
        return 32
    return 1 if kind == "pred" else int(kind.lstrip("bsuf"))


def limits(kind: str) -> tuple[int, int]:
    """The least and greatest values of a PTX integer type."""
    bits = bits_of(kind)
    return (-(1 << bits - 1), (1 << bits - 1) - 1) if kind[0] == "s" else (0, (1 << bits) - 1)


def saturate(value: Value, kind: str) -> Value:
    low, high = limits(kind)
    return smaller(larger(value, low), high)


class Definition(NamedTuple):
    pattern: re.Pattern[str]
    signature: str
    formula: Callable[..., Any]
    is_float_arithmetic: bool


DEFINITIONS: list[Definition] = []


def define(
    pattern: str, signature: str, float_arithmetic: bool = False
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Declare a formula to be the meaning of every opcode that matches `pattern` in full.

    The signature reads "results = sources". A type is a PTX type or the name of a group in the
    pattern; `2T` is twice as wide as `T`, and `#T` is T's bits. The formula gets the match, then
    the sources. Float arithmetic also obeys the groups `round`, `ftz`, `sat` and `approx`.
    """

    def register(formula: Callable[..., Any]) -> Callable[..., Any]:
        DEFINITIONS.append(Definition(re.compile(pattern), signature, formula, float_arithmetic))
        return formula

    return register
