"""From source files to an executable, for a card or for the simulator."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from gpu_lab._backends.cuda import nvcc, nvrtc
from gpu_lab._base.errors import ArgumentError
from gpu_lab._program import channel, refusals
from gpu_lab._program.cache import Cache, Product
from gpu_lab._ptxsim import Finding
from gpu_lab._userkernel.declarations import Declared, declarations
from gpu_lab._userkernel.diagnostics import compile_error, compile_warnings

_STANDIN = Path(__file__).parent / "standin"
_SUFFIXES = (".cu", ".cpp", ".cc", ".cxx", ".c")
# The PTX stays plain text within the executable. Both halves keep their lines, for findings.
_FOR_SIMULATOR = ("-lineinfo", "--no-compress", "-Xcompiler=-g1,-fno-optimize-sibling-calls")


@dataclass(frozen=True)
class Sources:
    """A program's files, and the compiler's flags of those letters."""

    files: Sequence[Path]
    includes: Sequence[Path] = ()
    defines: Sequence[str] = ()
    libraries: Sequence[str] = ()
    optimize: int | None = None
    standard: str | None = None

    def check(self) -> None:
        for file in self.files:
            if file.suffix not in _SUFFIXES:
                raise ArgumentError(
                    f"{file} is no source file ({', '.join(_SUFFIXES)}); "
                    "the program's own arguments go after --."
                )
            file.open("rb").close()

    def flags(self) -> list[str]:
        return [
            *(_host_flag(f"-I{folder}") for folder in self.includes),
            *(f"-D{_macro(define)}" for define in self.defines),
            *([] if self.optimize is None else [f"-O{self.optimize}"]),
            *([] if self.standard is None else [f"-std={_word(self.standard)}"]),
        ]


class Build:
    """Building raises `NvccError`. With `forwarders`, C++ that the stand-in needs, it is for the
    simulator."""

    def __init__(self, sources: Sources, cache: Cache, arch: str, forwarders: str | None) -> None:
        self.sources, self.arch, self._cache = sources, arch, cache
        self._flags = [*sources.flags(), _host_flag(f"-idirafter{_STANDIN / 'include'}")]
        self._virtual = f"-arch={arch.replace('sm_', 'compute_')}"
        self._contents: dict[Path, bytes] = {}  # of each source's object file, for the simulator
        self._debug_ptx: dict[Path, str] = {}
        self._log = ""
        self._resources: dict[tuple[str, str], nvrtc.Resources] = {}
        self.inputs: list[str] = []  # every file that went in
        self.executable = (
            self._for_card() if forwarders is None else self._for_simulator(forwarders)
        )

    def parameters(self, symbol: str) -> tuple[Declared, ...]:
        """A kernel's, with their names and types. The first call takes as long as a build."""
        kernels = (k for ptx in self._debugging(symbol) for k in declarations(ptx).kernels)
        return next((each.parameters for each in kernels if each.symbol == symbol), ())

    @property
    def findings(self) -> list[Finding]:
        """The compiler's warnings that matter. Those about the host's code are never errors."""
        return [
            each
            if each.severity == "warning"
            or any(re.search(rf"\.loc\s+\d+ {each.line} ", ptx) for ptx in self._debugging())
            else replace(each, severity="warning")
            for each in compile_warnings(self._log)
        ]

    def resources(self, ptx: str, symbol: str) -> nvrtc.Resources:
        """What NVIDIA's assembler gives a kernel."""
        if (ptx, symbol) not in self._resources:
            source = str(self._cache.store(ptx, ".ptx"))
            flags = ["-cubin", f"-arch={self.arch}", "-Xptxas=-v", f"-e={symbol}", source]
            log = self._cache.make(flags, ".cubin", ()).log
            self._resources[ptx, symbol] = nvrtc.read_resources(log)[symbol]
        return self._resources[ptx, symbol]

    def _for_card(self) -> Path:
        flags = [f"-arch={self.arch}"]
        objects = [self._compile(file, flags) for file in self.sources.files]
        return self._link(objects, flags, self.sources.libraries)

    def _for_simulator(self, forwarders: str) -> Path:
        files = self.sources.files
        try:
            objects = [self._compile(file, [self._virtual, *_FOR_SIMULATOR]) for file in files]
            self._contents = {f: each.read_bytes() for f, each in zip(files, objects, strict=True)}
            refusals.check_ptx(self._contents.values())
            libraries = [name for name in self.sources.libraries if not refusals.is_nvidias(name)]
            flags = [self._virtual, "-cudart=none", "-cudadevrt=none", "--no-device-link"]
            return self._link(objects + self._standin(forwarders), flags, libraries)
        except nvcc.NvccError as error:
            refusals.check_log(error.log)
            raise

    def _debugging(self, symbol: str = "") -> Iterator[str]:
        """The unoptimised PTX of the files with this kernel, or with any. Some code has none."""
        for file, content in self._contents.items():
            if f".entry {symbol}".encode() in content:
                if file not in self._debug_ptx:
                    self._debug_ptx[file] = ""
                    with suppress(nvcc.NvccError):
                        path = self._make(file, [self._virtual, "-ptx", "-G"], ".ptx").path
                        self._debug_ptx[file] = path.read_text("utf-8", "replace")
                yield self._debug_ptx[file]

    def _compile(self, file: Path, flags: list[str]) -> Path:
        product = self._make(file, [*flags, "-c"], ".o")
        self._log += product.log
        self.inputs += product.inputs
        return product.path

    def _make(self, file: Path, flags: list[str], suffix: str) -> Product:
        inputs = partial(_inputs, [file.parent, *self.sources.includes])
        return self._cache.make([*flags, *self._flags, nvcc.source_argument(file)], suffix, inputs)

    def _standin(self, forwarders: str) -> list[Path]:
        flags = ["-c", "-O1", _host_flag(f"-I{_STANDIN}")]
        flags += [f"-D{name}={value}" for name, value in channel.MACROS.items()]
        files = [*sorted(_STANDIN.glob("*.cpp")), self._cache.store(forwarders, ".cpp")]
        inputs = partial(_inputs, [])
        return [self._cache.make([*flags, str(file)], ".o", inputs).path for file in files]

    def _link(self, objects: list[Path], flags: list[str], libraries: Sequence[str]) -> Path:
        names = [str(each) for each in objects]
        wanted = [f"-l{_word(name)}" for name in (*libraries, "pthread")]
        return self._cache.make([*flags, *names, *wanted], "", names).path


