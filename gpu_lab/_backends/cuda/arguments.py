"""Packing a kernel's arguments as its source declares them. `RawKernel` itself checks nothing."""

import re
from collections.abc import Callable, Sequence
from functools import cache
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from gpu_lab._backends.cuda.device import DeviceArray, Packed
from gpu_lab._base.errors import LimitError

_TYPES = {
    **{
        f"{kind}{bits}": np.dtype(f"{kind}{bits // 8}") for kind in "ui" for bits in (8, 16, 32, 64)
    },
    "int": np.dtype(np.int32),
    "float": np.dtype(np.float32),
    "double": np.dtype(np.float64),
}
_PARAMETER = re.compile(
    r"(?P<const>const )?(?:Values<(?P<element>\w+), (?P<count>\w+)>|(?P<type>\w+))"
    r"(?P<pointer>\*)?(?: __restrict__)? (?P<name>\w+)"
)


class Declared(NamedTuple):
    name: str
    dtype: np.dtype
    length: int | None  # of a struct passed by value
    is_pointer: bool
    is_const: bool


@cache
def declared(source: str, kernel: str) -> tuple[Declared, ...]:
    """The parameters of `KERNEL kernel(...)`."""
    found = re.search(rf"^KERNEL\s+{kernel}\(([^)]*)\)", source, re.MULTILINE)
    if found is None:
        raise TypeError(f"The source has no kernel named {kernel}.")
    texts = re.findall(r"(?:<[^>]*>|[^,])+", " ".join(found[1].split()))
    return tuple(_declared(text.strip(), source) for text in texts)


def _declared(text: str, source: str) -> Declared:
    parts = _PARAMETER.fullmatch(text.replace("Cells ", "Values<u32, 3> "))
    if parts is None or (dtype := _TYPES.get(parts["element"] or parts["type"])) is None:
        raise TypeError(f"The launcher cannot pass a parameter declared as {text!r}.")
    count = parts["count"]
    if count and (macro := re.search(rf"(?:#define {count}|int {count} =) (\d+)", source)):
        count = macro[1]
    length = int(count) if count else None
    return Declared(parts["name"], dtype, length, bool(parts["pointer"]), bool(parts["const"]))


def pack(
    source: str, kernel: str, args: Sequence[Any], table: Callable[[np.ndarray], DeviceArray]
) -> tuple[list[Packed], list[DeviceArray]]:
    """The packed arguments, and the tables that must live until the launch is queued."""
    parameters = declared(source, kernel)
    if len(args) != len(parameters):
        raise TypeError(f"{kernel} takes {len(parameters)} arguments, not {len(args)}.")
    packed, tables = [], []
    for parameter, value in zip(parameters, args, strict=True):
        if parameter.is_pointer and parameter.is_const and isinstance(value, np.ndarray):
            tables.append(value := table(np.ascontiguousarray(value)))
        packed.append(_packed(f"{parameter.name} of {kernel}", parameter, value))
    return packed, tables


def _packed(what: str, parameter: Declared, value: Any) -> Packed:
    dtype, length = parameter.dtype, parameter.length
    if parameter.is_pointer:
        if not isinstance(value, DeviceArray) or value.dtype != dtype:
            raise TypeError(f"{what} must be a device array of {dtype}.")
        return np.uint64(value.address)
    if length is not None:
        if not (isinstance(value, np.ndarray) and value.dtype == dtype and value.size == length):
            raise TypeError(f"{what} must be {length} values of {dtype}.")
        return np.frombuffer(value.tobytes(), [("values", dtype, (length,))])
    accepted: Any = float | np.floating if dtype.kind == "f" else Integral
    if not isinstance(value, accepted):
        raise TypeError(f"{what} must be {dtype}, not {type(value).__name__}.")
    if dtype.kind != "f" and not np.iinfo(dtype).min <= value <= np.iinfo(dtype).max:
        raise LimitError(f"{what} is {value}, past the limit of {dtype}; use --tile.")
    return dtype.type(value)
