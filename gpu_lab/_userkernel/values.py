"""From Python's values to the bytes that a declaration takes."""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from gpu_lab._backends.cuda.device import Packed
from gpu_lab._base.errors import ArgumentError
from gpu_lab._model.parameters import describe, is_sequence
from gpu_lab._userkernel.declarations import CType, Declared


def packed(declared: Declared, value: Any) -> Packed:
    """A parameter that is passed by value."""
    dtype = declared.type.dtype
    data = _converted(str(declared), dtype, value)
    # CuPy passes a struct as an array of one.
    return np.frombuffer(data.tobytes(), [("bytes", "u1", (dtype.itemsize,))])


def elements(what: str, element: CType, values: Any) -> np.ndarray:
    """Any number of values of a type, as the flat array of bytes that holds them."""
    dtype = element.dtype.base
    if isinstance(values, np.ndarray | np.void) and values.dtype.kind == "V":
        if values.dtype.itemsize != dtype.itemsize:
            raise TypeError(f"{what} has {dtype.itemsize} bytes an element, not {values.itemsize}.")
        return np.frombuffer(values.tobytes(), np.uint8)
    if element.scalar is not None and not isinstance(values, Mapping):
        return _numbers(what, element.scalar, values).reshape(-1).view(np.uint8)
    each = values if isinstance(values, list) else [values]
    return np.frombuffer(b"".join(_converted(what, dtype, x).tobytes() for x in each), np.uint8)


def variable_bytes(variables: tuple[Declared, ...], name: str, values: Any) -> tuple[str, Any]:
    """The symbol of the variable of this name, and what to fill it with."""
    found = [each for each in variables if name in (each.name, each.name.rpartition("::")[2])]
    if not found:
        names = ", ".join(each.name for each in variables) or "none"
        raise ArgumentError(f"There is no __constant__ variable {name}; the source has {names}.")
    variable = found[0]
    data, room = elements(name, variable.type, values), variable.type.dtype.itemsize
    if not 0 < data.nbytes <= room:
        scalar = variable.type.scalar
        size = (variable.type.dtype.base if scalar is None else scalar).itemsize
        raise ArgumentError(
            f"{name} holds {room // size} values, but {data.nbytes // size} were given."
        )
    return variable.symbol, data


def _converted(what: str, dtype: np.dtype, value: Any) -> np.ndarray:
    if isinstance(value, np.ndarray | np.void) and dtype.kind == "V" and value.dtype.kind == "V":
        if value.nbytes != dtype.itemsize:
            raise TypeError(f"{what} has {dtype.itemsize} bytes, not {value.nbytes}.")
        return np.frombuffer(value.tobytes(), np.uint8)
    if dtype.names:
        if isinstance(value, Mapping) and value.keys() == set(dtype.names):
            value = [value[name] for name in dtype.names]
        if not is_sequence(value) or len(value) != len(dtype.names):
            raise TypeError(f"{what} takes its members {', '.join(dtype.names)}.")
        whole = np.zeros(dtype.itemsize, np.uint8)
        for name, member in zip(dtype.names, value, strict=True):
            data = _converted(f"{name} of {what}", dtype[name], member).tobytes()
            start = dtype.fields[name][1]  # type: ignore[index]
            whole[start : start + len(data)] = np.frombuffer(data, np.uint8)
        return whole
    if dtype.base.kind == "V":
        raise TypeError(f"{what} takes a structured NumPy value of {dtype.itemsize} bytes.")
    numbers = _numbers(what, dtype.base, value)
    if numbers.nbytes != dtype.itemsize:
        count = dtype.itemsize // dtype.base.itemsize
        raise TypeError(f"{what} takes {count} number{'s' * (count > 1)}, not {numbers.size}.")
    return numbers


def _numbers(what: str, dtype: np.dtype, values: Any) -> np.ndarray:
    """Nothing is cut off or wrapped: 2.5 is no `int`, and 300 no `unsigned char`."""
    if isinstance(values, np.ndarray) and values.dtype == dtype:
        return np.ascontiguousarray(values)
    given = np.array(values, object, ndmin=1)
    for value in given.flat:
        if not isinstance(value, Real | np.bool_):
            raise TypeError(f"{what} takes numbers, not {describe(value)}.")
        if dtype.kind == "f":
            continue
        if not isinstance(value, Integral | np.bool_) and not float(value).is_integer():
            raise TypeError(f"{what} takes whole numbers, not {describe(value)}.")
        low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
        if not low <= int(value) <= high:  # type: ignore[arg-type]
            raise ArgumentError(f"{what} holds {low} to {high}, not {describe(value)}.")
    with np.errstate(over="ignore"):
        return given.astype(dtype)
