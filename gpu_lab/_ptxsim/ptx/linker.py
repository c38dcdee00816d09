"""Make a runnable program of a kernel: give names their places, and expand calls in line."""

import functools
from dataclasses import dataclass, field, replace

import numpy as np

from gpu_lab._ptxsim import layout
from gpu_lab._ptxsim.errors import SimulatorError, Unsupported
from gpu_lab._ptxsim.instructions import forms
from gpu_lab._ptxsim.ptx import decoder, order
from gpu_lab._ptxsim.ptx.parser import (
    Function,
    Module,
    Scope,
    Statement,
    Variable,
    literal,
    statements,
)


@dataclass
class Program:
    """A kernel ready to run. Variable `i` is region `i + 1`; the parameters come first."""

    name: str
    module: Module
    code: np.ndarray
    statements: list[Statement]
    variables: dict[Variable, int]  # their addresses
    initial_values: dict[Variable, bytes]
    register_rows: int
    constant_rows: np.ndarray
    constants: np.ndarray

    def where(self, instruction: int) -> str:
        return self.module.describe(self.statements[instruction].positions)


@functools.lru_cache(maxsize=512)
def link(module: Module, name: str) -> Program:
    """The program of one kernel. Any instruction that is not known is an error, reached or not."""
    linker = _Linker(module)
    try:
        kernel = module.functions[name]
        for parameter in kernel.parameters:
            linker.address(parameter)
        linker.expand(kernel, {}, ())
    except Unsupported as error:
        place = module.describe(linker.statement.positions)
        raise SimulatorError(
            f"The simulator does not know {error}, which kernel {name} uses at {place}."
        ) from None
    constants = np.array([bits % 2**64 for bits in linker.constants], np.uint64).view(np.int64)
    return Program(
        name,
        module,
        _assemble(linker.records),
        linker.statements,
        linker.addresses,
        linker.initial_values,
        linker.row_count,
        np.array(list(linker.constants.values()), np.intp),
        constants,
    )


@dataclass
class _Frame:
    """One call of a function: its registers, and where its declared variables really live."""

    places: dict[Variable, Variable]
    rows: dict[tuple[Scope, str], int] = field(default_factory=dict)


