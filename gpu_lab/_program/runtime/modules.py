"""What a program registers before `main`: its PTX, its kernels and its variables."""

import struct

from gpu_lab._base.errors import BackendError
from gpu_lab._program.runtime.allocations import Kind
from gpu_lab._program.runtime.calls import Word, api
from gpu_lab._program.runtime.context import Binary, Context, Symbol

_PTX = 1  # the kind of an entry in a fat binary


@api("register_module", handwritten=True)
def register_module(context: Context, wrapper: Word) -> None:
    _, _, start = context.host.get(wrapper, "iiQ")
    _, _, header_size, size = context.host.get(start, "IHHQ")
    entries = context.host.read(start + header_size, size).tobytes()
    while entries:
        kind, _, header_size, size = struct.unpack_from("HHIQ", entries)
        content, entries = entries[header_size : header_size + size], entries[header_size + size :]
        if kind == _PTX and b".target" in content:
            context.binaries[wrapper] = Binary(content.rstrip(b"\0").decode(errors="replace"))
            return
    raise BackendError(
        "The program holds kernels with no PTX that the simulator can read; "
        "build them all from source, with no -arch or -rdc in NVCC_APPEND_FLAGS."
    )


@api("register_symbol", handwritten=True)
def register_symbol(context: Context, wrapper: Word, host: Word, name: Word, length: Word) -> None:
    context.symbols[host] = Symbol(context.binaries[wrapper], context.host.text(name, length))


@api("register_managed", handwritten=True)
def register_managed(
    context: Context, wrapper: Word, pointer: Word, name: Word, length: Word
) -> None:
    """The host's code reaches a `__managed__` variable through `pointer`."""
    symbol = Symbol(context.binaries[wrapper], context.host.text(name, length))
    module = symbol.binary.module
    address = context.allocations.add(Kind.MANAGED, module.variables[symbol.name].size, ()).address
    context.machine.move_variable(module, symbol.name, address)
    context.symbols[address] = symbol
    context.host.put(pointer, "Q", address)


@api("cudaGetSymbolAddress")
def get_symbol_address(context: Context, result: Word, symbol: Word) -> None:
    context.host.put(result, "Q", context.variable(symbol)[0])


@api("cudaGetSymbolSize")
def get_symbol_size(context: Context, result: Word, symbol: Word) -> None:
    context.host.put(result, "Q", context.variable(symbol)[1])
