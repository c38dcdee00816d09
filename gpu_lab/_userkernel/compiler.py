"""Compiling a user's file with the compiler's defaults: by NVRTC, or for host code by nvcc."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from gpu_lab._backends.cuda import nvcc, nvrtc
from gpu_lab._backends.cuda.nvrtc import DEFAULT_ARCH, Output
from gpu_lab._base.errors import ArgumentError, BackendError
from gpu_lab._ptxsim import Finding
from gpu_lab._userkernel.declarations import Declared, Kernel, declarations
from gpu_lab._userkernel.diagnostics import (
    compile_error,
    compile_errors,
    compile_warnings,
    unset_totals,
)
from gpu_lab._userkernel.headers import ABSENT, HEADERS, PRELUDE, nvidia_folders
from gpu_lab._userkernel.hostcode import code_of, device_code, without_host_code
from gpu_lab._userkernel.rendering import distinct, error_of
from gpu_lab._userkernel.source import Source

_NEEDS_NVCC = re.compile(r"not allowed in JIT mode|open source file|<<<|\bmain\s*\(")
_HOST_CODE = re.compile(r"<<\s*<|\bmain\s*\(|\bcuda[A-Z]\w+\s*\(")
_MISSING = re.compile(r'open source file "([^"]+)"|fatal error: (\S+): No such file')
_KERNEL_NAME = re.compile(r"[\w:$]+(<[\w\s:<>,*&()+\-.]*>)?")
_TEMPLATE = re.compile(r"template\s*<[^{};]*?__global__[^{};]*?\bvoid\s+(\w+)\s*\(")


@dataclass(frozen=True)
class UserProgram:
    """A `ForeignProgram`. `instances` are templates to instantiate, such as "blur<16>".

    `stand_ins` has the name and text of each file that NVRTC is to see otherwise than it is.
    """

    source: Source
    options: tuple[str, ...]
    instances: tuple[str, ...]
    by_nvcc: bool = False
    stand_ins: tuple[tuple[str, str], ...] = ()

    def ptx(self, arch: str) -> str:
        return self.compile("-lineinfo", arch).ptx

    def cubin(self, arch: str) -> bytes:
        if self.by_nvcc:
            return self._nvcc("-cubin", f"-arch={arch}")[0]
        return nvrtc.cubin(self._text, self._nvrtc_options, self._unit, arch)

    def resources(self, arch: str) -> dict[str, nvrtc.Resources]:
        if self.by_nvcc:
            return nvrtc.read_resources(self._nvcc("-cubin", "-Xptxas=-v", f"-arch={arch}")[1])
        return nvrtc.unit_resources(self._text, self._nvrtc_options, self._unit, arch)

    @lru_cache(maxsize=64)  # noqa: B019 (a value)
    def compile(self, flag: str, arch: str = DEFAULT_ARCH) -> Output:
        if not self.by_nvcc:
            options = (*self._nvrtc_options, flag)
            try:
                return nvrtc.compile_unit(self._text, options, self._unit, arch)
            except nvrtc.CompileError as error:
                if flag != "-G" or "unsupported operation" not in error.log:
                    raise
            # NVRTC 13.5 has no debugging build of these. That build is only read, and never run.
            blanks = (f"-D{name}(...)=0" for name in ("__dp4a", "__dp2a_lo", "__dp2a_hi"))
            return nvrtc.compile_unit(self._text, (*options, *blanks), self._unit, arch)

        def compile() -> Output:
            ptx, log = self._nvcc("-ptx", flag, f"-arch={arch.replace('sm_', 'compute_')}")
            return Output(ptx.decode(errors="replace"), log, [])

        inputs = [nvcc.find().version, self.source.text, self.options, self._unit, flag, arch]
        return nvrtc.remembered(inputs, compile)

    @property
    def _text(self) -> str:
        return dict(self.stand_ins).get(self.source.name, self.source.text)

    @property
    def _nvrtc_options(self) -> tuple[str, ...]:
        # A stand-in has no folder of its own, in which to find what it includes.
        homes = (path.parent for path, _ in self.source.headers if self.stand_ins)
        folders = dict.fromkeys((self.source.path.parent, *homes, *nvidia_folders()))
        return (*self.options, *(f"-I{each}" for each in folders), f"--pre-include={PRELUDE}")

    @property
    def _unit(self) -> nvrtc.Unit:
        path = str(self.source.path.with_name(self.source.name))
        others = (each for each in self.stand_ins if each[0] != self.source.name)
        return nvrtc.Unit(path, (*HEADERS, *others), self.instances, self.source.headers_hash)

    def _nvcc(self, *flags: str) -> tuple[bytes, str]:
        """The file that it makes, and what it says."""
        source = self.source
        uses = "".join(f"void* gpulab_{i} = (void*)&{x};\n" for i, x in enumerate(self.instances))
        with tempfile.TemporaryDirectory(prefix="gpulab-") as folder:
            copy, made = Path(folder, "source.cu"), Path(folder, "made")
            text = f'#line 1 "{source.name}"\n{source.text}\n#line 1 "__nv_name_map"\n{uses}'
            copy.write_text(text, "utf-8", "replace")
            options = map(nvcc.inert, (*self.options, f"-I{source.path.parent}"))
            log = nvcc.run([*flags, *options, str(copy), "-o", str(made)])
            return made.read_bytes(), log


@dataclass(frozen=True)
class UserFile:
    """A file that compiles. `kernels` are those asked for, else all in the order written."""

    program: UserProgram
    kernels: tuple[Kernel, ...]
    variables: tuple[Declared, ...]
    warnings: tuple[Finding, ...]

    @property
    def source(self) -> Source:
        return self.program.source


def compile_file(given: Any, entries: Sequence[str] = (), options: Sequence[str] = ()) -> UserFile:
    """`given` is a path or text. A file that does not compile raises `KernelError`."""
    for name in entries:
        if not isinstance(name, str) or not _KERNEL_NAME.fullmatch(name):
            raise ArgumentError(f"{name!r} is no kernel's name; write it as blur or blur<16>.")
    folders = re.findall(r"(?:^|\n)(?:-I|--include-path)[=\s]*(.+)", "\n".join(options))
    source = given if isinstance(given, Source) else Source.of(given, folders)
    instances = tuple(dict.fromkeys(name for name in entries if "<" in name))
    program, optimised, debug = _compile(UserProgram(source, tuple(options), instances))
    kernels, variables = declarations(debug.ptx)
    symbols = dict(zip(instances, optimised.symbols, strict=False))
    if entries:
        chosen = [_find(name, symbols.get(name), kernels, source) for name in entries]
    else:
        chosen = sorted(kernels, key=lambda each: (each.file == source.name, each.line or 0))
    if not chosen:
        raise _no_kernel(source)
    own = [each for each in compile_warnings(optimised.log) if _is_on_device(each, source)]
    own += [*unset_totals(source.texts), *_missing_headers(program)]
    return UserFile(program, tuple(chosen), variables, distinct(own))


def _is_on_device(finding: Finding, source: Source) -> bool:
    lines = device_code(source.texts.get(finding.file or "", "")).split("\n")
    return any(line.strip() for line in lines[(finding.line or 1) - 1 : finding.line])


def _compile(program: UserProgram) -> tuple[UserProgram, Output, Output]:
    """Twice: as it will run, and with -G for the names and types."""
    try:
        with ThreadPoolExecutor(1) as pool:
            debug = pool.submit(program.compile, "-G")
            return program, program.compile("-lineinfo", DEFAULT_ARCH), debug.result()
    except (nvrtc.CompileError, nvcc.NvccError) as error:
        log = error.log
    finding = compile_error(log)
    if finding.file == "__nv_name_map":
        names = " or ".join(program.instances)
        raise ArgumentError(f"{program.source.name} has no kernel {names}: {finding.message}.")
    is_plain = not program.by_nvcc and not program.stand_ins
    if is_plain and _NEEDS_NVCC.search(log) and _has_nvcc():
        return _compile(replace(program, by_nvcc=True))
    if not program.stand_ins and (headers := program.source.unreadable_headers()):
        return _compile(replace(program, by_nvcc=False, stand_ins=headers))
    has_host_code = program.stand_ins or _HOST_CODE.search(code_of(program.source.text))
    if _MISSING.search(log) or (has_host_code and not program.by_nvcc):
        stand_ins = _stand_ins(program, log)
        if stand_ins != program.stand_ins:
            return _compile(replace(program, by_nvcc=False, stand_ins=stand_ins))
    if absent := ", ".join(name for name, text in program.stand_ins if text == ABSENT):
        hint = f"Not found, and so left out: {absent}. Put your own headers beside the file."
        remedy = "" if _has_nvcc() else f"\nFor the host's headers, {nvcc.NVCC_REMEDY}."
        finding = replace(finding, hint=f"{finding.hint}\n{hint}{remedy}".strip())
    raise error_of([finding], program.source.texts)


def _has_nvcc() -> bool:
    try:
        return bool(nvcc.find() and nvcc.host_compiler())
    except BackendError:
        return False


def _stand_ins(program: UserProgram, log: str) -> tuple[tuple[str, str], ...]:
    """One step further: a stand-in for a missing header, or else less host code."""
    files = dict(program.stand_ins)
    if missing := _MISSING.search(log):
        files.setdefault(missing[1] or missing[2], ABSENT)
        return tuple(files.items())
    errors = compile_errors(log)
    for name, original in program.source.texts.items():
        text = files.get(name, original)
        lines = {each.line for each in errors if each.file == name and each.line}
        if (rest := without_host_code(text, lines)) != text:
            files |= dict.fromkeys([name, *program.source.spellings(name)], rest)
    return tuple(files.items())


def _missing_headers(program: UserProgram) -> Iterator[Finding]:
    """Warnings for the user's own, whose macros might have changed the kernels."""
    absent = [f'"{name}"' for name, text in program.stand_ins if text == ABSENT]
    for file, text in program.source.texts.items():
        for number, line in enumerate(text.split("\n") if absent else (), 1):
            if (found := re.match(r'\s*#\s*include\s*(".*?")', line)) and found[1] in absent:
                message = f"{found[1]} was not found, and the kernels were compiled without it."
                yield Finding(
                    "compile", "warning", file, number, message, "Put it beside the file."
                )