def failure(log: str) -> Finding:
    """Why a build failed. The linker has a wording of its own."""
    if names := dict.fromkeys(re.findall(r"undefined reference to [`'](.*)'", log)):
        hint = "Name every source file before the --, and each library with -l."
        return Finding("compile", "error", None, None, f"No file defines {', '.join(names)}.", hint)
    if found := re.search(r"multiple definition of [^;\n]*|cannot find -l[^:\n]*", log):
        return Finding("compile", "error", None, None, f"The linker says: {found[0]}.")
    return compile_error(log)


def _inputs(folders: Sequence[Path], rule: str) -> Iterator[str]:
    """The files in a rule for make, and those that would hide one of them if they came to be."""
    listed = rule.partition(" : ")[2].replace("\\\n", " ")
    for word in re.findall(r"(?:\\ |\S)+", listed):
        path = Path(re.sub(r"\\([ #])", r"\1", word))
        yield str(path)
        tails = {path.relative_to(each) for each in folders if path.is_relative_to(each)}
        yield from (str(folder / tail) for folder in folders for tail in {Path(path.name), *tails})


def _word(text: str) -> str:
    """nvcc would take a comma for the start of a second value."""
    return nvcc.inert(text).replace(",", "\\,")


def _host_flag(text: str) -> str:
    """For the C++ compiler, which reads all headers. nvcc's own -I garbles an apostrophe."""
    return f'-Xcompiler=\\"{_word(text)}\\"'


def _macro(text: str) -> str:
    """As nvcc passes it through a shell, quotes and all."""
    if not re.match(r"[A-Za-z_]\w*($|[=(])", text):
        raise ArgumentError(f"-D takes NAME or NAME=VALUE, not {text!r}.")
    return '\\"'.join(map(_word, text.split('"')))
