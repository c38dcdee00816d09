"""What each parameter of a kernel stands for: by its name, and failing that by type and order."""

import re
from collections.abc import Collection
from enum import Enum

import numpy as np

from gpu_lab._userkernel.declarations import CType, Declared, Kernel
from gpu_lab._userkernel.textures import is_texture


class Role(Enum):
    IMAGE = "the image"
    RESULT = "the result"
    SCRATCH = "zeroed scratch"
    WIDTH = "width"
    HEIGHT = "height"
    CHANNELS = "channels"
    SAMPLES = "n"
    OUT_WIDTH = "out_width"
    OUT_HEIGHT = "out_height"


_WIDTH, _HEIGHT = "(width|w|cols|columns)", "(height|h|rows)"
_OF_INPUT = "(num|n|i|in|input|src|source|img|image|old)"
_OF_RESULT = "(o|out|output|dst|dest|result|new)"
_SIZES = {
    Role.WIDTH: f"{_OF_INPUT}?{_WIDTH}|{_WIDTH}(in|src)",
    Role.HEIGHT: f"{_OF_INPUT}?{_HEIGHT}|{_HEIGHT}(in|src)",
    Role.CHANNELS: "(num|n)?channels",
    Role.SAMPLES: "n",
    Role.OUT_WIDTH: f"{_OF_RESULT}{_WIDTH}|{_WIDTH}{_OF_RESULT}",
    Role.OUT_HEIGHT: f"{_OF_RESULT}{_HEIGHT}|{_HEIGHT}{_OF_RESULT}",
}
_BUFFERS = {
    Role.IMAGE: "d?(in|input|src|source|image|img)",
    Role.RESULT: "d?(out|output|dst|dest|result)",
    Role.SCRATCH: "d?(tmp|temp|scratch)[0-9]*",
}
_LIKE_A_RESULT = re.compile("out|dst|dest|result")


def key(name: str) -> str:
    """Case and underscores make no difference."""
    return name.replace("_", "").lower()


def size_named(name: str) -> Role | None:
    return _named(name, _SIZES)


def buffer_named(name: str) -> Role | None:
    return _named(name, _BUFFERS)


def is_bytes(pointer: CType) -> bool:
    """Whether it can point to an image: to `unsigned char`, `uchar3`, `void` and the like."""
    target = pointer.target
    if target is None or target.spelling.endswith("void"):
        return target is not None
    is_byte = target.scalar is not None and target.scalar in (np.uint8, np.int8)
    return is_byte and target.dtype.itemsize <= 4


def roles_of(kernel: Kernel, taken: Collection[str], is_last: bool) -> dict[Declared, Role]:
    """For those parameters that have one. `taken` has the keys of those with a value already."""
    roles: dict[Declared, Role] = {}
    free = [each for each in kernel.parameters if key(each.name) not in taken]
    for each in free:
        if is_texture(each):
            role: Role | None = Role.IMAGE
        elif each.type.target is None:
            role = size_named(each.name) if each.type.dtype.kind in "iuf" else None
        else:
            role = buffer_named(each.name) if is_bytes(each.type) else Role.SCRATCH
        if role:
            roles[each] = role

    pointers = [each for each in free if each not in roles and each.type.target]
    wanted = [role for role in (Role.IMAGE, Role.RESULT) if role not in roles.values()]
    if len(wanted) == 2 and pointers:
        first, *others = pointers
        if others:  # the result may come first, as in memcpy
            is_result = _is_const(others[0]) or bool(_LIKE_A_RESULT.search(key(first.name)))
        else:  # the last of several passes takes scratch and makes the result
            is_result = is_last and Role.SCRATCH in roles.values()
        if is_result and not _is_const(first):
            wanted.reverse()
    roles.update(zip(pointers, wanted, strict=False))

    whole = [e for e in free if e not in roles and not e.type.target and e.type.dtype.kind in "iu"]
    if len(whole) >= 2 and not {Role.WIDTH, Role.HEIGHT, Role.SAMPLES} & set(roles.values()):
        roles.update(zip(whole, (Role.WIDTH, Role.HEIGHT), strict=False))
    return roles


def _named(name: str, patterns: dict[Role, str]) -> Role | None:
    return next((role for role, text in patterns.items() if re.fullmatch(text, key(name))), None)


def _is_const(pointer: Declared) -> bool:
    return bool(pointer.type.target and pointer.type.target.is_const)
