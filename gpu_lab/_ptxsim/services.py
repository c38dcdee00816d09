"""What a warp pauses for, and Python does: `printf`, `assert`, the heap, and some faults."""

import ctypes
import functools
from typing import Any, NoReturn

import numpy as np

from gpu_lab._ptxsim import layout
from gpu_lab._ptxsim.engine.memory import region_row
from gpu_lab._ptxsim.errors import SimulatorError
from gpu_lab._ptxsim.memory import Label, Memory
from gpu_lab._ptxsim.names import demangle
from gpu_lab._ptxsim.printf import formatted
from gpu_lab._ptxsim.ptx.linker import Program

HEAP_BYTES = 8 << 20  # CUDA's default
MAX_OUTPUT_BYTES = 8 << 20  # of one launch


class Stop(Exception):
    """An error that ends the launch. `what` goes on from the thread's name."""

    def __init__(self, kind: str, thread: int, what: str, hint: str = "") -> None:
        self.kind, self.thread, self.what, self.hint = kind, thread, what, hint


class Services:
    """Those of one device. Threads are served in order, so output is the same every time."""

    def __init__(self, memory: Memory) -> None:
        self.heap_bytes = HEAP_BYTES
        self._memory = memory
        self._heap: dict[int, int] = {}
        self._heap_used = 0
        self._made: list[int] = []
        self._output = bytearray()
        self._thread = 0

    def serve(self, program: Program, state: Any, registers: np.ndarray) -> list[int]:
        """Carry out the instruction that the engine has paused at, if any. Gives new addresses."""
        lanes, state["host_lanes"] = int(state["host_lanes"]), 0
        at, first = int(state["instruction"]), int(state["host_warp"]) * layout.WARP
        op, rows = program.code[at], registers[first // layout.WARP]
        for lane in range(lanes.bit_length()):
            if lanes >> lane & 1:
                self._thread = first + lane
                values = rows[op["operands"], lane].view(np.uint64).tolist()
                if op["mode"] >= len(layout.LIBRARY):
                    self._refuse(program, at, values[0])
                function = (self._print, self._assert, self._malloc, self._free)[op["mode"]]
                rows[op["operands"][0], lane] = function(*values[1 : op["count"]])
        made, self._made = self._made, []
        return made

    def take_output(self) -> str:
        """What was printed since the last call."""
        text = self._output.decode(errors="replace")
        if len(self._output) >= MAX_OUTPUT_BYTES:
            text += f"\n[The kernel's output is cut after {MAX_OUTPUT_BYTES >> 20} MiB.]\n"
        self._output.clear()
        return text

    def _print(self, template: int, arguments: int) -> int:
        if not template or len(self._output) >= MAX_OUTPUT_BYTES:
            return -1
        read = functools.partial(self._argument, arguments)
        text, count = formatted(self._string(template), read, self._string)
        self._output += text
        return count

    def _assert(self, condition: int, *place: int) -> NoReturn:
        text = self._string(condition).decode(errors="replace")
        raise Stop("assert", self._thread, f"fails the assertion `{text}`")

    def _malloc(self, size: int) -> int:
        if not 0 < size <= self.heap_bytes - self._heap_used:
            return 0
        address = self._memory.allocate(size, Label("memory from malloc"))
        self._heap[address] = size
        self._made.append(address)
        self._heap_used += size
        return address

    def _free(self, address: int) -> int:
        if address in self._heap:
            self._heap_used -= self._heap.pop(address)
            self._memory.free(address)
        elif address:
            self._stop(f"frees {address:#x}, which malloc did not give or which is freed already")
        return 0

    def _refuse(self, program: Program, at: int, value: int) -> NoReturn:
        mode = program.code[at]["mode"]
        if mode == layout.UNKNOWN:
            raise SimulatorError(
                f"The simulator does not know {program.unknown[at]}, which kernel "
                f"{demangle(program.name)} reaches at {program.where(at)}; run it on a GPU."
            )
        if mode == layout.OVERFLOW:
            what = (
                f"overflows its stack: calls are nested more than {program.code[at]['offset']} deep"
            )
            raise Stop("endless", self._thread, what, "Check the base case, or use a loop.")
        if mode == layout.BAD_CALL:
            self._stop(
                f"calls the address {value:#x}, which is no device function of that type",
                "Take a device function's address in device code, not on the host.",
            )
        if mode == layout.BAD_TEXTURE:
            self._stop(
                f"uses {value:#x} as a texture or surface object, which it is not",
                "Create it with cudaCreateTextureObject, and check that call's result.",
            )
        self._stop("reaches outside a surface", "A surface's x counts bytes, not elements.")

    def _stop(self, what: str, hint: str = "") -> NoReturn:
        raise Stop("out-of-bounds", self._thread, what, hint)

    def _argument(self, arguments: int, offset: int, size: int) -> bytes:
        data = self._bytes(arguments + offset, size)
        if len(data) < size:
            self._stop("gives printf fewer arguments than its format asks for")
        return data

    def _string(self, address: int) -> bytes:
        size = 256
        while b"\0" not in (data := self._bytes(address, size)):
            if len(data) < size:
                self._stop(f"prints a string at {address:#x} that does not end within its memory")
            size *= 16
        return data.partition(b"\0")[0]

    def _bytes(self, address: int, size: int) -> bytes:
        """As many of them as lie within one region."""
        regions, row = self._memory.regions, region_row.py_func(address)
        region = regions[row if row < len(regions) else 0]
        offset, length = address - int(region["base"]), int(region["size"])
        if not 0 <= offset < length:
            return b""
        start = int(region["data"]) + self._thread * length * (int(region["space"]) == layout.LOCAL)
        return ctypes.string_at(start + offset, min(size, length - offset))
