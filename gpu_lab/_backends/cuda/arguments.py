"""Packing a kernel's arguments as its source declares them. `RawKernel` itself checks nothing."""

import re
from collections.abc import Callable, Mapping
from functools import cache
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from gpu_lab._backends.cuda.device import DeviceArray, Packed
from gpu_lab._backends.sizes import SIZES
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
    """A number, a pointer, `Values` with a `length`, or a struct of numbers with `members`."""

    name: str
    dtype: np.dtype
    length: int | None = None
    is_pointer: bool = False
    is_const: bool = False
    members: tuple["Declared", ...] = ()


def type_name(dtype: np.dtype) -> str:
    """As common.cuh spells it."""
    return next(name for name, known in _TYPES.items() if known == dtype)


@cache
def declared(source: str, kernel: str) -> tuple[Declared, ...]:
    """The parameters of `KERNEL kernel(...)`."""
    found = re.search(rf"^KERNEL\s+{kernel}\(([^)]*)\)", source, re.MULTILINE)
    if found is None:
        raise TypeError(f"The source has no kernel named {kernel}.")
    texts = re.findall(r"(?:<[^>]*>|[^,])+", " ".join(found[1].split()))
    return tuple(_declared(text.strip(), source) for text in texts)


def _declared(text: str, source: str) -> Declared:
    if parts := _PARAMETER.fullmatch(text):
        name, count = parts["name"], parts["count"]
        if (dtype := _type(parts["element"] or parts["type"], source)) is not None:
            length = int(_defined(count, source)) if count else None
            return Declared(name, dtype, length, bool(parts["pointer"]), bool(parts["const"]))
        if not parts["pointer"] and (members := _members(parts["type"], source)):
            layout = np.dtype([(member.name, member.dtype) for member in members], align=True)
            return Declared(name, layout, members=members)
    raise TypeError(f"The launcher cannot pass a parameter declared as {text!r}.")


def _type(name: str, source: str) -> np.dtype | None:
    return _TYPES.get(_defined(name, source))


def _defined(name: str, source: str) -> str:
    """What a macro or an integer constant stands for; any other word stands for itself."""
    found = re.search(rf"(?:#define {name}|int {name} =) (\w+)", source)
    return _defined(found[1], source) if found else name


def _members(struct: str, source: str) -> tuple[Declared, ...]:
    found = re.search(rf"^struct {struct} {{([^}}]*)}};", re.sub("//.*", "", source), re.MULTILINE)
    statements = re.findall(r"(\w+) ([^;]+);", found[1]) if found else []
    return tuple(
        _declared(f"{kind} {name.strip()}", source)
        for kind, names in statements
        for name in names.split(",")
    )


def pack(
    source: str,
    kernel: str,
    arguments: Mapping[str, Any],
    table: Callable[[np.ndarray], DeviceArray],
) -> tuple[list[Packed], list[DeviceArray]]:
    """The packed arguments, and the tables that must live until the launch is queued."""
    parameters = declared(source, kernel)
    _check_names(f"the kernel {kernel}", parameters, arguments, spare=SIZES)
    packed, tables = [], []
    for parameter in parameters:
        value = arguments[parameter.name]
        if parameter.is_pointer and parameter.is_const and isinstance(value, np.ndarray):
            tables.append(value := table(np.ascontiguousarray(value)))
        packed.append(_packed(f"{parameter.name} of {kernel}", parameter, value))
    return packed, tables


def _check_names(
    what: str, wanted: tuple[Declared, ...], given: Mapping[str, Any], spare: tuple[str, ...] = ()
) -> None:
    names = {parameter.name for parameter in wanted}
    for name in given.keys() - names - set(spare):
        raise TypeError(f"There is no {name} in {what}.")
    for name in names - given.keys():
        raise TypeError(f"No {name} was given for {what}.")


def _packed(what: str, parameter: Declared, value: Any) -> Packed:
    dtype, length = parameter.dtype, parameter.length
    if parameter.members:
        given = value._asdict() if hasattr(value, "_asdict") else value
        _check_names(what, parameter.members, given)
        values = (_packed(f"{m.name} in {what}", m, given[m.name]) for m in parameter.members)
        return np.array([tuple(values)], dtype)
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
