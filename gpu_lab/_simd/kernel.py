"""Declaring a CPU kernel: its arguments, their types, and the scratch memory that it needs."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from gpu_lab._simd.kinds import inline


class Band(NamedTuple):
    """`function(start, stop, scratch, *arguments)` makes one band of rows."""

    function: Callable[..., None]
    parameters: dict[str, Any]  # the arguments' names and annotations, in order
    scratch: Callable[..., int]
    scratch_parameters: tuple[str, ...]


def kernel(
    scratch: Callable[..., int] = lambda: 0, extra: Callable[..., Any] | None = None
) -> Callable[[Callable[..., None]], Band]:
    """Each argument is an `int`, a `float` or a `Memory[dtype]`, and the launch must name it.

    scratch: the bytes that each thread needs, from any of the arguments, by name. They are
        64-aligned and not cleared.
    extra: if the kernel ends in `*extra`, the function whose parameters after `/` those are
    """

    def declare(function: Callable[..., None]) -> Band:
        declared = _parameters(function)[3:] + (_parameters(extra) if extra else [])
        named = {p.name: p.annotation for p in declared if p.kind is p.POSITIONAL_OR_KEYWORD}
        wanted = tuple(parameter.name for parameter in _parameters(scratch))
        return Band(inline(function), named, inline(scratch), wanted)

    return declare


def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    return list(inspect.signature(function).parameters.values())
