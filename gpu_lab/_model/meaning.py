"""The keywords that say what an image's axes and values mean, and what lies beyond its edges."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, TypedDict, get_args

from gpu_lab._base.errors import ArgumentError
from gpu_lab._model.parameters import Choice, Integer, Parameter, Switch, describe

Border = Literal["nearest", "reflect", "mirror", "wrap", "constant"]


class MeaningKeywords(TypedDict, total=False):
    channel_axis: int | None
    alpha: bool | None
    nodata: float | None
    border: Border
    fill: float


@dataclass(frozen=True)
class SampleValue(Parameter):
    """Any number, NaN too. Whether it suits the sample type is known only with the image."""

    metavar = "NUMBER"

    def check(self, name: str, value: Any) -> float:
        if not isinstance(value, Real) or isinstance(value, bool):
            raise TypeError(f"{name} must be a number, not {describe(value)}.")
        try:
            number = float(value)
        except OverflowError:
            raise ArgumentError(f"{name} is too large for any sample type.") from None
        if math.isnan(number):
            return math.nan  # one NaN, so that caches find it
        return int(value) if number.is_integer() and abs(number) <= 2**64 else number  # type: ignore[call-overload]

    def parse(self, name: str, text: str) -> float:
        try:
            return float(text.replace("−", "-"))
        except ValueError:
            raise ArgumentError(f"{name} must be a number or nan, not {text!r}.") from None


BORDER: dict[str, Parameter] = {
    "border": Choice(
        get_args(Border), help="What lies beyond the edges, as in SciPy. Default: nearest."
    ),
    "fill": SampleValue(help="The value beyond a constant border. Default: 0."),
}
MEANING: dict[str, Parameter] = {
    "channel_axis": Integer(-4, 3, help="The axis of the channels; any number of them will do."),
    "alpha": Switch(
        help="Whether the last channel is alpha. Default: as the file says, else if it is the "
        "last of 2 or 4."
    ),
    "nodata": SampleValue(help="The value, or nan, of missing samples. Default: the file's own."),
    **BORDER,
}
DEFAULTS: dict[str, Any] = {
    "channel_axis": None,
    "alpha": None,
    "nodata": None,
    "border": "nearest",
    "fill": 0,
}


def meaning_of(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the keywords that are in `MEANING` and given, checked."""
    return {
        name: MEANING[name].check(name, value)
        for name, value in keywords.items()
        if name in MEANING and value is not None
    }
