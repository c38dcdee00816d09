"""Replacing a file never destroys what it held."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from gpu_lab._base.errors import FileError
from gpu_lab._io.options import ReadOptions, WriteOptions
from gpu_lab._transfer.contents import carry_over


class Guard:
    """Decides whether a result replaces its own input, and what may then be lost."""

    def __init__(
        self, source: Any, target: Any, reading: ReadOptions, writing: WriteOptions
    ) -> None:
        self.source, self.target = source, target
        self.in_place = _is_same(source, target)
        self.reading, self.writing = reading, writing
        if self.in_place:
            self.reading = replace(reading, as_stored=True)
            self.writing = replace(writing, metadata=writing.metadata or "all")

    def lose(self, cause: str, remedy: str = "write a .tif") -> None:
        """Refuse to lose what `--as-stored` keeps, unless forced to."""
        if self.writing.force:
            return
        if self.in_place:
            raise self._refusal(cause)
        raise FileError(f"{cause}; {remedy}, or leave out --as-stored.")

    def check(self, notes: list[str]) -> None:
        """Elsewhere a loss gets a warning, and the input is still there."""
        if self.in_place and notes and not self.writing.force:
            raise self._refusal(f'Replacing {self.source} would lose something ("{notes[0][:-1]}")')

    def outdated_by_resizing(self) -> list[str]:
        """A sentence on each file beside the input that places or masks it, pixel by pixel."""
        if not self.in_place or len((path := Path(self.source)).suffix) < 3:
            return []
        own = path.suffix
        worlds = (f"{own[:2]}{own[-1]}w", f"{own}w", ".wld")
        beside = filter(os.path.isfile, map(path.with_suffix, (*worlds, f"{own}.msk")))
        return [f"{file} describes {path} at its old size." for file in beside]

    def approve(self, written: Path | None, notes: list[str]) -> None:
        """The last word before the finished file takes the place of the old one."""
        if self.in_place and written:
            lost = carry_over(Path(self.source), written, self.writing)
            if lost and not self.writing.force:
                raise self._refusal(
                    f"The result would lack what {self.source} holds ({', '.join(lost)})"
                )
            notes += [f"{self.target} was written without its {what}." for what in lost]
        self.check(notes)

    def _refusal(self, cause: str) -> FileError:
        remedy = "write to another name, or give --force"
        return FileError(f"{cause}, so the file was left as it is; {remedy}.")


def _is_same(source: Any, target: Any) -> bool:
    """However the two are spelled or linked. `missing/..` is read as writing will read it."""
    try:
        return os.path.samefile(source, os.path.realpath(target))  # noqa: PTH121 (any paths)
    except (OSError, TypeError, ValueError):
        return False
