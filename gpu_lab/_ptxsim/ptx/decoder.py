"""Turn one statement into the fields of an instruction record."""

import re
from collections.abc import Callable
from typing import Any, Protocol

from gpu_lab._ptxsim import layout
from gpu_lab._ptxsim.errors import Unsupported
from gpu_lab._ptxsim.instructions import forms
from gpu_lab._ptxsim.instructions.values import bits_of
from gpu_lab._ptxsim.ptx.parser import literal

Fields = dict[str, Any]


class Names(Protocol):
    """How the linker resolves the names that a statement can see."""

    def row(self, operand: str, kind: str = "") -> int: ...

    def space(self, operand: str) -> int | None: ...


_SHUFFLES = {"up": layout.UP, "down": layout.DOWN, "bfly": layout.BUTTERFLY, "idx": layout.INDEX}
_VOTES = {
    "all.pred": layout.ALL,
    "and.pred": layout.ALL,
    "any.pred": layout.ANY,
    "or.pred": layout.ANY,
    "uni.pred": layout.UNIFORM,
    "ballot.b32": layout.BALLOT,
    "popc.u32": layout.TALLY,
}
_SERVICES = {name: mode for mode, name in enumerate(layout.LIBRARY)}
_SERVICES |= {"bad_texture": layout.BAD_TEXTURE, "off_surface": layout.OFF_SURFACE}
_SPACE = r"\.(?P<space>global|shared|local|const|param)"
_SCOPE = r"\.(?P<scope>cta|gl|gpu|sys)"
_ORDER = r"\.(?P<order>relaxed|acquire|release|acq_rel|sc)"
_CACHE_HINT = r"\.(?:nc|ca|cg|cs|lu|cv|wb|wt|L1::\w+|L2::\d+B)"  # these change no result
_CLOCK = re.compile(r"%clock(64)?|%globaltimer(_lo)?")

_DECODERS: list[tuple[re.Pattern[str], Callable[..., Fields]]] = []


def decode(opcode: str, operands: list[str], names: Names) -> Fields:
    """The record's fields. Where native arithmetic is needed, `form` names it."""
    for pattern, decoder in _DECODERS:
        if match := pattern.fullmatch(opcode):
            return decoder(match, names, *operands)
    if opcode.startswith("mov.") and _CLOCK.fullmatch(operands[-1]):
        return _clock(names, *operands)
    if opcode.startswith("mov.") and any(operand[0] == "{" for operand in operands):
        verb = "unpack" if operands[0][0] == "{" else "pack"
        operands = [*elements(operands[0]), *elements(operands[1])]
        opcode = f"{verb}{len(operands) - 1}{opcode[3:]}"
    if ".cc." in opcode:
        operands = [operands[0], "%carry", *operands[1:]]
    if opcode.startswith(("addc.", "subc.", "madc.")):
        operands = [*operands, "%carry"]
    return {"kind": layout.COMPUTE, **_arithmetic(opcode, operands, names)}


def elements(operand: str) -> list[str]:
    """The parts of `{a, b}` or `(a, b)`; any other operand alone."""
    return re.findall(r"[^\s,{}()]+", operand)


def _decodes(pattern: str) -> Callable[[Callable[..., Fields]], Callable[..., Fields]]:
    def register(decoder: Callable[..., Fields]) -> Callable[..., Fields]:
        _DECODERS.append((re.compile(pattern), decoder))
        return decoder

    return register


def _arithmetic(opcode: str, operands: list[str], names: Names) -> Fields:
    form = forms.find(opcode)
    kinds = form.results + form.sources
    if len(operands) != len(kinds):
        raise Unsupported(f"{opcode} with {len(operands)} operands")
    rows = [names.row(name, kind.lstrip("#")) for name, kind in zip(operands, kinds, strict=True)]
    if form.modifier("approx"):
        rows.append(names.row("%approximation_error"))
    return {"form": opcode, "operands": rows}


def _location(match: re.Match[str], names: Names, operand: str) -> Fields:
    parts = re.fullmatch(r"\[\s*([%\w$]+)\s*(?:\+\s*(-?\w+)\s*)?\]", operand)
    if not parts:
        raise Unsupported(f"the address {operand}")
    space = layout.SPACES.get(match["space"], layout.GENERIC)
    if space == layout.PARAMETER:  # those of a call live in the thread's own memory
        space = names.space(parts[1]) or space
    return {
        "space": space,
        "address": names.row(parts[1]),
        "offset": literal(parts[2] or "0"),
        "width": bits_of(match["T"]) // 8,
        "signed": match["T"][0] == "s",
        "releases": _scope(match) if match["order"] in ("release", "acq_rel") else 0,
    }


def _scope(match: re.Match[str]) -> int:
    return layout.BLOCK_SCOPE if match["scope"] == "cta" else layout.DEVICE_SCOPE


@_decodes(
    rf"(?P<op>ld|ldu|st)(?:\.weak|(?P<volatile>\.volatile)|{_ORDER}|{_SCOPE}|{_SPACE}|::cta"
    rf"|{_CACHE_HINT})*(?:\.v[24])?\.(?P<T>[bsu](?:8|16|32|64)|f32|f64)"
)
def _load_or_store(match: re.Match[str], names: Names, first: str, second: str) -> Fields:
    is_store = match["op"] == "st"
    address, values = (first, second) if is_store else (second, first)
    rows = [names.row(value, match["T"]) for value in elements(values)]
    return _location(match, names, address) | {
        "kind": layout.STORE if is_store else layout.LOAD,
        "operands": rows,
        "count": len(rows),
        "strong": bool(match["volatile"] or match["order"]),
        "volatile": bool(match["volatile"]),
    }


