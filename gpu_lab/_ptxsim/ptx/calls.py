"""Lay a kernel and the functions that it calls out as one run of records.

Most calls are expanded in line. One that recurses, or goes through a pointer, jumps to a copy of
the function for that depth of the stack, which has registers and local memory of its own.
"""

from collections import deque
from dataclasses import dataclass, field

from gpu_lab._ptxsim import layout
from gpu_lab._ptxsim.errors import Unsupported
from gpu_lab._ptxsim.ptx import decoder, lowering
from gpu_lab._ptxsim.ptx.decoder import Fields
from gpu_lab._ptxsim.ptx.parser import (
    Function,
    Module,
    Scope,
    Statement,
    Variable,
    read_body,
    statements,
)
from gpu_lab._ptxsim.ptx.symbols import Frame, Symbols

MAX_DEPTH = 64
# Large recursive functions get fewer copies, and so a shallower stack.
_MAX_RECORDS = 100_000
_MAX_VARIABLES = layout.VARIABLE_ROWS * 7 // 8


@dataclass
class _Copy:
    """A function at one depth. The row `caller` says which of `sites` to return to."""

    function: Function
    depth: int
    caller: int
    sites: list[tuple[int, Statement]] = field(default_factory=list)  # the jumps to it


class Expander(Symbols):
    def __init__(self, module: Module) -> None:
        super().__init__(module)
        self._copies: dict[tuple[Function, int], _Copy] = {}
        self._pending: deque[_Copy] = deque()
        self._slots: dict[tuple[int, int, int], Variable] = {}
        self._weight = 1

    def expand_kernel(self, kernel: Function) -> None:
        for parameter in kernel.parameters:
            self.address(parameter)
        self._expand((kernel,), 0)
        starts, returns = {}, []
        while self._pending:
            copy = self._pending.popleft()
            fits = len(self.records) < _MAX_RECORDS and len(self.addresses) < _MAX_VARIABLES
            if fits and copy.depth <= MAX_DEPTH:
                starts[copy.function, copy.depth] = len(self.records)
                self._expand((copy.function,), copy.depth)
                returns.append((self._jump(), copy))
        for jump, copy in returns:  # only now are all the sites known
            jump["target"] = len(self.records)
            for site, self.statement in copy.sites:
                self._jump_if_equal(copy.caller, site)["target"] = site + 1
            self.records[-1]["guard"] = -1
        for key, copy in self._copies.items():
            for site, _ in copy.sites:
                overflow = {"kind": layout.HOST, "mode": layout.OVERFLOW, "offset": copy.depth - 1}
                self.records[site] |= {"target": starts[key]} if key in starts else overflow

    def _expand(self, chain: tuple[Function, ...], depth: int) -> None:
        """Append the last function of `chain`, the others being those that it is in line with."""
        function, frame = chain[-1], Frame(depth)
        body = statements(function, self.module)
        if depth:
            frame.places |= self._bound(depth, function.results, function.parameters)
        for statement in body:
            if _is_call(statement):
                frame.places |= self._bound(depth + 1, *_call_variables(statement))
        self._append_body(body, frame, chain)

    def _bound(
        self, depth: int, results: list[Variable], arguments: list[Variable]
    ) -> dict[Variable, Variable]:
        """The local memory in which calls to one depth pass their values."""
        return {
            variable: self._slots.setdefault(
                (depth, index, variable.size),
                Variable("a call's argument", "local", variable.size, 1),
            )
            for index, variable in enumerate(results + arguments, -len(results))
        }

    def _append_body(
        self,
        body: list[Statement],
        frame: Frame,
        chain: tuple[Function, ...],
        lowered: bool = False,
    ) -> None:
        starts: list[int] = []
        jumps: list[tuple[Fields, int]] = []
        for statement in body:
            self.frame, self.statement = frame, statement
            self._weight |= not lowered  # a lowered instruction counts once, at its first record
            starts.append(len(self.records))
            try:
                jumps += self._append_statement(chain, len(body))
            except Unsupported as error:
                self._emit_unknown(str(error))
            except (IndexError, TypeError, ValueError):  # NVRTC passes on any inline assembly
                self._emit_unknown(f"{statement.opcode} with the operands {statement.operands}")
        starts.append(len(self.records))
        for record, destination in jumps:
            record["target"] = starts[destination]

    def _append_statement(self, chain: tuple[Function, ...], end: int) -> list[tuple[Fields, int]]:
        """Returns the jumps that it makes, each with the index of a statement."""
        statement = self.statement
        opcode, operands = statement.opcode.removesuffix(".uni"), statement.operands
        if opcode == "bra":
            label = statement.scope.label(operands[0])
            return [(self._emit({"kind": layout.BRANCH}), label)]
        if opcode == "brx.idx" and not statement.guard:
            self._emit({"kind": layout.BRANCH, "target": len(self.records) + 1})
            labels = map(statement.scope.label, statement.scope.targets(operands[1]))
            index = self.row(operands[0])
            return [(self._jump_if_equal(index, case), to) for case, to in enumerate(labels)]
        if opcode == "ret" and self.frame.depth:
            return [(self._emit({"kind": layout.BRANCH}), end)]
        if opcode == "ret":
            self._emit({"kind": layout.EXIT})
            return []
        text = lowering.lower(statement, chain[-1], self.module)
        if text is None and opcode != "call":
            self._emit(decoder.decode(statement.opcode, operands, self))
            return []
        skip = self._emit({"kind": layout.BRANCH}) if statement.guard else {}
        self.statement = statement._replace(guard=None)
        if text is None:
            self._call(chain)
        else:
            body = read_body(text, Scope(statement.scope), statement.positions)
            self._append_body(body, self.frame, chain, lowered=True)
        skip |= {"target": len(self.records), "guard_value": not skip.get("guard_value")}
        return []

    def _call(self, chain: tuple[Function, ...]) -> None:
        name, depth = lowering.callee(self.statement), self.frame.depth + 1
        callee = self.module.functions.get(name)
        self._emit({"kind": layout.BRANCH, "target": len(self.records) + 1})
        if callee is None:
            self._call_through(name, depth)
        elif callee in chain or depth > MAX_DEPTH:
            self._call_copy(callee, depth)
        else:
            self._expand((*chain, callee), depth)

    def _call_through(self, pointer: str, depth: int) -> None:
        """Try each function that has its address taken, and the same parameters."""
        sizes = [[each.size for each in side] for side in _call_variables(self.statement)]
        done = []
        for name in self.module.pointed_at:
            function = self.module.functions[name]
            if sizes == [
                [each.size for each in side] for side in (function.results, function.parameters)
            ]:
                other = self._jump_if_equal(self.row(pointer), self.module.function_address(name))
                self._call_copy(function, depth)
                done.append(self._jump())
                other |= {"guard_value": False, "target": len(self.records)}
        self.append({"kind": layout.HOST, "mode": layout.BAD_CALL, "operands": [self.row(pointer)]})
        for jump in done:
            jump["target"] = len(self.records)

    def _call_copy(self, function: Function, depth: int) -> None:
        if (function, depth) not in self._copies:
            self._copies[function, depth] = _Copy(function, depth, self.new_row())
            self._pending.append(self._copies[function, depth])
        copy, site = self._copies[function, depth], len(self.records) + 1
        self._compute("mov.b32", copy.caller, self.row(str(site)))
        self._jump()
        copy.sites.append((site, self.statement))

    def _compute(self, form: str, *rows: int) -> None:
        self.append({"kind": layout.COMPUTE, "form": form, "operands": list(rows)})

    def _jump(self) -> Fields:
        return self.append({"kind": layout.BRANCH})

    def _jump_if_equal(self, row: int, number: int) -> Fields:
        self._compute("setp.eq.b64", self.row("%%equal"), row, self.row(str(number)))
        return self.append({"kind": layout.BRANCH, "guard": self.row("%%equal"), "guard_value": 1})

    def _emit_unknown(self, reason: str) -> None:
        self._emit({"kind": layout.HOST, "mode": layout.UNKNOWN, "reason": reason})

    def _emit(self, record: Fields) -> Fields:
        record["weight"], self._weight = self._weight, 0
        if guard := self.statement.guard:
            record |= {"guard": self.row(guard.lstrip("!")), "guard_value": guard[0] != "!"}
        return self.append(record)


def _is_call(statement: Statement) -> bool:
    return statement.opcode in ("call", "call.uni")


def _call_variables(statement: Statement) -> tuple[list[Variable], list[Variable]]:
    results, arguments = (
        [found for name in names if (found := statement.scope.variable(name))]
        for names in lowering.call_operands(statement)
    )
    return results, arguments
