"""Pillow's readers, deaf to what the program has set in Pillow.

Those settings are globals of its modules. To change them, even for a moment, would change them for
every thread. So a subclass gets copies of the methods that read them, with globals of their own.
"""

from functools import cache
from types import FunctionType, SimpleNamespace
from typing import Any

from gpu_lab._base.deferred import deferred

Image = deferred("PIL.Image")

SETTINGS = {
    "LOAD_TRUNCATED_IMAGES": False,
    "LOADING_STRATEGY": 0,  # a GIF's first frame keeps its palette
    "_decompression_bomb_check": lambda *_, **__: None,  # `max_pixels` is checked instead
}


@cache
def strict(reader: type) -> type:
    if reader is object:
        return reader
    methods = {
        name: _with_settings(method)
        for name, method in vars(reader).items()
        if isinstance(method, FunctionType) and SETTINGS.keys() & method.__code__.co_names
    }
    return type(reader.__name__, (reader, strict(reader.__bases__[0])), methods)


def _with_settings(method: FunctionType) -> FunctionType:
    names = method.__globals__ | SETTINGS
    for module in names.keys() & {"Image", "ImageFile"} & set(method.__code__.co_names):
        if not isinstance(names[module], type):
            names[module] = SimpleNamespace(**vars(names[module]) | SETTINGS)
    copy = FunctionType(method.__code__, names, None, method.__defaults__, method.__closure__)
    copy.__kwdefaults__ = method.__kwdefaults__
    return copy


class Decoder:
    """One of Pillow's decoders, fed piece by piece, which shows where in the data it finishes."""

    def __init__(self, image: Any, name: str, arguments: tuple[Any, ...]) -> None:
        self.decoder = Image._getdecoder(image.mode, name, arguments)
        self.decoder.setimage(image.im, (0, 0, *image.size))
        self.is_done = False
        self.pending = b""  # what it has been given but has not yet taken

    def feed(self, data: bytes) -> None:
        if self.is_done or not data:
            return
        self.pending += data
        taken, status = self.decoder.decode(self.pending)
        self.is_done = taken < 0
        self.pending = b"" if self.is_done else self.pending[taken:]
        if self.is_done and status < 0:
            raise ValueError(f"Pillow's decoder failed with status {status}")
