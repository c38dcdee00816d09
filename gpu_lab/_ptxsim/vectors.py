"""Compile the opcodes of a long launch a second time, to run all lanes of a warp at once.

These functions are called as those of `forms` are, and give the same values. They are several
times as fast and take longer to compile, so short launches do without them.
"""

import threading
from collections.abc import Iterable
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir

from gpu_lab._base.undisturbed import undisturbed
from gpu_lab._ptxsim.engine.lanes import ROW, blend
from gpu_lab._ptxsim.instructions import forms
from gpu_lab._ptxsim.layout import WARP

_I32, _I64 = ir.IntType(32), ir.IntType(64)

_lock = threading.Lock()
_addresses: dict[str, int] = {}
_engines: list[Any] = []  # they own the machine code


def compiled(opcodes: Iterable[str]) -> dict[str, int]:
    """The addresses of the functions, for those of the opcodes that can have one."""
    wanted = sorted(filter(_can_be_optimized, set(opcodes)))
    with undisturbed(), _lock:
        if missing := [opcode for opcode in wanted if opcode not in _addresses]:
            module = ir.Module()
            for opcode in missing:
                _write_function(module, forms.find(opcode))
            engine = _machine_code(module)
            _engines.append(engine)
            _addresses.update({name: engine.get_function_address(f"v.{name}") for name in missing})
    return {opcode: _addresses[opcode] for opcode in wanted}


def _can_be_optimized(opcode: str) -> bool:
    # The optimizer assumes rounding to nearest, and may change how approximations are called.
    form = forms.find(opcode)
    return form.modifier("round") in (None, "rn") and not form.modifier("approx")


def _write_function(module: ir.Module, form: forms.Form) -> None:
    signature = ir.FunctionType(ir.VoidType(), [_I64.as_pointer(), _I32.as_pointer(), _I64])
    function = ir.Function(module, signature, f"v.{form.match.string}")
    registers, rows, lanes = function.args
    entry, loop, done = (function.append_basic_block() for _ in range(3))

    builder = ir.IRBuilder(entry)
    results = [builder.alloca(_I64, WARP) for _ in form.results]  # no source overlaps these
    starts = []
    for index in range(len(form.results + form.sources)):
        row = builder.zext(builder.load(builder.gep(rows, [_I32(index)])), _I64)
        starts.append(builder.gep(registers, [builder.mul(row, _I64(WARP))]))
    builder.branch(loop)

    builder.position_at_end(loop)
    lane = builder.phi(_I64)
    cells = [builder.gep(start, [lane]) for start in results + starts[len(results) :]]
    forms.write_lane(builder, form, cells)
    following = builder.add(lane, _I64(1))
    lane.add_incoming(_I64(0), entry)
    lane.add_incoming(following, builder.block)
    latch = builder.cbranch(builder.icmp_unsigned("<", following, _I64(WARP)), loop, done)
    latch.set_metadata("llvm.loop", _loop_hints(module))

    builder.position_at_end(done)
    for result, start in zip(results, starts, strict=False):
        values = builder.load(builder.bitcast(result, ROW.as_pointer()), align=8)
        blend(builder, builder.bitcast(start, ROW.as_pointer()), lanes, values)
    builder.ret_void()


def _loop_hints(module: ir.Module) -> Any:
    """Vectorize all 32 lanes in one go. A loop that is unrolled first is never vectorized."""
    hint = module.add_metadata(["llvm.loop.unroll.disable"])
    whole = module.add_metadata(["llvm.loop.interleave.count", _I32(WARP // 4)])
    width = module.add_metadata(["llvm.loop.vectorize.width", _I32(4)])
    loop = ir.MDValue(module, [], str(len(module.metadata)))
    loop.operands = (loop, hint, whole, width)  # a loop's metadata starts with itself
    return loop


def _machine_code(module: ir.Module) -> Any:
    machine = forms.target_machine()
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    parsed = llvm.parse_assembly(str(module), llvm.create_context())
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = True
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(parsed, passes)
    engine = llvm.create_mcjit_compiler(parsed, machine)
    engine.finalize_object()
    return engine
