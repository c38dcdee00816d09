"""What a file declares: its kernels, their parameters, and its variables on the device."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import PureWindowsPath
from typing import NamedTuple

import numpy as np

from gpu_lab._ptxsim.names import demangle
from gpu_lab._userkernel.dwarf import At, Entry, Reader, Tag, entries

_KINDS = {2: "b", 4: "f", 5: "i", 6: "i", 7: "u", 8: "u"}  # by DWARF's encoding
_ADDRESS = np.dtype(np.uint64)
_ON_DEVICE = re.compile(r"^[.\w ]*\.(?:const|global) [^=;]*? ([A-Za-z_$][\w$]*)[\[ ;]", re.M)


@dataclass(frozen=True)
class CType:
    """`dtype` has the type's layout, and `target` is what a pointer points to."""

    spelling: str
    dtype: np.dtype
    is_const: bool = False
    target: "CType | None" = None

    @property
    def scalar(self) -> np.dtype | None:
        """The one type of number that it is made of, as `float` for a `float4`."""
        return _scalar(self.dtype)


class Declared(NamedTuple):
    """A kernel's parameter, or a variable; only the latter has a `symbol`."""

    name: str
    type: CType
    symbol: str = ""

    def __str__(self) -> str:
        return f"{self.type.spelling} {self.name}"


class Kernel(NamedTuple):
    name: str  # as the source spells it
    symbol: str  # as the PTX does
    parameters: tuple[Declared, ...]
    file: str
    line: int | None


class Declarations(NamedTuple):
    kernels: tuple[Kernel, ...]
    variables: tuple[Declared, ...]


@lru_cache(maxsize=64)
def declarations(debug_ptx: str) -> Declarations:
    symbols = set(re.findall(r"\.entry\s+([\w$]+)", debug_ptx))
    on_device = set(_ON_DEVICE.findall(debug_ptx))
    files = dict(re.findall(r'\.file\s+(\d+)\s+"([^"]*)"', debug_ptx))
    kernels, variables = {}, {}
    for entry in entries(debug_ptx):
        symbol = entry.get(At.SYMBOL) or entry.get(At.NAME)
        if entry.tag == Tag.FUNCTION and symbol in symbols:
            parameters = tuple(
                Declared(each.get(At.NAME, f"#{number}"), _type(each.get(At.TYPE)))
                for number, each in enumerate(entry.each(Tag.PARAMETER), 1)
            )
            file = PureWindowsPath(files.get(str(entry.get(At.FILE)), "")).name  # either slash
            kernels[symbol] = Kernel(demangle(symbol), symbol, parameters, file, entry.get(At.LINE))
        elif entry.tag == Tag.VARIABLE and symbol in on_device:
            variables[symbol] = Declared(demangle(symbol), _type(entry.get(At.TYPE)), symbol)
    own = (x for x in variables.values() if not x.name.startswith(("cuda::", "std::")))
    return Declarations(tuple(kernels.values()), tuple(own))


def _type(entry: Entry | None, pointers: int = 0) -> CType:
    """Past a second pointer nothing is read, since a struct may point to itself."""
    if entry is None:
        return CType("void", np.dtype("V0"))
    name, size, inner = entry.get(At.NAME, ""), entry.get(At.BYTE_SIZE, 0), entry.get(At.TYPE)
    if entry.tag == Tag.POINTER:
        target = _type(inner if pointers < 2 else None, pointers + 1)
        return CType(f"{target.spelling}*", _ADDRESS, target=target)
    if entry.tag in (Tag.CONST, Tag.VOLATILE, Tag.RESTRICT, Tag.TYPEDEF):
        base = _type(inner, pointers)
        if entry.tag == Tag.CONST and base.target is None:
            return replace(base, spelling=f"const {base.spelling}", is_const=True)
        return replace(base, spelling=name or base.spelling)
    if entry.tag == Tag.ARRAY:
        base, shape = _type(inner, pointers), tuple(map(_length, entry.each(Tag.SUBRANGE)))
        sides = "".join(f"[{side}]" for side in shape)
        dtype = np.dtype((base.dtype, shape)) if base.dtype.itemsize else base.dtype
        return CType(base.spelling + sides, dtype, base.is_const)
    if entry.tag == Tag.ENUMERATION:
        return CType(name, np.dtype(f"i{size}"))
    if entry.tag == Tag.BASE and entry.get(At.ENCODING) in _KINDS and 0 < size <= 8:
        return CType(name, np.dtype(f"{_KINDS[entry.get(At.ENCODING)]}{size}"))
    if name == "__half":
        return CType(name, np.dtype(np.float16))
    return CType(name, _struct(entry, size, pointers))


def _struct(entry: Entry, size: int, pointers: int) -> np.dtype:
    """Plain bytes for what has no simple layout: a union, bit fields, a base class."""
    members = [each for each in entry.each(Tag.MEMBER) if each.get(At.MEMBER_LOCATION)]
    names = [each.get(At.NAME) for each in members]
    is_simple = entry.tag in (Tag.STRUCT, Tag.CLASS) and names and all(names)
    if not is_simple or any(each.get(At.BIT_SIZE) for each in members):
        return np.dtype(f"V{size}")
    formats = [_type(each.get(At.TYPE), max(pointers, 2)).dtype for each in members]
    offsets = [Reader(each.get(At.MEMBER_LOCATION), 1).leb128() for each in members]
    return np.dtype({"names": names, "formats": formats, "offsets": offsets, "itemsize": size})


def _length(subrange: Entry) -> int:
    return int(subrange.get(At.COUNT, subrange.get(At.UPPER_BOUND, -1) + 1))


def _scalar(dtype: np.dtype) -> np.dtype | None:
    dtype = dtype.base
    if dtype.names is None:
        return None if dtype.kind == "V" else dtype
    first, *others = (_scalar(dtype[name]) for name in dtype.names)
    is_packed = sum(dtype[name].itemsize for name in dtype.names) == dtype.itemsize
    is_uniform = first is not None and all(each is not None and each == first for each in others)
    return first if is_packed and is_uniform else None