class _Linker:
    def __init__(self, module: Module) -> None:
        self.module = module
        self.records: list[decoder.Fields] = []
        self.statements: list[Statement] = []
        self.addresses: dict[Variable, int] = {}
        self.initial_values: dict[Variable, bytes] = {}
        self.constants: dict[int, int] = {}
        self.row_count = len(layout.SPECIAL_REGISTERS)
        self.frame = _Frame({})
        self.statement = Statement(None, "", [], Scope(None), ())

    def expand(
        self, function: Function, places: dict[Variable, Variable], callers: tuple[Function, ...]
    ) -> None:
        """Append a function's instructions; `places` binds its parameters to the caller's."""
        frame, body = _Frame(places), statements(function, self.module)
        starts, jumps = [], []
        for statement in body:
            self.frame, self.statement = frame, statement
            starts.append(len(self.records))
            if statement.opcode in ("bra", "bra.uni"):
                jumps.append((self._emit({"kind": layout.BRANCH}), self._label()))
            elif statement.opcode in ("ret", "ret.uni") and callers:
                jumps.append((self._emit({"kind": layout.BRANCH}), len(body)))
            elif statement.opcode in ("ret", "ret.uni"):
                self._emit({"kind": layout.EXIT})
            elif statement.opcode in ("call", "call.uni"):
                self._call((*callers, function))
            else:
                self._emit(decoder.decode(statement.opcode, statement.operands, self))
        starts.append(len(self.records))
        for record, destination in jumps:
            record["target"] = starts[destination]

    def row(self, operand: str, kind: str = "") -> int:
        """The row of registers that holds an operand. Numbers and addresses get rows too."""
        if operand[0] == "!":
            rows = [self._new_row(), self.row(operand[1:])]
            self._append({"kind": layout.COMPUTE, "form": "not.pred", "operands": rows})
            return rows[0]
        scope: Scope | None = self.statement.scope
        numbered = operand.rstrip("0123456789") + "<"
        while scope:
            if numbered in scope.registers or operand in scope.registers:
                if (scope, operand) not in self.frame.rows:
                    self.frame.rows[scope, operand] = self._new_row()
                return self.frame.rows[scope, operand]
            scope = scope.parent
        if operand in layout.SPECIAL_REGISTERS:
            return layout.SPECIAL_REGISTERS.index(operand)
        bits = self._number(operand, kind)
        if bits not in self.constants:
            self.constants[bits] = self._new_row()
        return self.constants[bits]

    def space(self, operand: str) -> int | None:
        variable = self._variable(operand)
        return layout.SPACES[variable.space] if variable else None

    def address(self, variable: Variable) -> int:
        if variable.space == "shared" and not variable.size:
            variable = _DYNAMIC_SHARED  # every `extern __shared__` array is the same memory
        if variable not in self.addresses:
            region = len(self.addresses) + 1
            if region == layout.VARIABLE_ROWS or variable.size >= 1 << layout.VARIABLE_SHIFT - 1:
                raise Unsupported(f"so many or such large variables as {variable.name}")
            self.addresses[variable] = region << layout.VARIABLE_SHIFT
            size = variable.element_size
            self.initial_values[variable] = b"".join(
                (self._number(text.strip(), "") % 256**size).to_bytes(size, "little")
                for text in variable.initial.split(",")
                if text
            )
        return self.addresses[variable]

    def _number(self, text: str, kind: str) -> int:
        name, _, offset = text.removeprefix("generic(").replace(")", "").partition("+")
        if variable := self._variable(name):
            return self.address(variable) + literal(offset or "0")
        return layout.WARP if text == "WARP_SZ" else literal(text, kind)

    def _variable(self, name: str) -> Variable | None:
        scope: Scope | None = self.statement.scope
        while scope and name not in scope.variables:
            scope = scope.parent
        if scope is None:
            return None
        variable = scope.variables[name]
        if variable.space == "param" and variable not in self.addresses:
            return self.frame.places.setdefault(variable, replace(variable, space="local"))
        return variable

    def _label(self) -> int:
        name = self.statement.operands[0]
        scope: Scope | None = self.statement.scope
        while scope and name not in scope.labels:
            scope = scope.parent
        if scope is None:
            raise Unsupported(f"the label {name}")
        return scope.labels[name]

    def _call(self, callers: tuple[Function, ...]) -> None:
        operands = self.statement.operands
        name = next(operand for operand in operands if operand[0] != "(")
        callee = self.module.functions.get(name)
        if callee is None or callee in callers or self.statement.guard:
            raise Unsupported(f"external, recursive or guarded calls such as that of {name}")
        given = [self._variable(n) for o in operands if o[0] == "(" for n in decoder.elements(o)]
        pairs = zip(callee.results + callee.parameters, given, strict=True)
        self._emit({"kind": layout.BRANCH, "target": len(self.records) + 1})
        self.expand(callee, {formal: actual for formal, actual in pairs if actual}, callers)

    def _new_row(self) -> int:
        self.row_count += 1
        return self.row_count - 1

    def _emit(self, record: decoder.Fields) -> decoder.Fields:
        record["weight"] = 1
        if guard := self.statement.guard:
            record |= {"guard": self.row(guard.lstrip("!")), "guard_value": guard[0] != "!"}
        return self._append(record)

    def _append(self, record: decoder.Fields) -> decoder.Fields:
        record.setdefault("guard", -1)
        self.records.append(record)
        self.statements.append(self.statement)
        return record


_DYNAMIC_SHARED = Variable("dynamic shared memory", "shared", 0, 1)


def _assemble(records: list[decoder.Fields]) -> np.ndarray:
    functions = forms.compiled(record["form"] for record in records if "form" in record)
    padding = [0] * layout.MAX_OPERANDS
    for record in records:
        record["function"] = functions.get(record.get("form", ""), 0)
        record["operands"] = (record.get("operands", []) + padding)[: layout.MAX_OPERANDS]
    code = np.zeros(len(records), layout.INSTRUCTION)
    for name in layout.INSTRUCTION.names or ():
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
