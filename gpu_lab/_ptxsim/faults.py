"""Put a fault into words: the kernel, the thread, what it did, and the source line."""

import re
from typing import Any

import numpy as np

from gpu_lab._ptxsim import layout
from gpu_lab._ptxsim.engine.memory import region_row
from gpu_lab._ptxsim.limits import Dimensions
from gpu_lab._ptxsim.ptx.linker import Program

KINDS = (
    *("out-of-bounds", "misaligned", "uninitialized", "out-of-bounds", "out-of-bounds"),
    *("race", "race", "barrier", "barrier", "barrier", "barrier", "assert"),
)
_SPACE_NAMES = {number: name for name, number in layout.SPACES.items()}
_VERBS = {layout.LOAD: "reads", layout.STORE: "writes", layout.ATOMIC: "atomically updates"}


def describe(
    program: Program, state: Any, regions: np.ndarray, grid: Dimensions, block: Dimensions
) -> str:
    """The sentence for the fault that `state` holds."""
    fault, other = int(state["fault"]), int(state["fault_other"])
    if fault <= layout.RACE_WITH_WRITE:
        what = _memory_fault(program, state, regions, block)
    elif fault == layout.MISSED_BARRIER:
        reason = "it has exited" if other < 0 else f"it waits at {program.where(other)}"
        what = f"never reaches a barrier that others wait at ({reason})"
    else:
        what = {
            layout.MISSED_COLLECTIVE: "waits for lanes of its mask that never arrive",
            layout.ABSENT_LANE: f"shuffles from the absent lane {other}",
            layout.OUTSIDE_MASK: f"is not in its own mask {other & 0xFFFFFFFF:#010x}",
            layout.TRAPPED: "traps",
        }[fault]
    return sentence(program, state, state["fault_thread"], what, grid, block)


def sentence(
    program: Program, state: Any, thread: int, what: str, grid: Dimensions, block: Dimensions
) -> str:
    return (
        f"In kernel {program.name}, thread {_coordinates(thread, block)} of block "
        f"{_coordinates(state['block'], grid)} {what}, at {program.where(state['instruction'])}."
    )


def _memory_fault(program: Program, state: Any, regions: np.ndarray, block: Dimensions) -> str:
    op = program.code[state["instruction"]]
    fault, other, address = (int(state[key]) for key in ("fault", "fault_other", "fault_address"))
    verb, size = _VERBS[int(op["kind"])], int(op["width"] * op["count"])
    place = _place(program, regions, address)
    if fault in (layout.RACE_WITH_READ, layout.RACE_WITH_WRITE):
        earlier = "read" if fault == layout.RACE_WITH_READ else "wrote"
        if other == layout.OTHER_BLOCK:
            return f"races with another block: it {verb} {place}, which that block {earlier}"
        who = "others" if other < 0 else f"thread {_coordinates(other, block)}"
        return f"races in its block: it {verb} {place}, which {who} {earlier} with no barrier since"
    if fault == layout.NEVER_WRITTEN:
        return f"{verb} memory that was never written: {place}"
    how = {
        layout.OUT_OF_BOUNDS: "out of bounds",
        layout.MISALIGNED: "misaligned",
        layout.WRONG_SPACE: f"as if they were {_SPACE_NAMES.get(int(op['space']))} memory",
        layout.READ_ONLY: "of read-only memory",
    }[fault]
    return f"{verb} {size} {'byte' if size == 1 else 'bytes'} {how}: {place}"


def _place(program: Program, regions: np.ndarray, address: int) -> str:
    row = region_row.py_func(address)
    if row >= len(regions) or regions[row]["space"] == layout.NO_SPACE:
        return f"address {address % 2**64:#x}, which is not allocated or was freed"
    region = regions[row]
    name = "a global allocation"
    if row < layout.VARIABLE_ROWS:
        variable = list(program.variables)[row - 1]
        name = f"the {variable.space} variable {_plain_name(variable.name)}"
        name = name if variable.size else variable.name
    return f"byte {address - region['base']} of {name} ({region['size']} bytes)"


def _plain_name(name: str) -> str:
    """`tile` for `_ZZ4blurE4tile`, as C++ spells a variable that a function declares."""
    for match in re.finditer(r"E(\d+)(?=(\w+)$)", name):
        if name.startswith("_ZZ") and int(match[1]) == len(match[2]):
            return match[2]
    return name


def _coordinates(index: int, shape: Dimensions) -> tuple[int, ...]:
    return tuple(int(part) for part in np.unravel_index(index, shape, order="F"))
