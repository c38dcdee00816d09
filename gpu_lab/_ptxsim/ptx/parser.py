"""Read PTX text into functions, variables and statements."""

import functools
import re
import struct
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from gpu_lab._ptxsim.errors import SimulatorError, Unsupported

Position = tuple[int, int, int]  # file number, line, column
Place = tuple[str, int]  # a file's name, and a line

_FUNCTIONS_START = 1 << 36
_COMMENT = re.compile(r'("[^"\n]*")|//[^\n]*|/\*.*?\*/', re.S)
_TOP_LEVEL = re.compile(
    r"""\s*(?:
        \.file\s+(?P<file>\d+)\s+"(?P<path>[^"]*)"[^\n]*
      | \.(?:version|target|address_size)[^\n]*
      | \.section[^{]*\{[^}]*\}
      | (?:\.\w+\s+)*\.(?P<kind>entry|func)\s*(?:\((?P<results>[^)]*)\))?\s*(?P<name>[\w$]+)
        \s*(?:\((?P<parameters>[^)]*)\))?(?P<tuning>[^{;]*)(?P<end>[{;])
      | (?P<variable>[^;]+);
    )""",
    re.X,
)
_IN_BODY = re.compile(
    r"""\s*(?:
        (?P<brace>[{}]) | \.loc\s(?P<loc>[^\n]*) | (?P<label>[\w$]+)\s*:(?!:) | ;
      | (?:@(?P<guard>!?[%\w$]+)\s+)?(?P<opcode>[\w.:]+)\s*(?P<rest>[^;]*);
    )""",
    re.X,
)
_VARIABLE = re.compile(
    r"""\s*(?:\.(?:visible|weak|extern|common)\s+)*\.(?P<space>global|const|shared|local|param)\s+
    (?:\.attribute\s*\([^)]*\)\s*)?(?:\.align\s+\d+\s+)?\.[bsuf](?P<bits>\d+)\s+
    (?:\.ptr\s*(?:\.\w+\s+)?\.align\s+\d+\s+)?
    (?P<name>[\w$]+)\s*(?:\[(?P<count>\d*)\])?\s*(?:=(?P<values>.*))?""",
    re.X | re.S,
)
_ADDRESS = re.compile(
    r"(?P<byte>0[xX]\w+)?\(*(?P<name>(?<!\w)[A-Za-z_$][\w$]*)\)?(?:\+(?P<offset>\w+))?\)?"
)
_SYSTEM_FILE = re.compile(
    r"(.*/)?(nvidia|cuda[-\d.]*|targets|cupy|CUDA)/(.*/)?include/.*|/usr/include/.*"
    r"|(.*/)?(sm_\d+_\w+|(device|math|vector|texture|surface|common)_\w*(functions|types)\w*"
    r"|cuda_(fp\d+|bf16|runtime)\w*|cooperative_groups(/.*)?|__nv_\w+)\.h(pp)?"
)
_OPERAND = re.compile(r"\{[^}]*\}|\([^)]*\)|\[[^]]*\]|[^,\s]+")


@dataclass(frozen=True, eq=False)
class Variable:
    """A named piece of memory. Dynamic shared memory has no size until the launch."""

    name: str
    space: str
    size: int
    element_size: int
    initial: str = ""


@dataclass(eq=False)
class Scope:
    """What one pair of braces declares. Labels map to the index of their statement."""

    parent: "Scope | None"
    registers: set[str] = field(default_factory=set)
    variables: dict[str, Variable] = field(default_factory=dict)
    labels: dict[str, int] = field(default_factory=dict)
    tables: dict[str, list[str]] = field(default_factory=dict)  # of labels, for a `switch`

    def outwards(self) -> Iterator["Scope"]:
        scope: Scope | None = self
        while scope:
            yield scope
            scope = scope.parent

    def variable(self, name: str) -> Variable | None:
        return next((s.variables[name] for s in self.outwards() if name in s.variables), None)

    def label(self, name: str) -> int:
        for scope in self.outwards():
            if name in scope.labels:
                return scope.labels[name]
        raise Unsupported(f"the label {name}")

    def targets(self, name: str) -> list[str]:
        return next((s.tables[name] for s in self.outwards() if name in s.tables), [])