@_decodes(
    rf"(?P<op>atom|red)(?:{_ORDER}|{_SCOPE}|{_SPACE}|\.noftz|::cta"
    r"|\.(?P<update>add|min|max|and|or|xor|exch|cas|inc|dec))+"
    r"\.(?P<T>[bsuf](?:32|64)|b16|b?f16(?:x2)?)"
)
def _atomic(match: re.Match[str], names: Names, *operands: str) -> Fields:
    result, address, *sources = operands if match["op"] == "atom" else ("_", *operands)
    update = match["update"]
    if update in ("exch", "cas", "inc", "dec"):
        update = f"atomic.{update}"
    elif match["T"] == "f32" and match["space"] != "shared":
        update += ".ftz"
    fields = _arithmetic(f"{update}.{match['T']}", ["%atomic_new", "%atomic_old", *sources], names)
    fields |= {"kind": layout.ATOMIC, "target": names.row(result), "count": 1, "strong": True}
    return _location(match, names, address) | fields


@_decodes(r"(?:bar|barrier)(?:\.cta)?\.sync(?:\.aligned)?")
def _barrier(match: re.Match[str], names: Names, number: str, *count: str) -> Fields:
    if count:
        raise Unsupported("barriers for a part of a block")
    return {"kind": layout.BARRIER, "mode": layout.NO_VOTE}


@_decodes(r"(?:bar|barrier)(?:\.cta)?\.red\.(?P<op>and|or|popc)(?:\.aligned)?\.(?P<T>pred|u32)")
def _voting_barrier(match: re.Match[str], names: Names, result: str, *operands: str) -> Fields:
    fields = _barrier(match, names, *operands[:-1])
    rows = [names.row(result), names.row(operands[-1])]
    return fields | {"mode": _VOTES[f"{match['op']}.{match['T']}"], "operands": rows}


# A warp-wide instruction has its mask of members as the first operand of its record.


@_decodes(r"bar\.warp\.sync")
def _warp_barrier(match: re.Match[str], names: Names, members: str) -> Fields:
    return {"kind": layout.WARP_BARRIER, "operands": [names.row(members)]}


@_decodes(r"shfl\.sync\.(?P<mode>up|down|bfly|idx)\.b32")
def _shuffle(match: re.Match[str], names: Names, results: str, *operands: str) -> Fields:
    value, in_range, *_ = [*results.split("|"), "_"]
    rows = [names.row(name) for name in (operands[3], value, in_range, *operands[:3])]
    return {"kind": layout.SHUFFLE, "mode": _SHUFFLES[match["mode"]], "operands": rows}


@_decodes(r"vote\.sync\.(?P<mode>(?:all|any|uni)\.pred|ballot\.b32)")
def _vote(match: re.Match[str], names: Names, result: str, ballot: str, members: str) -> Fields:
    rows = [names.row(name) for name in (members, result, ballot)]
    return {"kind": layout.VOTE, "mode": _VOTES[match["mode"]], "operands": rows}


@_decodes(r"match\.(?P<mode>any|all)\.sync\.(?P<T>b32|b64)")
@_decodes(r"redux\.sync\.(?P<mode>add|min|max|and|or|xor)\.(?P<T>[bsu]32)")
def _gather(match: re.Match[str], names: Names, result: str, value: str, members: str) -> Fields:
    rows = [names.row(name) for name in (members, result, value, str(2 ** bits_of(match["T"]) - 1))]
    fields = {"kind": layout.VOTE, "operands": rows, "signed": match["T"] == "s32"}
    if match["mode"] in layout.REDUCTIONS:
        return fields | {"mode": layout.REDUCE, "target": layout.REDUCTIONS.index(match["mode"])}
    return fields | {"mode": layout.MATCH_ANY if match["mode"] == "any" else layout.MATCH_ALL}


def _clock(names: Names, result: str, clock: str) -> Fields:
    rows = [names.row(name) for name in ("%lanemask_eq", result, "0")]  # a vote of one
    return {"kind": layout.VOTE, "mode": layout.CLOCK, "operands": rows}


@_decodes(r"host\.(?P<service>\w+)")
def _host(match: re.Match[str], names: Names, *operands: str) -> Fields:
    mode = _SERVICES[match["service"]]
    rows = [names.row(name) for name in operands]
    return {"kind": layout.HOST, "mode": mode, "operands": rows, "count": len(rows)}


@_decodes(r"activemask\.b32")
def _active_mask(match: re.Match[str], names: Names, result: str) -> Fields:
    return {"kind": layout.ACTIVE_MASK, "operands": [names.row(result)]}


@_decodes(rf"(?:membar|fence)(?:{_ORDER})?{_SCOPE}")
def _fence(match: re.Match[str], names: Names) -> Fields:
    return {"kind": layout.FENCE, "releases": 0 if match["order"] == "acquire" else _scope(match)}


@_decodes(r"exit|trap|brkpt")
def _stop(match: re.Match[str], names: Names) -> Fields:
    return {"kind": layout.EXIT if match[0] == "exit" else layout.TRAP}
