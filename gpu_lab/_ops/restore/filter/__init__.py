"""The filter object and its JSON file. Fitting and the kernels both build on this package."""

import json
import math
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpu_lab._base.errors import ArgumentError, FileError
from gpu_lab._base.storage import PathLike, replacing
from gpu_lab._ops.restore.filter.stability import is_stable

FORMAT = "gpulab-restore"
VERSION = 1
DIRECTIONS = ((1, 1), (1, -1), (-1, 1), (-1, -1))  # (sy, sx) of each quadrant

_MAX_WEIGHT = 1e6  # keeps every sum far from overflow
_MAX_FILE_BYTES = 1 << 20
_WEIGHTS = re.compile(r'"[ab]"\s*:\s*(\[\s*\[[^:]*?\]\s*\])')
_NO_NUMBER = re.compile(r'null|true|false|NaN|-?Infinity|"[ !#-~]*"')


class RestoreFilter:
    """A deblurring filter: the sum of four recursive quadrant filters. Immutable, always stable.

    `a` (feed-forward) and `b` (feedback, with b[q][0][0] = 1) have the shape 4×3×3. The quadrants
    run down and right, down and left, up and right, up and left. Most filters come from
    `fit_restore` or `RestoreFilter.load`.
    """

    def __init__(self, a: ArrayLike, b: ArrayLike) -> None:
        try:
            self._a, self._b = _checked(a, b)
        except ValueError as fault:
            raise ArgumentError(f"The filter {fault}; correct it or use fit_restore.") from None

    @property
    def a(self) -> np.ndarray:
        """The feed-forward weights, 4×3×3, read-only."""
        return np.frombuffer(self._a).reshape(4, 3, 3)

    @property
    def b(self) -> np.ndarray:
        """The feedback weights, 4×3×3, read-only."""
        return np.frombuffer(self._b).reshape(4, 3, 3)

    @property
    def gain(self) -> float:
        """What a flat area's level is multiplied by; 1 for every fitted filter."""
        return sum(
            math.fsum(a.flat) / math.fsum(b.flat) for a, b in zip(self.a, self.b, strict=True)
        )

    def save(self, path: PathLike) -> None:
        """Write the filter as JSON, whole or not at all. It must keep flat areas at their level."""
        if abs(self.gain - 1) * 255 >= 0.5:
            raise ArgumentError(
                f"The filter multiplies flat areas by {self.gain:.4g}, so it was not saved; "
                "divide its weights a by its gain."
            )
        quadrants = ",\n".join(
            f'    {{"a": {json.dumps(a)},\n     "b": {json.dumps(b)}}}'
            for a, b in zip(self.a.tolist(), self.b.tolist(), strict=True)
        )
        head = f'  "format": "{FORMAT}",\n  "version": {VERSION},\n'
        with replacing(path) as temporary:
            temporary.write_text(f'{{\n{head}  "quadrants": [\n{quadrants}\n  ]\n}}\n', "utf-8")

    @classmethod
    def load(cls, path: PathLike) -> "RestoreFilter":
        """Read a filter file. One that is damaged, unstable or too new is refused by name."""
        name = os.fspath(path)
        with Path(name).open("rb") as file:
            content = file.read(_MAX_FILE_BYTES)
        try:
            document = _parsed(content)
            if document["version"] <= VERSION:
                a, b = _weights_in(document)
                try:
                    _checked(a, b)
                except ValueError:
                    _check_cells(content)
                    raise
                return cls(a, b)
        except ValueError as fault:
            raise FileError(f"{name} {fault}; make a new one with gpulab fit-restore.") from None
        raise FileError(
            f"{name} is a version {document['version']} filter, newer than the version {VERSION} "
            "that this gpulab reads; upgrade gpulab."
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RestoreFilter) and (self._a, self._b) == (other._a, other._b)

    def __hash__(self) -> int:
        return hash((self._a, self._b))

    def __repr__(self) -> str:
        return f"RestoreFilter(a={self.a.tolist()}, b={self.b.tolist()})"


def _parsed(content: bytes) -> dict[str, Any]:
    try:
        document = json.loads(content)
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at").removesuffix(" starting").lower()
        raise ValueError(
            f"is damaged or is not a filter file (it is not valid JSON: {cause} "
            f"at line {error.lineno}, column {error.colno})"
        ) from None
    except (ValueError, RecursionError):
        raise ValueError("is damaged or is not a filter file (it is not valid JSON)") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f'is not a filter file (its "format" is not "{FORMAT}")')
    version = document.get("version", 0)
    if type(version) not in (int, float) or version % 1 or version < 1:  # some tools write 1.0
        raise ValueError('is damaged: its "version" is not a whole number from 1')
    return document


def _check_cells(content: bytes) -> None:
    """Name the line of a weight that is no number, which the parsed document no longer knows."""
    text = content.decode(json.detect_encoding(content), "replace")
    for weights in _WEIGHTS.finditer(text, max(text.find('"quadrants"'), 0)):
        if found := _NO_NUMBER.search(text, *weights.span(1)):
            line = len(text[: found.start() + 1].splitlines())
            raise ValueError(f"is damaged: line {line} has {found[0][:30]} in place of a number")


def _weights_in(document: dict[str, Any]) -> tuple[Any, Any]:
    try:
        return [q["a"] for q in document["quadrants"]], [q["b"] for q in document["quadrants"]]
    except (KeyError, TypeError):
        raise ValueError('is damaged: it needs "quadrants", each with "a" and "b"') from None


def _checked(a: ArrayLike, b: ArrayLike) -> tuple[bytes, bytes]:
    """The weights as float64 bytes, or a ValueError that continues "The filter …"."""
    forward, feedback = _numbers(a, "a"), _numbers(b, "b")
    for number, weights in enumerate(feedback, 1):
        if weights[0, 0] != 1:
            raise ValueError(f"is damaged: b[0][0] of quadrant {number} is not 1")
        if not is_stable(weights):
            raise ValueError(f"is unstable: the feedback of quadrant {number} never dies away")
    return forward.tobytes(), feedback.tobytes()


def _numbers(weights: ArrayLike, name: str) -> np.ndarray:
    try:
        cells = np.array(weights, dtype=object)
    except ValueError:
        cells = np.empty(0)
    if cells.shape != (4, 3, 3):
        raise ValueError(f"is damaged: {name} must be 3x3 in each of four quadrants")
    for (quadrant, row, column), cell in np.ndenumerate(cells):
        place = f"{name}[{row}][{column}] of quadrant {quadrant + 1}"
        is_number = isinstance(cell, int | float | np.integer | np.floating)
        if not is_number or isinstance(cell, bool) or cell != cell:
            raise ValueError(f"is damaged: {place} is not a number")
        if abs(cell) > _MAX_WEIGHT:
            raise ValueError(f"is damaged: {place} is larger than a million")
    return cells.astype(np.float64)
