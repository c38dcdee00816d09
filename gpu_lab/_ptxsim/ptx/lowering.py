"""Instructions that are rewritten as several simpler ones, which the engine runs and checks.

The rewriting is PTX again. `%%name` is a register for passing use, `host.*` is served by
`services`, and `texture.*` is defined with the other instructions.
"""

import re
from collections.abc import Callable

from gpu_lab._ptxsim import layout
from gpu_lab._ptxsim.errors import Unsupported
from gpu_lab._ptxsim.instructions import textures
from gpu_lab._ptxsim.names import demangle
from gpu_lab._ptxsim.ptx.decoder import elements
from gpu_lab._ptxsim.ptx.parser import Function, Module, Statement

_RULES: list[tuple[re.Pattern[str], Callable[..., str | None]]] = []
_TEXTURE = re.compile(
    r"tex(?:\.base|\.level|\.grad)?\.(?P<layered>a)?(?P<axes>[123])d\.v4\.[suf]32\.(?P<C>[sf]32)"
)


def lower(statement: Statement, function: Function, module: Module) -> str | None:
    """The PTX that stands for a statement, or None if it needs no rewriting."""
    opcode, operands = statement.opcode, statement.operands
    if opcode in ("call", "call.uni"):
        return _library_call(statement, module)
    files = (module.files.get(file) for file, *_ in statement.positions)
    # `grid.sync()` traps unless the launch was cooperative.
    if opcode == "trap" and function.mentions["%envreg1"] and "cooperative_groups.h" in files:
        raise Unsupported("synchronization of a whole grid")
    if match := _TEXTURE.fullmatch(opcode):
        return _fetch(match, function, *operands)
    for pattern, rule in _RULES:
        if match := pattern.fullmatch(opcode):
            return rule(match, *operands)
    return None


def callee(call: Statement) -> str:
    for operand in call.operands:
        if operand[0] != "(":
            return operand
    raise Unsupported("a call that names no function")


def call_operands(call: Statement) -> tuple[list[str], list[str]]:
    """The names of a call's results, and of its arguments."""
    at = call.operands.index(callee(call))
    arguments = [each for each in call.operands[at:] if each[0] == "("]
    return elements("".join(call.operands[:at])), elements("".join(arguments))


def _rewrites(pattern: str) -> Callable[[Callable[..., str | None]], Callable[..., str | None]]:
    def register(rule: Callable[..., str | None]) -> Callable[..., str | None]:
        _RULES.append((re.compile(pattern), rule))
        return rule

    return register


def _library_call(call: Statement, module: Module) -> str | None:
    name = callee(call)
    if name in module.functions or name[0] == "%":
        return None
    if name not in layout.LIBRARY:
        raise Unsupported(f"the function {demangle(name)}, whose code is not in this file")
    results, arguments = call_operands(call)
    bits = {
        each: 8 * found.size for each in results + arguments if (found := call.scope.variable(each))
    }
    loads = (f"ld.param.b{bits[each]} %%a{i}, [{each}];" for i, each in enumerate(arguments))
    rows = "".join(f", %%a{i}" for i in range(len(arguments)))
    stores = (f"st.param.b{bits[each]} [{each}], %%result;" for each in results)
    return f"{''.join(loads)} mov.b64 %%result, 0; host.{name} %%result{rows}; {''.join(stores)}"


def _open_texture(handle: str) -> str:
    return f"""
        setp.lt.s64 %%p, {handle}, {1 << layout.ALLOCATION_SHIFT}; @%%p host.bad_texture {handle};
        mov.b64 %%handle, {handle};
        ld.const.v2.b64 {{%%base, %%format}}, [%%handle+{textures.BASE}];
        ld.const.v2.b64 {{%%axis0, %%axis1}}, [%%handle+{textures.AXES}];"""


def _fetch(m: re.Match[str], function: Function, results: str, source: str, *rest: str) -> str:
    if "|" in results or any(each[0] == "|" for each in [source, *rest]):
        raise Unsupported("sparse textures")
    handle, *coordinates = elements(source[1:-1])
    axes, text = int(m["axes"]), _open_texture(handle)
    steps = [f"texture.axis{axis}.{m['C']}" for axis in range(axes)]
    places = list(zip(steps, range(axes), coordinates[bool(m["layered"]) :], strict=False))
    if m["layered"]:
        places.append(("texture.layer", 2, coordinates[0]))
    if m["layered"] or axes == 3:
        text += f"ld.const.b64 %%axis2, [%%handle+{textures.AXES + 16}];"
    used = {i: name for i, name in enumerate(elements(results)) if function.mentions[name] > 1}
    text += "".join(f"mov.b64 %%sum{i}, 0;" for i in used)
    text += "mov.b32 %%tap, 0; TAP: texture.begin %%at, %%tap, %%low, %%high, %%base, %%tap;"
    for step, axis, coordinate in places:
        text += f"{step} %%at, %%tap, %%at, %%tap, %%handle, %%axis{axis}, {coordinate};"
    text += f"texture.plan{axes} %%is8, %%is16, %%is32, %%is64, %%is128, %%p, %%format, %%tap;"
    text += "".join(f"@%%is{bits} ld.b{bits} %%low, [%%at];" for bits in (8, 16, 32, 64))
    text += "@%%is128 ld.v2.b64 {%%low, %%high}, [%%at];"
    for i in used:
        text += f"texture.add{axes}.{i} %%sum{i}, %%sum{i}, %%format, %%tap, %%low, %%high;"
    return (
        text + "@%%p bra TAP;" + "".join(f"mov.b32 {name}, %%sum{i};" for i, name in used.items())
    )


