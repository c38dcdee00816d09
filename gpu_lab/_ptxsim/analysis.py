"""What the checks need to know of a kernel before it runs."""

import functools
import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpu_lab._ptxsim import layout
from gpu_lab._ptxsim.instructions import forms
from gpu_lab._ptxsim.instructions.values import bits_of
from gpu_lab._ptxsim.ptx.linker import Program
from gpu_lab._ptxsim.ptx.parser import Place

NOWHERE = ("?", 0)

_POISON_RULES = {
    r"(div|rem)\.[su]\d+": layout.DIVIDES,
    r"selp\..*": layout.SELECTS,
    r"and\..*|mul\.(lo|hi|wide)\..*": layout.ZERO_DECIDES,
    r"or\.pred": layout.TRUE_DECIDES,
    r"atomic\.exch\..*": layout.EXCHANGES,
}
_MOVES = ("mov.", "selp.", "pack", "unpack")


@dataclass(frozen=True)
class Analysis:
    """`code` is the program's, with the fields that the linker leaves out."""

    code: np.ndarray
    places: list[Place]
    place_of: np.ndarray  # for each instruction, an index into `places`
    is_double: np.ndarray
    written_through: set[int] | None  # parameters; None if a store may go through any pointer
    global_grain: int
    shared_grain: int
    has_strong_accesses: bool
    has_fences: bool
    prints: bool


@functools.lru_cache(maxsize=512)
def analyse(program: Program) -> Analysis:
    code = program.code.copy()
    code["index"] = np.arange(len(code))
    numbers = {NOWHERE: 0}
    own = (program.module.places(each.positions) or [NOWHERE] for each in program.statements)
    place_of = np.array([numbers.setdefault(places[0], len(numbers)) for places in own])
    code["place"] = np.where(place_of < layout.PLACES, place_of, 0)
    is_double = _describe_operands(code, program.forms)

    flow, kind = _Flow(code), code["kind"]
    is_write = np.isin(kind, (layout.STORE, layout.ATOMIC))
    is_access = is_write | (kind == layout.LOAD)
    may_be_global = is_access & np.isin(code["space"], (layout.GLOBAL, layout.GENERIC))
    may_be_shared = is_access & np.isin(code["space"], (layout.SHARED, layout.GENERIC))

    # A value that is kept in local memory may be on its way to a caller's branch.
    kept = code["operands"][is_write & (code["space"] == layout.LOCAL), 0]
    deciding = flow.feeding([*code["guard"], *kept])
    code["polls"][deciding] = (code["strong"] * is_access)[deciding]
    # `volatile` makes no warp-synchronous use of shared memory safe, but it does make a flag.
    if code["releases"].any() or _has_spin_loop(code, flow):
        code["volatile"] = 0
    elif not (code["volatile"] & code["polls"]).any():  # data, then, and no fence publishes it
        code["strong"][(code["volatile"] == 1) & is_write] = 0

    code["is_plain_load"] = (kind == layout.LOAD) & (code["count"] == 1) & (code["strong"] == 0)

    pointers = code[flow.feeding(code["address"][is_write & may_be_global])]
    return Analysis(
        code,
        list(numbers),
        place_of,
        is_double,
        _parameters(program, pointers),
        _grain(code[may_be_global]),
        _grain(code[may_be_shared]),
        bool(code["strong"].any()),
        bool(code["releases"].any()),
        bool(((kind == layout.HOST) & (code["mode"] == layout.LIBRARY.index("vprintf"))).any()),
    )


def _describe_operands(code: np.ndarray, opcodes: list[str]) -> np.ndarray:
    """Say which operands are results and which sources. Return which instructions use doubles."""
    kind, names, is_double = code["kind"], np.array(opcodes), np.zeros(len(code), bool)
    for opcode in set(opcodes) - {""}:
        form, chosen = forms.find(opcode), names == opcode
        code["results"][chosen], code["sources"][chosen] = len(form.results), len(form.sources)
        is_double[chosen] = "f64" in opcode and not opcode.startswith(_MOVES)
        for pattern, rule in _POISON_RULES.items():
            if re.fullmatch(pattern, opcode):
                code["poison_rule"][chosen] = rule
                width = -(-bits_of(form.sources[0].lstrip("#")) // 8)
                code["width"][chosen & (kind == layout.COMPUTE)] = width
    is_voting_barrier = (kind == layout.BARRIER) & (code["mode"] != layout.NO_VOTE)
    code["results"] += (kind == layout.LOAD) * code["count"] + (kind == layout.ACTIVE_MASK)
    code["sources"] += (kind == layout.STORE) * code["count"]
    for chosen, results in ((is_voting_barrier, 1), (kind == layout.VOTE, 2)):
        code["results"][chosen], code["sources"][chosen] = results, 1
    is_call = (kind == layout.HOST) & (code["mode"] < len(layout.LIBRARY))
    code["results"][is_call], code["sources"][is_call] = 1, code["count"][is_call] - 1
    code["results"][kind == layout.SHUFFLE], code["sources"][kind == layout.SHUFFLE] = 4, 2
    return is_double


class _Flow:
    """Which instructions a register's value may come from, whatever the order they run in."""

    def __init__(self, code: np.ndarray) -> None:
        self.setters: dict[int, list[int]] = defaultdict(list)
        self.sources: dict[int, list[int]] = defaultdict(list)
        names = "kind", "operands", "results", "sources", "target"
        fields = (code[name].tolist() for name in names)
        for at, (kind, rows, results, sources, target) in enumerate(zip(*fields, strict=True)):
            if kind == layout.ATOMIC:
                set_rows = [target]
            elif kind in (layout.SHUFFLE, layout.VOTE):
                set_rows, self.sources[at] = rows[1:2], rows[2:4]
            else:
                set_rows, self.sources[at] = rows[:results], rows[results : results + sources]
            for row in set_rows:
                self.setters[row].append(at)

    def feeding(self, rows: Any) -> np.ndarray:
        found, seen = set(), set(map(int, rows))
        pending = list(seen)
        while pending:
            for at in self.setters[pending.pop()]:
                found.add(at)
                pending += set(self.sources[at]) - seen
                seen.update(self.sources[at])
        return np.array(sorted(found), np.intp)


def _has_spin_loop(code: np.ndarray, flow: _Flow) -> bool:
    """Whether some loop writes nothing, and ends on what a volatile load gives."""
    if not (code["volatile"] & code["polls"]).any():
        return False
    for end in np.flatnonzero((code["kind"] == layout.BRANCH) & (code["target"] <= code["index"])):
        loop = code[code["target"][end] : end + 1]
        deciding = np.isin(loop["index"], flow.feeding(loop["guard"]))
        if loop["volatile"][deciding].any() and layout.STORE not in loop["kind"]:
            return True
    return False


def _parameters(program: Program, setters: np.ndarray) -> set[int] | None:
    """The parameters that these instructions take pointers from, if they take no others."""
    constants = dict(zip(program.constant_rows.tolist(), program.constants.tolist(), strict=True))
    found = set()
    for op in setters[np.isin(setters["kind"], (layout.LOAD, layout.ATOMIC))]:
        if op["space"] == layout.PARAMETER and op["address"] in constants:
            found.add((constants[op["address"]] >> layout.VARIABLE_SHIFT) - 1)
        elif op["width"] == 8:
            return None
    return found


def _grain(accesses: np.ndarray) -> int:
    return int((accesses["width"] * accesses["count"]).min(initial=16)).bit_length() - 1
