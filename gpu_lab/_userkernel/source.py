"""A user's source, from a file or as text, with the headers that it includes."""

import hashlib
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from gpu_lab._base.errors import ArgumentError
from gpu_lab._base.text import decoded

TEXT_NAME = "kernel.cu"  # of source that came as text
_MOST_BYTES = 1 << 24
_ODD_SPACE = re.compile(r"""("(?:\\.|[^"\\\n])*+"|'\\?.')|[\xa0\u2000-\u200b\u202f\u3000\ufeff]""")
_INCLUDE = re.compile(r'^[ \t]*#[ \t]*include[ \t]*(?:["<]([^">\n]+)[">]|\w)', re.M)


class Source(NamedTuple):
    """As it was when it was read. `headers` has the path and text of the user's own."""

    path: Path
    text: str
    is_file: bool
    headers: tuple[tuple[Path, str], ...]
    headers_hash: str

    @classmethod
    def of(cls, given: Any, folders: Sequence[str] = ()) -> "Source":
        """`given` is a path or the text itself. Headers are also looked for in `folders`."""
        if not isinstance(given, str | os.PathLike):
            raise TypeError(f"source must be a path or CUDA text, not {type(given).__name__}.")
        if isinstance(given, str) and _is_text(given):
            path, text, is_file = Path(TEXT_NAME).absolute(), _with_plain_spaces(given), False
        else:
            path, text, is_file = Path(given).absolute(), _read(Path(given)), True
        if "\0" in text:
            raise ArgumentError(f"{path.name} is not text; give a file of CUDA source (.cu).")
        headers: dict[Path, str] = {}
        is_complete = _gather(text, [path.parent, *map(Path, folders)], path.parent, headers)
        state = repr(headers).encode() if is_complete else os.urandom(16)
        return cls(path, text, is_file, tuple(headers.items()), hashlib.sha256(state).hexdigest())

    @property
    def name(self) -> str:
        """With nothing that would end a string in C or PTX."""
        return re.sub(r'["\\\x00-\x1f\ud800-\udfff]', "_", self.path.name)

    @property
    def texts(self) -> dict[str, str]:
        """Each file's text by its bare name, which is what findings give."""
        return {path.name: text for path, text in self.headers} | {self.name: self.text}

    def unreadable_headers(self) -> tuple[tuple[str, str], ...]:
        """The names and texts of those that the compiler would misread, such as UTF-16."""
        return tuple(
            (name, text)
            for path, text in self.headers
            if path.is_file() and path.read_text("utf-8-sig", "replace") != text
            for name in dict.fromkeys([path.name, *self.spellings(path.name)])
        )

    def spellings(self, header: str) -> list[str]:
        """How the header with this bare name is included, such as "../util/timer.h"."""
        names = (name for text in self.texts.values() for name in _INCLUDE.findall(text))
        return [name for name in names if Path(name).name == header]


def _is_text(given: str) -> bool:
    is_code = not given.strip() or bool(re.search(r"[\n{;]|__global__", given))
    return is_code and not os.path.isfile(given)  # noqa: PTH113 (Path's raises on a long name)


def _read(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read(_MOST_BYTES + 1)
    if len(data) > _MOST_BYTES:
        raise ArgumentError(f"{path.name} is too large to be CUDA source; name a .cu file.")
    return _with_plain_spaces(re.sub("\r\n?", "\n", decoded(data)))


def _with_plain_spaces(text: str) -> str:
    """Code that is copied from a slide or a web page has spaces that the compiler refuses."""
    return _ODD_SPACE.sub(lambda found: found[1] or " ", text)


def _gather(text: str, folders: list[Path], beside: Path, found: dict[Path, str]) -> bool:
    """Add every header that `text` may include. False if a macro names one, unknown to us."""
    is_complete = True
    for name in _INCLUDE.findall(text):
        is_complete &= bool(name)
        for folder in (beside, *folders):
            path = Path(os.path.realpath(folder / name))
            if path not in found and os.path.isfile(path):  # noqa: PTH113
                found[path] = _read(path)
                is_complete &= _gather(found[path], folders, path.parent, found)
    return is_complete
