"""The compiler's log as findings."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import PureWindowsPath

from gpu_lab._ptxsim import Finding
from gpu_lab._ptxsim.findings import Severity
from gpu_lab._userkernel.hostcode import device_code

# NVIDIA's form, then the host compiler's.
_DIAGNOSTIC = re.compile(
    r"^(?P<file>[^\s].*?)(?:\((?P<line>\d+)\)|:(?P<host_line>\d+)(?::\d+)?): "
    r"(?:\w+ )?(?P<severity>error|warning)(?: #(?P<number>\d+)(?:-D)?)?: (?P<message>.*)",
    re.M,
)
_USED_UNSET = "549"
_SET_IT = "A local variable starts with any value; give it one, as in int sum = 0."
_NUMBERS = re.compile(
    r"(?<=[;{}])\s*(?:(?:unsigned|int|long|short|char|float|double|u?int\d+_t)\s+)+([^;(){}]*);"
)
# The warnings that nearly always mean a fault, by number. Unused variables are no news.
_WARNINGS = {
    "39": "",
    "69": "The value does not fit the type.",
    "175": "",
    "186": "An unsigned number is never negative: 0 - 1 wraps to 4294967295. Use int.",
    "187": "Write == to compare.",
    "940": "Return a value on every path.",
}
_HINTS = {
    r'expected a ";"': "The semicolon is usually missing from the end of the line before.",
    r"calling a (constexpr )?__host__ function|host functions are not": (
        "A kernel can call only functions marked __device__; for std::min and std::max "
        "write min and max."
    ),
    r"undefined in device code|host variables are not": (
        "A kernel cannot see the host's variables: mark it __constant__, or pass it as a parameter."
    ),
    r'identifier "u?int\d+_t" is undefined': "Add #include <stdint.h>.",
    r'identifier "(FLT|DBL)_\w+" is undefined': "Add #include <float.h>.",
    r'identifier "uchar" is undefined': "Write unsigned char.",
    r'(?i)identifier "(threadidx?|blockidx?|blockdim|griddim|_*sync_?threads?)" is undefined': (
        "The names are threadIdx, blockIdx, blockDim, gridDim and __syncthreads()."
    ),
    r"must have a constant value": (
        "An array's size must be known when compiling: use a #define, or extern __shared__ "
        "with --shared BYTES."
    ),
    r"modifiable lvalue": "What is const, as the input usually is, cannot be written to.",
    r"must have a void return|return value type does not match": (
        "A kernel returns nothing: it writes its result through a pointer."
    ),
    r"(texture|surface) is not a template|cudaBindTexture": (
        "CUDA 12 dropped texture references; use cudaCreateTextureObject."
    ),
    r'"cudaThreadSynchronize" is undefined': "Its name is now cudaDeviceSynchronize.",
}


def compile_errors(log: str) -> list[Finding]:
    found = (each for each in _DIAGNOSTIC.finditer(log) if each["severity"] == "error")
    return [replace(_finding(each), severity="error") for each in found]


def compile_error(log: str) -> Finding:
    """The first error, since the others often follow from it."""
    errors = compile_errors(log)
    if not errors:
        said = [line.strip() for line in log.splitlines() if line.strip()] or ["It gave no reason."]
        message = next((line for line in said if re.search("error|fatal", line)), said[0])
        return Finding("compile", "error", None, None, message)
    if re.search('"__global__" does not apply|incomplete type "void"', errors[0].message):
        # So the compiler begins when it does not know the first parameter's type.
        errors.sort(key=lambda each: "is undefined" not in each.message)
    message = errors[0].message
    hints = [hint for pattern, hint in _HINTS.items() if re.search(pattern, message)][:1]
    if more := len(errors) - 1:
        hints.append(f"The compiler has {more} more error{'s' * (more > 1)}; mend this one first.")
    return replace(errors[0], hint="\n".join(hints))


def compile_warnings(log: str) -> list[Finding]:
    found = []
    for each in _DIAGNOSTIC.finditer(log):
        if each["number"] == _USED_UNSET:  # the optimiser hides this one from the simulator
            unset = replace(_finding(each), kind="uninitialized", severity="error", hint=_SET_IT)
            found.append(unset)
        elif each["number"] in _WARNINGS:
            found.append(replace(_finding(each), hint=_WARNINGS[each["number"]]))
    return found


def unset_totals(texts: Mapping[str, str]) -> Iterator[Finding]:
    """Local numbers that are added to before they are set: `int sum; for (...) sum += x;`.

    In a loop the compiler says nothing of it, and its optimiser leaves the simulator no trace.
    """
    for file, text in texts.items():
        code = device_code(text)
        for declared in _NUMBERS.finditer(code):
            names = [each.strip() for each in declared[1].split(",")]
            rest = _rest_of_block(code, declared.end())
            for name in filter(str.isidentifier, names):
                use = re.search(rf"(?<![\w.>]){name}\b(\s*(?:[-+*|&^]=|\+\+))?", rest)
                if use and use[1] and _is_in_function(code, declared.start()):
                    line = code.count("\n", 0, declared.end() + use.start()) + 1
                    message = f'variable "{name}" is used before its value is set'
                    # A later assignment may come first when the loop runs.
                    is_set_later = re.search(rf"\b{name}\s*=(?!=)(?![^;]*\b{name}\b)", rest)
                    severity: Severity = "warning" if is_set_later else "error"
                    yield Finding("uninitialized", severity, file, line, message, _SET_IT)


def _rest_of_block(code: str, start: int) -> str:
    depth = 0
    for brace in re.finditer("[{}]", code[start:]):
        depth += 1 if brace[0] == "{" else -1
        if depth < 0:
            return code[start : start + brace.start()]
    return ""


def _is_in_function(code: str, at: int) -> bool:
    """Rather than in a struct or a namespace, whose variables are set elsewhere."""
    opened: list[int] = []
    for brace in re.finditer("[{}]", code[:at]):
        opened = [*opened, brace.start()] if brace[0] == "{" else opened[:-1]
    return bool(opened) and code[: opened[-1]].rstrip().endswith((")", "else", "do"))


def _finding(match: re.Match[str]) -> Finding:
    file, line = PureWindowsPath(match["file"]).name, int(match["line"] or match["host_line"])
    message = match["message"].partition(". Consider using -default-device")[0].strip()
    return Finding("compile", "warning", file, line, message)