def _find(name: str, symbol: str | None, kernels: Sequence[Kernel], source: Source) -> Kernel:
    def squeezed(text: str) -> str:
        return "::" + re.sub(r"\s", "", text)

    tests = (
        lambda each: each.symbol == (symbol or name),
        lambda each: squeezed(each.name) == squeezed(name),
        lambda each: squeezed(each.name).endswith(squeezed(name)),
        lambda each: squeezed(each.name.split("<")[0]).endswith(squeezed(name.split("<")[0])),
    )
    found = next(filter(None, (list(filter(test, kernels)) for test in tests)), [])
    if len(found) == 1:
        return found[0]
    if found:
        overloaded = len({each.name for each in found}) < len(found)
        names = ", ".join(each.symbol if overloaded else each.name for each in found)
        raise ArgumentError(f"{source.name} has several kernels {name}; name one of {names}.")
    if not kernels or name in _TEMPLATE.findall(source.text):
        raise _no_kernel(source)
    names = ", ".join(each.name for each in kernels)
    raise ArgumentError(f"{source.name} has no kernel {name}; it has {names}.")


def _no_kernel(source: Source) -> ArgumentError:
    if template := _TEMPLATE.search(source.text):
        return ArgumentError(
            f"The kernel {template[1]} in {source.name} is a template; name it with its "
            f'arguments, as in --entry "{template[1]}<16>".'
        )
    return ArgumentError(
        f"{source.name} has no kernel; write one as __global__ void f(const unsigned char* in, "
        "unsigned char* out, int width, int height)."
    )
