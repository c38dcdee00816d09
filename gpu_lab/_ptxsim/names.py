"""C++'s mangled names, as their author wrote them."""

import functools
import re

from gpu_lab._base.deferred import deferred

pycxxfilt = deferred("pycxxfilt")

# What compilers add to keep the names of one file apart from those of another.
_FILE_SCOPE = re.compile(r"\(anonymous namespace\)::|\b_INTERNAL_\w+::|^__nv_static_\w+?_(?=_Z)")


@functools.lru_cache(maxsize=4096)
def demangle(symbol: str) -> str:
    """`blur<16>` for the kernel `_Z4blurILi16EEvPf`, and `tile` for an array that it declares."""
    text = _declaration(symbol)
    if symbol.startswith("_ZZ"):
        return _split(text, "::")[-1]
    name = _split(_split(text, "(")[0], " ")[-1]  # a template has its result's type in front
    return re.sub(r"\b(\d+)(?:u|l|ul|ll|ull)\b", r"\1", name)


def signature(symbol: str) -> list[str] | None:
    """The C++ types of a function's parameters, or None if the name does not hold them."""
    text = _declaration(symbol)
    parameters = text[len(_split(text, "(")[0]) :]
    if not parameters.endswith(")"):
        return None
    return _split(parameters[1:-1], ", ") if parameters != "()" else []


def _declaration(symbol: str) -> str:
    symbol = _FILE_SCOPE.sub("", symbol)
    try:
        text = pycxxfilt.demangle(symbol) if symbol.startswith("_Z") else None
    except ValueError:
        text = None
    return _FILE_SCOPE.sub("", text or symbol)


def _split(text: str, separator: str) -> list[str]:
    """Split where no bracket is open."""
    parts, depth, start = [], 0, 0
    for at, letter in enumerate(text):
        if depth == 0 and at >= start and text.startswith(separator, at):
            parts.append(text[start:at])
            start = at + len(separator)
        depth += (letter in "<([{") - (letter in ">)]}")
    return [*parts, text[start:]]