class Statement(NamedTuple):
    """One instruction. `positions` is its source line, then the lines that it was inlined at."""

    guard: str | None
    opcode: str
    operands: list[str]
    scope: Scope
    positions: tuple[Position, ...]


@dataclass(eq=False)
class Function:
    """A kernel or a device function. Its body is read only if it is run."""

    is_kernel: bool
    parameters: list[Variable]
    results: list[Variable]
    max_threads: int | None
    body: str

    @functools.cached_property
    def mentions(self) -> Counter[str]:
        """How often each name occurs. A register that occurs once is never read."""
        return Counter(re.findall(r"[%\w$]+", self.body))


@dataclass(eq=False)
class Module:
    """One compiled source file."""

    functions: dict[str, Function] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)
    files: dict[int, str] = field(default_factory=dict)
    system_files: set[int] = field(default_factory=set)  # NVIDIA's headers

    @functools.cached_property
    def pointed_at(self) -> list[str]:
        """The device functions that have their address taken."""
        texts = [variable.initial for variable in self.variables.values()]
        for function in self.functions.values():
            texts += re.findall(r"mov\.[bu]64\s[^,;]*,([^;]*);", function.body)
        named = set(re.findall(r"[\w$]+", " ".join(texts)))
        return [
            name for name, each in self.functions.items() if name in named and not each.is_kernel
        ]

    def function_address(self, name: str) -> int:
        """A number that stands for a function, and lies in no memory."""
        if name == "__cxa_pure_virtual":
            return 0
        if name not in self.functions:
            raise Unsupported(f"the operand {name}")
        return _FUNCTIONS_START + 16 * list(self.functions).index(name)

    def places(self, positions: tuple[Position, ...]) -> list[Place]:
        """The user's own lines among these, innermost first; failing those, the outermost."""
        own = [each for each in positions if each[0] not in self.system_files]
        return [(self.files.get(file, "?"), line) for file, line, _ in own or positions[-1:]]

    def describe(self, positions: tuple[Position, ...]) -> str:
        """Source lines in words, innermost first."""
        lines = [f"{file}:{line}" for file, line in self.places(positions)]
        return ", called from ".join(dict.fromkeys(lines)) or "an unknown line"


@functools.lru_cache(maxsize=256)
def parse(ptx: str) -> Module:
    """Split PTX text into its functions and variables."""
    text = _COMMENT.sub(lambda match: match[1] or "", ptx).rstrip()
    module, at = Module(), 0
    try:
        while at < len(text):
            match = _match(_TOP_LEVEL, text, at)
            at = match.end()
            if match["file"]:
                path = re.sub(r"\\+", "/", match["path"])
                module.files[int(match["file"])] = path.rpartition("/")[2]
                if _SYSTEM_FILE.fullmatch(path):
                    module.system_files.add(int(match["file"]))
            elif match["variable"]:
                _declare(match["variable"], module.variables)
            elif match["end"] == "{":
                at = _closing_brace(text, at)
                module.functions[match["name"]] = _function(match, text[match.end() : at])
    except Unsupported as error:
        raise SimulatorError(f"The simulator does not know {error}.") from None
    return module


@functools.lru_cache(maxsize=1024)
def statements(function: Function, module: Module) -> list[Statement]:
    """The instructions of a function's body, ending in `ret`."""
    declared = {variable.name: variable for variable in function.parameters + function.results}
    scope = Scope(Scope(None, variables=module.variables), variables=declared)
    return read_body(function.body.removesuffix("}") + "ret;", scope, ())


