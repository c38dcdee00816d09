"""Kinds of parameter. Each checks a Python value and reads one from the command line."""

import math
import re
from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from numbers import Integral
from numbers import Real as RealNumber
from typing import Any, ClassVar

import numpy as np

from gpu_lab._base.errors import ArgumentError


@dataclass(frozen=True)
class Parameter(ABC):
    """`example` is command-line text that benchmarks and tests use when no value is given."""

    _: KW_ONLY
    help: str = ""
    example: str | None = None

    metavar: ClassVar[str] = "TEXT"

    @abstractmethod
    def check(self, name: str, value: Any) -> Any:
        """The value in one hashable form; ArgumentError or TypeError if it will not do."""

    def parse(self, name: str, text: str) -> Any:
        """The Python value that `text` stands for, still unchecked."""
        return text


@dataclass(frozen=True)
class Integer(Parameter):
    low: float
    high: float

    metavar = "N"
    noun: ClassVar[str] = "a whole number"
    accepts: ClassVar[Any] = (int, Integral)
    makes: ClassVar[type] = int

    def check(self, name: str, value: Any) -> Any:
        if not isinstance(value, self.accepts) or isinstance(value, bool):
            raise TypeError(f"{name} must be {self.noun}, not {describe(value)}.")
        if not self.low <= value <= self.high:  # false for NaN too
            raise ArgumentError(f"{name} must be {self.range}, not {describe(value)}.")
        return self.makes(value)

    def parse(self, name: str, text: str) -> Any:
        try:
            return self.makes(text.replace("−", "-"))
        except ValueError:
            raise ArgumentError(f"{name} must be {self.noun}, not {text!r}.") from None

    @property
    def range(self) -> str:
        if self.high == math.inf:
            return f"at least {self.low}"
        return f"from {self.low} to {self.high}"


@dataclass(frozen=True)
class Float(Integer):
    metavar = "NUMBER"
    noun = "a number"
    accepts = (float, int, RealNumber)
    makes = float


@dataclass(frozen=True)
class Pair(Parameter):
    """(x, y), or one value for both. `each` checks a member."""

    each: Integer

    metavar = "N|XxY"

    def check(self, name: str, value: Any) -> Any:
        if not is_sequence(value):
            return (self.each.check(name, value),) * 2
        if len(value) != 2:
            raise ArgumentError(f"{name} takes one value or an (x, y) pair, not {len(value)}.")
        return self.each.check(name, value[0]), self.each.check(name, value[1])

    def parse(self, name: str, text: str) -> Any:
        try:
            members = tuple(self.each.parse(name, part) for part in split_pair(text))
        except ArgumentError:
            forms = f"{self.each.noun}, or two as in 32x8"
            raise ArgumentError(f"{name} must be {forms}, not {text!r}.") from None
        return members[0] if len(members) == 1 else members


@dataclass(frozen=True)
class Choice(Parameter):
    choices: tuple[str | int, ...]

    @property
    def metavar(self) -> str:  # type: ignore[override]
        return "|".join(map(str, self.choices))

    def check(self, name: str, value: Any) -> Any:
        if not isinstance(value, (str, Integral)) or value not in self.choices:
            listed = ", ".join(map(repr, self.choices))
            raise ArgumentError(f"{name} must be one of {listed}, not {describe(value)}.")
        return self.choices[self.choices.index(value)]

    def parse(self, name: str, text: str) -> Any:
        return next((choice for choice in self.choices if str(choice) == text), text)


@dataclass(frozen=True)
class Switch(Parameter):
    """A flag that takes no value on the command line."""

    def check(self, name: str, value: Any) -> bool:
        if not isinstance(value, bool | np.bool_):
            raise TypeError(f"{name} must be True or False, not {describe(value)}.")
        return bool(value)

    def parse(self, name: str, text: str) -> Any:
        return {"true": True, "false": False}.get(text.lower(), text)


def is_sequence(value: Any) -> bool:
    return isinstance(value, (tuple, list)) or (isinstance(value, np.ndarray) and value.ndim > 0)


def split_pair(text: str) -> list[str]:
    """The members of "WxH"."""
    return re.split("[xX×]", text)


def describe(value: Any) -> str:
    """A value for an error message: short, and on one line."""
    if isinstance(value, np.generic):
        value = value.item()
    text = repr(value) if isinstance(value, RealNumber | str | tuple | None) else ""
    return text if 0 < len(text) <= 60 else f"this {type(value).__name__}"
