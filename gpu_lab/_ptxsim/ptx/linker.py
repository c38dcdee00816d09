"""Make a runnable program of a kernel."""

import functools
from dataclasses import dataclass

import numpy as np

from gpu_lab._ptxsim import layout
from gpu_lab._ptxsim.errors import SimulatorError, Unsupported
from gpu_lab._ptxsim.instructions import forms
from gpu_lab._ptxsim.names import demangle
from gpu_lab._ptxsim.ptx import decoder, order
from gpu_lab._ptxsim.ptx.calls import Expander
from gpu_lab._ptxsim.ptx.parser import Module, Statement, Variable


@dataclass(eq=False)
class Program:
    """A kernel ready to run. Variable `i` is region `i + 1`; the parameters come first."""

    name: str
    module: Module
    code: np.ndarray
    statements: list[Statement]
    variables: dict[Variable, int]  # their addresses
    global_rows: dict[tuple[Variable, int], int]  # each machine has its own `__device__` ones
    forms: list[str]  # the opcode of each instruction's native function, if it has one
    register_rows: int
    constant_rows: np.ndarray
    constants: np.ndarray
    unknown: dict[int, str]  # what the simulator lacks, by instruction

    def where(self, instruction: int) -> str:
        return self.module.describe(self.statements[instruction].positions)


@functools.lru_cache(maxsize=512)
def link(module: Module, name: str) -> Program:
    """The program of one kernel. What is not known is an error only when a thread reaches it."""
    linker = Expander(module)
    try:
        linker.expand_kernel(module.functions[name])
    except Unsupported as error:
        raise SimulatorError(
            f"The simulator does not know {error}, which kernel {demangle(name)} uses."
        ) from None
    constants = np.array([bits % 2**64 for bits in linker.constants], np.uint64).view(np.int64)
    return Program(
        name,
        module,
        _assemble(linker.records),
        linker.statements,
        linker.addresses,
        linker.global_rows,
        [record.get("form", "") for record in linker.records],
        linker.row_count,
        np.array(list(linker.constants.values()), np.intp),
        constants,
        {at: record["reason"] for at, record in enumerate(linker.records) if "reason" in record},
    )


def _assemble(records: list[decoder.Fields]) -> np.ndarray:
    functions = forms.compiled(record["form"] for record in records if "form" in record)
    padding = [0] * layout.MAX_OPERANDS
    for record in records:
        record["function"] = functions.get(record.get("form", ""), 0)
        record["operands"] = (record.get("operands", []) + padding)[: layout.MAX_OPERANDS]
    code = np.zeros(len(records), layout.INSTRUCTION)
    for name in set().union(*records) & set(layout.INSTRUCTION.names or ()):
        code[name] = [record.get(name, 0) for record in records]
    _rank(code, records)
    return code


def _rank(code: np.ndarray, records: list[decoder.Fields]) -> None:
    leaders = {0}
    for index, record in enumerate(records[:-1]):
        if record["kind"] in (layout.BRANCH, layout.EXIT, layout.TRAP):
            leaders |= {index + 1, record.get("target", 0)}
    starts = sorted(leaders)
    ends = dict(zip(starts, [*starts[1:], len(records)], strict=True))
    successors = {}
    for start, end in ends.items():
        last = records[end - 1]
        successors[start] = [last["target"]] if last["kind"] == layout.BRANCH else []
        if last["guard"] >= 0 or last["kind"] not in (layout.BRANCH, layout.EXIT, layout.TRAP):
            successors[start].append(end)
    code["starts_block"][starts] = 1
    for start, rank in order.ranks(successors).items():
        code["rank"][start : ends[start]] = rank * len(code) + np.arange(ends[start] - start)