@_rewrites(
    r"su(?P<op>ld|st)\.b\.(?P<axes>[123])d(?:\.c[agsv]|\.w[bt])?"
    r"(?P<type>(?:\.v(?P<count>[24]))?\.b(?P<bits>\d+))\.(?P<outside>trap|zero|clamp)"
)
def _surface(m: re.Match[str], first: str, second: str) -> str:
    values, place = (first, second) if m["op"] == "ld" else (second, first)
    handle, *coordinates = elements(place[1:-1])
    text = _open_texture(handle) + f"ld.const.b64 %%axis2, [%%handle+{textures.AXES + 16}];"
    text += "mov.pred %%inside, 1; and.b64 %%format, %%format, 255; mov.b64 %%at, %%base;"
    for axis, coordinate in enumerate(coordinates[: int(m["axes"])]):
        text += f"and.b64 %%last, %%axis{axis}, {(1 << textures.SIZE_BITS) - 1};"
        if axis == 0:  # x counts bytes
            size = int(m["count"] or 1) * int(m["bits"]) // 8
            text += f"mad.lo.s64 %%last, %%last, %%format, -{size}; mov.b64 %%stride, 1;"
        else:
            text += f"sub.s64 %%last, %%last, 1; shr.u64 %%stride, %%axis{axis}, 32;"
        text += f"""cvt.s64.s32 %%x, {coordinate};
            min.s64 %%near, %%x, %%last; max.s64 %%near, %%near, 0;
            setp.eq.s64 %%p, %%near, %%x; and.pred %%inside, %%inside, %%p;
            mad.lo.s64 %%at, %%near, %%stride, %%at;"""
    text += "@!%%inside host.off_surface;" * (m["outside"] == "trap")
    guard = "" if m["outside"] == "clamp" else "@%%inside"
    if m["op"] == "st":
        return text + f"{guard} st.global{m['type']} [%%at], {values};"
    text += "".join(f"mov.b64 {name}, 0;" for name in elements(values))
    return text + f"{guard} ld.global{m['type']} {values}, [%%at];"


@_rewrites(r"cp\.async\.c[ag]\.shared(?:::cta)?\.global(?:\.L2::\d+B)?")
def _copy(m: re.Match[str], to: str, source: str, size: str, present: str = "") -> str:
    """The copy is made at once, so a missing wait goes unnoticed."""
    words = {"4": "b32", "8": "b64", "16": "v2.b64"}[size]
    values = "{%%low, %%high}" if size == "16" else "%%low"
    text = f"ld.global.{words} {values}, {source};"
    if present not in ("", size):  # only so many bytes are read, and the rest are zeros
        base, _, offset = source[1:-1].partition("+")
        text = f"setp.eq.u32 %%p, {present}, {size}; @%%p {text} @%%p bra STORE;"
        text += "mov.b64 %%low, 0; mov.b64 %%high, 0;"
        for byte in range(int(size) - 1):
            word = "%%low" if byte < 8 else "%%high"
            text += f"""setp.le.u32 %%p, {present}, {byte}; @%%p bra STORE;
                ld.global.u8 %%x, [{base}+{int(offset or 0) + byte}];
                bfi.b64 {word}, %%x, {word}, {byte % 8 * 8}, 8;"""
    return text + f"STORE: st.shared.{words} {to}, {values};"


@_rewrites(
    r"cp\.async\.(commit_group|wait_group|wait_all)|nanosleep\.u32|prefetchu?(\.[\w:]+)+|pmevent"
    r"|griddepcontrol\.\w+"
)
def _nothing(m: re.Match[str], *operands: str) -> str:
    return "mov.b32 _, 0;"


@_rewrites(r"(?P<test>setp\.\w+)(?:\.(?P<op>and|or|xor))?(?P<type>(?:\.ftz)?\.\w+)")
def _compare(m: re.Match[str], results: str, a: str, b: str, other: str = "") -> str | None:
    """`setp` with a second result, or a predicate to combine with."""
    if results.startswith("%%") or (not other and "|" not in results):
        return None
    if m["type"].endswith("x2"):
        text = f"{m['test']}{m['type']} %%test0, %%test1, {a}, {b};"
    else:
        text = f"{m['test']}{m['type']} %%test0, {a}, {b}; not.pred %%test1, %%test0;"
    text += f"mov.pred %%p, {other or 1};"
    names = enumerate(results.split("|"))
    return text + "".join(f"{m['op'] or 'and'}.pred {name}, %%test{i}, %%p;" for i, name in names)


@_rewrites(r"match\.all\.sync\.b(32|64)")
def _match_all(m: re.Match[str], results: str, value: str, members: str) -> str | None:
    mask, _, agreed = results.partition("|")
    if not agreed:
        return None
    return f"{m[0]} %%x, {value}, {members}; mov.b32 {mask}, %%x; setp.ne.b32 {agreed}, %%x, 0;"


@_rewrites(r"isspacep\.(?P<space>global|shared|local|const|param)(?:::cta)?")
def _is_in_space(m: re.Match[str], result: str, address: str) -> str:
    return f"""
        shr.u64 %%x, {address}, {layout.VARIABLE_SHIFT};
        setp.lt.u64 %%p, %%x, {layout.VARIABLE_ROWS}; add.s64 %%at, %%x, %spaces;
        mov.b32 %%x, {layout.GLOBAL}; @%%p ld.const.u8 %%x, [%%at];
        setp.eq.u32 {result}, %%x, {layout.SPACES[m["space"]]};"""


@_rewrites(r"(wmma|mma|wgmma|tcgen05|ldmatrix|stmatrix|movmatrix)\..*")
def _tensor_cores(m: re.Match[str], *operands: str) -> str:
    raise Unsupported(f"tensor cores ({m[1]})")
