"""Lists of values to sweep, from Python or from the command line."""

import re
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from gpu_lab._algorithms.resampling.size import Size
from gpu_lab._base.errors import ArgumentError
from gpu_lab._model.options import MAX_THREADS, OPTIONS
from gpu_lab._model.parameters import Integer, Pair, Parameter

Block = tuple[int, int]

MOST_VALUES = 1024
_ANY_BLOCK = Pair(Integer(1, float("inf")))


def values_of(name: str, parameter: Parameter, given: Any) -> list[Any]:
    """Checked values, each once."""
    values = (parameter.check(name, value) for value in _listed(name, parameter, given))
    return list(dict.fromkeys(values))


def blocks_of(given: Any) -> tuple[list[Block], list[Block]]:
    """The block shapes that CUDA allows, and those with too many threads."""
    shapes = [
        _ANY_BLOCK.check("threads", value if isinstance(value, tuple | list) else (value, 1))
        if _is_oversized(value)
        else OPTIONS["threads"].check("threads", value)
        for value in _listed("threads", OPTIONS["threads"], given)
    ]
    allowed = [shape for shape in dict.fromkeys(shapes) if shape[0] * shape[1] <= MAX_THREADS]
    if not allowed:
        OPTIONS["threads"].check("threads", shapes[0])  # raises, naming the limit
    return allowed, [shape for shape in dict.fromkeys(shapes) if shape not in allowed]


def _is_oversized(value: Any) -> bool:
    x, y = value if isinstance(value, tuple | list) and len(value) == 2 else (value, 1)
    return isinstance(x, int) and isinstance(y, int) and min(x, y) > 0 and x * y > MAX_THREADS


def _listed(name: str, parameter: Parameter, given: Any) -> Sequence[Any]:
    """A list, a range or text with commas is several values. A tuple is one, if pairs exist."""
    if isinstance(given, str):
        given = given.split(",")
    elif isinstance(given, np.ndarray):
        given = given.tolist()
    elif isinstance(given, tuple) and not _is_pair(parameter, given):
        given = list(given)
    if not isinstance(given, list | range):
        given = [given]
    values: list[Any] = []
    for item in given[: MOST_VALUES + 1]:
        values += _parsed(name, parameter, item.strip()) if isinstance(item, str) else [item]
    if not 1 <= len(values) <= MOST_VALUES:
        raise ArgumentError(f"{name} must list 1 to {MOST_VALUES} values.")
    return values


def _is_pair(parameter: Parameter, given: tuple[Any, ...]) -> bool:
    are_numbers = all(isinstance(member, Real | None) for member in given)
    return isinstance(parameter, Pair | Size) and len(given) == 2 and are_numbers


def _parsed(name: str, parameter: Parameter, text: str) -> Sequence[Any]:
    if span := re.fullmatch(r"(\d{1,9})(?:\.\.|-)(\d{1,9})", text):
        return range(int(span[1]), int(span[2]) + 1)[: MOST_VALUES + 1]
    return [parameter.parse(name, text)]
