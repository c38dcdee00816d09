"""Leaving out host code that cannot be compiled here. The kernels never needed it."""

import re
from collections.abc import Iterator

# Comments, literals and directives, whose brackets mean nothing.
_OPAQUE = re.compile(
    r"""//(?:\\\n|.)*|/\*[\s\S]*?\*/|R"(\w*)\([\s\S]*?\)\1"|"(?:\\[\s\S]|[^"\\\n])*"|"""
    r"""'(?:\\.|[^'\\\n])'|^[ \t]*\#(?:\\\n|.)*""",
    re.M,
)
_SCOPE = re.compile(r"\s*(namespace\b[\w:\s]*|extern\s*)\{")
_ON_DEVICE = re.compile(r"__(global|device|constant)__")


def code_of(text: str) -> str:
    """With blanks for all but C++ itself, each character in its place."""
    return _OPAQUE.sub(lambda found: _blank(found[0]), text)


def device_code(text: str) -> str:
    """Likewise, and with blanks for the declarations that are the host's."""
    if not _ON_DEVICE.search(text):
        return _blank(text)
    code, parts, at = code_of(text), [], 0
    for start, end in _declarations(code):
        if _ON_DEVICE.search(code, start, end):
            parts += [_blank(code[at:start]), code[start:end]]
            at = end
    return "".join([*parts, _blank(code[at:])])


def without_host_code(text: str, lines: set[int]) -> str:
    """Blank the declarations at these lines, unless they are for the device. Lines stay put."""
    if not lines:
        return text
    code, kept = code_of(text), text
    for start, end in _declarations(code):
        first = code.count("\n", 0, start) + 1
        is_named = any(first <= line <= first + code.count("\n", start, end) for line in lines)
        if is_named and not _ON_DEVICE.search(code, start, end):
            directives = (
                line if line.lstrip().startswith("#") and line[-1] != "\\" else _blank(line)
                for line in text[start:end].split("\n")
            )
            kept = kept[:start] + "\n".join(directives) + kept[end:]
    return kept


def _declarations(code: str) -> Iterator[tuple[int, int]]:
    """Where each function, variable or type begins and ends, inside namespaces too."""
    start = depth = 0
    for mark in re.finditer(r"[{}();]", code):
        if depth == 0 and (mark[0] == "}" or _SCOPE.fullmatch(code, start, mark.end())):
            start = mark.end()
            continue
        depth += (mark[0] in "{(") - (mark[0] in "})")
        if depth == 0 and mark[0] in ";}":
            yield mark.end() - len(code[start : mark.end()].lstrip()), mark.end()
            start = mark.end()


def _blank(text: str) -> str:
    return "\n".join(" " * len(line) for line in text.split("\n"))
