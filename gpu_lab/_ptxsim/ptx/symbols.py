"""Give a kernel's names their places: rows for registers and numbers, addresses for variables."""

from dataclasses import dataclass, field, replace
from typing import Any

from gpu_lab._ptxsim import layout
from gpu_lab._ptxsim.errors import Unsupported
from gpu_lab._ptxsim.ptx.decoder import Fields
from gpu_lab._ptxsim.ptx.parser import Module, Scope, Statement, Variable, literal

_DYNAMIC_SHARED = Variable("dynamic shared memory", "shared", 0, 1)
# Cooperative groups keep the state of their larger tiles here.
RESERVED_SHARED = Variable("reserved shared memory", "shared", 1024, 1)
# The state space of each variable's region, for `isspacep`.
SPACE_TABLE = Variable("state spaces", "const", layout.VARIABLE_ROWS, 1)
# Blocks run one at a time, as if on a single multiprocessor, and no launch is cooperative.
_FIXED = {"WARP_SZ": layout.WARP, "%smid": 0, "%nsmid": 1, "%nwarpid": 32, "%gridid": 0}
_FIXED |= {f"%envreg{number}": 0 for number in range(32)}


@dataclass
class Frame:
    """One call of a function: its registers, and where its parameters really live."""

    depth: int
    places: dict[Variable, Variable] = field(default_factory=dict)
    rows: dict[tuple[Scope, str], int] = field(default_factory=dict)


class Symbols:
    """The records so far. Names are resolved as `statement` sees them in `frame`."""

    def __init__(self, module: Module) -> None:
        self.module = module
        self.records: list[Fields] = []
        self.statements: list[Statement] = []
        self.addresses: dict[Variable, int] = {}
        self.global_rows: dict[tuple[Variable, int], int] = {}  # for addresses, with offsets
        self.constants: dict[int, int] = {}
        self.row_count = len(layout.SPECIAL_REGISTERS)
        self.frame = Frame(0)
        self.statement = Statement(None, "", [], Scope(None), ())
        self._built_in = {"%reserved_smem_offset_1": RESERVED_SHARED, "%spaces": SPACE_TABLE}
        self._temporaries: dict[str, int] = {}
        self._locals: dict[tuple[Variable, int], Variable] = {}

    def row(self, operand: str, kind: str = "") -> int:
        """The row of registers that holds an operand. Numbers and addresses get rows too."""
        if operand[0] == "!":
            rows = [self.new_row(), self.row(operand[1:])]
            self.append({"kind": layout.COMPUTE, "form": "not.pred", "operands": rows})
            return rows[0]
        if operand.startswith("%%"):  # a register of `lowering`
            return self._row_in(self._temporaries, operand)
        numbered = operand.rstrip("0123456789") + "<"
        for scope in self.statement.scope.outwards():
            if numbered in scope.registers or operand in scope.registers:
                return self._row_in(self.frame.rows, (scope, operand))
        if operand in layout.SPECIAL_REGISTERS:
            return layout.SPECIAL_REGISTERS.index(operand)
        name, _, offset = operand.partition("+")
        if (variable := self._variable(name)) and variable.space == "global":
            return self._row_in(self.global_rows, (variable, literal(offset or "0")))
        return self._row_in(self.constants, self._number(operand, kind))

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
        return self.addresses[variable]

    def new_row(self) -> int:
        self.row_count += 1
        return self.row_count - 1

    def append(self, record: Fields) -> Fields:
        record.setdefault("guard", -1)
        self.records.append(record)
        self.statements.append(self.statement)
        return record

    def _row_in(self, rows: dict[Any, int], key: object) -> int:
        if key not in rows:
            rows[key] = self.new_row()
        return rows[key]

    def _number(self, text: str, kind: str) -> int:
        if text in _FIXED:
            return _FIXED[text]
        if text[0].isdigit() or text[0] == "-":
            return literal(text, kind)
        name, _, offset = text.partition("+")
        return self._address_of(name) + literal(offset or "0")

    def _address_of(self, name: str) -> int:
        variable = self._variable(name)
        return self.address(variable) if variable else self.module.function_address(name)

    def _variable(self, name: str) -> Variable | None:
        variable = self.statement.scope.variable(name)
        if variable is None:
            return self._built_in.get(name)
        if variable in self.frame.places:
            return self.frame.places[variable]
        if variable.space in ("local", "param") and variable not in self.addresses:
            # A thread is in one call at each depth, so that is all a stack has to tell apart.
            key = variable, self.frame.depth
            return self._locals.setdefault(key, replace(variable, space="local"))
        return variable
