"""The keywords that every operation takes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, get_args

from gpu_lab._base.cores import usable_cores as usable_cores
from gpu_lab._base.errors import ArgumentError
from gpu_lab._base.limits import MAX_PIXELS
from gpu_lab._model.meaning import MeaningKeywords
from gpu_lab._model.parameters import Choice, Integer, Pair, Parameter, describe, is_sequence

MAX_THREADS = 1024
MAX_WORKERS = 1024

BackendName = Literal["auto", "cuda", "cpu", "numpy", "sim"]


class Keywords(MeaningKeywords, total=False):
    backend: BackendName
    threads: int | tuple[int, int] | None
    blocks: int | None
    workers: int | None
    max_pixels: int
    out: Any


@dataclass(frozen=True)
class BlockShape(Pair):
    def check(self, name: str, value: Any) -> tuple[int, int]:
        x, y = super().check(name, value if is_sequence(value) else (value, 1))
        if x < 1 or y < 1 or x * y > MAX_THREADS:
            given = f"{x}x{y}" if is_sequence(value) else describe(value)
            raise ArgumentError(f"{name} must make 1 to {MAX_THREADS} a block, not {given}.")
        return x, y


OPTIONS: dict[str, Parameter] = {
    "backend": Choice(
        get_args(BackendName),
        help="Where to compute. auto is cuda when a GPU works, else cpu.",
    ),
    "threads": BlockShape(
        Integer(-math.inf, math.inf),
        help="Threads per CUDA block, up to 1024. Default: the saved sweep result, "
        "else the kernel's own choice.",
    ),
    "blocks": Integer(1, math.inf, help="Most CUDA blocks to launch; they stride over the rest."),
    "workers": Integer(1, MAX_WORKERS, help="CPU threads. Default: all usable cores."),
    "max_pixels": Integer(1, math.inf, help="Largest image to hold whole, input or result."),
}


class Options(NamedTuple):
    """The common keywords that say how to run, checked. Those in `MEANING` go with the pipeline."""

    backend: BackendName = "auto"
    threads: tuple[int, int] | None = None
    blocks: int | None = None
    workers: int | None = None
    max_pixels: int = MAX_PIXELS

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "Options":
        checked = {}
        for name, value in keywords.items():
            if name in OPTIONS:
                if value is not None:
                    checked[name] = OPTIONS[name].check(name, value)
            elif name != "out":
                raise TypeError(f"There is no argument named {name!r}.")
        return cls(**checked) if checked else _DEFAULTS


_DEFAULTS = Options()