def read_body(text: str, scope: Scope, positions: tuple[Position, ...]) -> list[Statement]:
    """The instructions in `text`. What it declares is added to `scope`."""
    found: list[Statement] = []
    inlined_at: dict[Position, tuple[Position, ...]] = {}
    at, label, text = 0, "", text.rstrip()
    while at < len(text):
        match = _match(_IN_BODY, text, at)
        at, opcode = match.end(), match["opcode"]
        if match["brace"] == "{":
            scope = Scope(scope)
        elif match["brace"] and scope.parent:
            scope = scope.parent
        elif match["loc"]:
            positions = _positions(match["loc"], inlined_at) or positions
        elif match["label"]:
            label = match["label"]
            scope.labels[label] = len(found)
        elif not opcode:
            continue
        elif opcode.startswith(".reg"):
            scope.registers.update(re.findall(r"(?<![.\w<])[%\w$]+<?", match["rest"]))
        elif opcode == ".branchtargets":
            scope.tables[label] = _OPERAND.findall(match["rest"])
        elif opcode.startswith("."):
            _declare(f"{opcode} {match['rest']}", scope.variables)
        else:
            operands = _OPERAND.findall(match["rest"])
            found.append(Statement(match["guard"], opcode, operands, scope, positions))
    return found


def initial_bytes(variable: Variable, address_of: Callable[[str], int]) -> bytes:
    """The start of a variable's first value. `address_of` knows the names that it may hold."""
    size, numbers = variable.element_size, []
    for text in filter(None, re.sub(r"\s|generic", "", variable.initial).split(",")):
        if named := _ADDRESS.fullmatch(text):
            address = address_of(named["name"]) + literal(named["offset"] or "0")
            numbers.append(address >> literal(named["byte"] or "255").bit_length() - 8)
        else:
            numbers.append(literal(text))
    return b"".join((number % 256**size).to_bytes(size, "little") for number in numbers)


def literal(text: str, kind: str = "") -> int:
    """The bits of a number, as an operand of the type `kind` holds them."""
    try:
        if text[:2].lower() in ("0f", "0d"):
            bits = int(text[2:], 16)
            if kind != "f32" or text[1].lower() == "f":
                return bits
            value = struct.unpack("<d", bits.to_bytes(8, "little"))[0]
        elif "." in text and kind in ("f32", "f64"):
            value = float(text)
        else:
            return int(text.rstrip("U"), 0)
    except ValueError:
        raise Unsupported(f"the operand {text}") from None
    return int.from_bytes(struct.pack("<f" if kind == "f32" else "<d", value), "little")


def _match(pattern: re.Pattern[str], text: str, at: int) -> re.Match[str]:
    if match := pattern.match(text, at):
        return match
    raise Unsupported(f"the PTX {text[at:].strip()[:40]!r}")


def _closing_brace(text: str, start: int) -> int:
    depth = 1
    for brace in re.compile("[{}]").finditer(text, start):
        depth += 1 if brace[0] == "{" else -1
        if depth == 0:
            return brace.end()
    raise Unsupported("a function without an end")


def _function(header: re.Match[str], body: str) -> Function:
    def variables(text: str | None) -> list[Variable]:
        return [_variable(part) for part in (text or "").split(",") if part.strip()]

    max_threads = None
    if bound := re.search(r"\.maxntid\s+(\d+(?:\s*,\s*\d+)*)", header["tuning"]):
        max_threads = functools.reduce(int.__mul__, map(int, bound[1].split(",")))
    parameters, results = variables(header["parameters"]), variables(header["results"])
    return Function(header["kind"] == "entry", parameters, results, max_threads, body)


def _declare(text: str, variables: dict[str, Variable]) -> None:
    with suppress(Unsupported):  # a hint, or something that is refused where it is used
        variable = _variable(text)
        variables[variable.name] = variable


def _variable(text: str) -> Variable:
    match = _VARIABLE.fullmatch(text)
    if not match:
        raise Unsupported(f"the declaration {text.strip()[:60]!r}")
    element_size = int(match["bits"]) // 8
    count = 1 if match["count"] is None else int(match["count"] or 0)
    initial = (match["values"] or "").strip(" \n{}")
    return Variable(match["name"], match["space"], element_size * count, element_size, initial)


def _positions(text: str, seen: dict[Position, tuple[Position, ...]]) -> tuple[Position, ...]:
    if not (found := re.findall(r"(?:^|inlined_at)\s*(\d+)\s+(\d+)\s+(\d+)", text)):
        return ()
    here, *caller = [(int(file), int(line), int(column)) for file, line, column in found]
    seen[here] = (here, *(seen.get(caller[0], caller) if caller else ()))
    return tuple(position for position in seen[here] if position[1])  # line 0 means no line
