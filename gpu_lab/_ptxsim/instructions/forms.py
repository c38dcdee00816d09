"""Compile each arithmetic opcode, once, to a native function over a warp's lanes.

A kernel of any length uses a few dozen opcodes, so it starts at once and runs at native speed.
The function is `void (int64 registers[][32], int32 rows[], int64 lanes)`. `rows` says where the
operands are, results first.
"""

import functools
import re
import threading
from collections.abc import Iterable
from typing import Any, NamedTuple

import llvmlite.binding as llvm
from llvmlite import ir

from gpu_lab._base.undisturbed import undisturbed
from gpu_lab._ptxsim.errors import Unsupported
from gpu_lab._ptxsim.instructions import halves, textures  # noqa: F401 (they define opcodes)
from gpu_lab._ptxsim.instructions.floats import FLOAT_TYPES, is_nan
from gpu_lab._ptxsim.instructions.values import (
    DEFINITIONS,
    Definition,
    Value,
    bits_of,
    smaller,
    where,
)
from gpu_lab._ptxsim.layout import WARP

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_ROUNDING = {"rz": 0, "rn": 1, "rp": 2, "rm": 3}  # as llvm.set.rounding numbers them
_SMALLEST_NORMAL = 2.0**-126

_lock = threading.Lock()
_addresses: dict[str, int] = {}
_engines: list[Any] = []  # they own the machine code


class Form(NamedTuple):
    """An opcode with its operands' types. An approximate one also reads the error to add."""

    definition: Definition
    match: re.Match[str]
    results: list[str]
    sources: list[str]

    def modifier(self, name: str) -> str | None:
        return self.match.groupdict().get(name) if self.definition.is_float_arithmetic else None


@functools.cache
def find(opcode: str) -> Form:
    """The definition that matches the whole opcode, modifiers included."""
    for definition in DEFINITIONS:
        if match := definition.pattern.fullmatch(opcode):
            results, sources = (
                [_type(name, match) for name in side.split()]
                for side in definition.signature.split("=")
            )
            return Form(definition, match, results, sources)
    raise Unsupported(f"the instruction {opcode}")


def compiled(opcodes: Iterable[str]) -> dict[str, int]:
    """The address of each opcode's native function."""
    with undisturbed(), _lock:
        if missing := sorted(set(opcodes) - set(_addresses)):
            module = ir.Module()
            for opcode in missing:
                _write_function(module, find(opcode))
            engine = _machine_code(module)
            _engines.append(engine)
            _addresses.update(
                {name: engine.get_function_address(f"ptx.{name}") for name in missing}
            )
    return _addresses


def _type(name: str, match: re.Match[str]) -> str:
    kind = match.groupdict().get(name.lstrip("2#"), name)
    return f"{kind[0]}{2 * bits_of(kind)}" if name[0] == "2" else "#" * (name[0] == "#") + kind


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        cpu=llvm.get_host_cpu_name(), features=llvm.get_host_cpu_features().flatten(), jit=True
    )


def _machine_code(module: ir.Module) -> Any:
    machine = target_machine()
    parsed = llvm.parse_assembly(str(module), llvm.create_context())
    engine = llvm.create_mcjit_compiler(parsed, machine)
    engine.finalize_object()
    return engine


def _write_function(module: ir.Module, form: Form) -> None:
    signature = ir.FunctionType(ir.VoidType(), [_I64.as_pointer(), _I32.as_pointer(), _I64])
    function = ir.Function(module, signature, f"ptx.{form.match.string}")
    registers, rows, lanes = function.args
    entry, loop, done = (function.append_basic_block() for _ in range(3))

    builder = ir.IRBuilder(entry)
    starts = []
    for index in range(len(form.results + form.sources) + bool(form.modifier("approx"))):
        row = builder.zext(builder.load(builder.gep(rows, [_I32(index)])), _I64)
        starts.append(builder.gep(registers, [builder.mul(row, _I64(WARP))]))
    _set_rounding(builder, form, form.modifier("round"))
    builder.branch(loop)

    builder.position_at_end(loop)  # the caller never passes an empty set of lanes
    left = builder.phi(_I64)
    lane = builder.cttz(left, ir.IntType(1)(1))
    write_lane(builder, form, [builder.gep(start, [lane]) for start in starts])
    rest = builder.and_(left, builder.sub(left, _I64(1)))
    left.add_incoming(lanes, entry)
    left.add_incoming(rest, loop)
    builder.cbranch(builder.icmp_unsigned("!=", rest, _I64(0)), loop, done)

    builder.position_at_end(done)
    _set_rounding(builder, form, "rn")
    builder.ret_void()


def _set_rounding(builder: ir.IRBuilder, form: Form, mode: str | None) -> None:
    if mode and form.modifier("round") != "rn" and form.modifier("round"):
        signature = ir.FunctionType(ir.VoidType(), [_I32])
        setter = builder.module.declare_intrinsic("llvm.set.rounding", (), signature)
        builder.call(setter, [_I32(_ROUNDING[mode])])


def write_lane(builder: ir.IRBuilder, form: Form, cells: list[Any]) -> None:
    """The code for one lane. `cells` point at its operands, results first."""
    is_wide = any(kind.endswith("64") for kind in form.results + form.sources)
    integer = ir.IntType(128 if is_wide else 64)
    zero = Value(builder, integer, integer(0))
    raw = [zero.wrap(builder.load(cell)) for cell in cells[len(form.results) :]]
    sources = [_decode(bits, kind, form) for bits, kind in zip(raw, form.sources, strict=False)]
    results = form.definition.formula(form.match, *sources)
    results = [results] if isinstance(results, Value) else results
    for cell, result, kind in zip(cells, results, form.results, strict=False):
        if kind in FLOAT_TYPES:
            result = _encode_float(result, kind, form, error=raw[-1])
        # A register may be wider than the type, and then takes the value extended by its sign.
        builder.store(result.field(0, bits_of(kind.lstrip("#")), kind[0] == "s").narrow(64), cell)


def _decode(bits: Value, kind: str, form: Form) -> Value:
    if kind not in FLOAT_TYPES:
        return bits.field(0, bits_of(kind.lstrip("#")), signed=kind[0] == "s")
    value = bits.wrap(bits.builder.bitcast(bits.narrow(bits_of(kind)), FLOAT_TYPES[kind]))
    return _flushed(value, kind, form)


def _flushed(value: Value, kind: str, form: Form) -> Value:
    if kind == "f32" and form.modifier("ftz"):
        zero = value.wrap(value.like(0.0)).call("copysign", value)
        return where(abs(value) < _SMALLEST_NORMAL, zero, value)
    return value


def _encode_float(value: Value, kind: str, form: Form, error: Value) -> Value:
    value = _flushed(value, kind, form)
    if form.modifier("sat"):
        value = where(value > 0.0, smaller(value, 1.0), 0.0)
    bits = value.wrap(value.builder.bitcast(value.llvm, ir.IntType(bits_of(kind))))
    if form.modifier("approx"):
        bits = bits + where((abs(value) > 0.0) & (abs(value) < float("inf")), error, 0)
    return where(is_nan(value), 0x7FFFFFFF, bits) if kind == "f32" else bits
