"""What `bench`, `sweep`, `report` and `inspect` share."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from gpu_lab._base.errors import ArgumentError
from gpu_lab._bench.results import Results
from gpu_lab._cli.declare import Argument, Exit, Option
from gpu_lab._cli.flags import Request, builders_for, single
from gpu_lab._cli.menu import Menu
from gpu_lab._cli.messages import FAILURE
from gpu_lab._model.options import OPTIONS
from gpu_lab._workloads.files import ImageFile
from gpu_lab._workloads.images import DTYPE

Size = Annotated[
    str | None,
    Option("--size", "--input-size", metavar="WxH", help="Crop or mirror the image to this size."),
]
Sizes = Annotated[str | None, Option(metavar="WxH,...", help="Image sizes to try.")]
Runs = Annotated[int | None, Option(metavar="N", help="At least so many runs for each figure.")]
Seconds = Annotated[
    float, Option(metavar="S", help="Most time for each figure, once it has its runs.")
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
MaxPixels = Annotated[int, Option(metavar="N", help=OPTIONS["max_pixels"].help)]


@dataclass
class ImageFlags:
    in_path: Annotated[
        Path | None, Argument(metavar="IN", help="An image. Default: a test card.")
    ] = None
    channels: Annotated[
        int | None, Option(metavar="1..4", help="Of the test card. Default: 1.")
    ] = None
    dtype: Annotated[
        str | None, Option(metavar=DTYPE.metavar, help="Of the test card. Default: uint8.")
    ] = None
    gray: Annotated[bool, Option("--gray", help="Make IN grey first.")] = False

    def keywords(self) -> dict[str, Any]:
        image = self.in_path and ImageFile(self.in_path, self.gray)
        return {"image": image, "channels": self.channels, "dtype": self.dtype}


@dataclass
class PrintFlags:
    as_json: Json = False
    as_csv: Annotated[bool, Option("--csv", help="Print CSV.")] = False

    def __post_init__(self) -> None:
        if self.as_json and self.as_csv:
            raise ArgumentError("--json and --csv cannot both be printed; choose one.")

    def show(self, results: Results) -> None:
        if self.as_csv:
            print(results.to_csv(), end="")
        else:
            print(results.to_json() if self.as_json else results)
        if results._is_cut_short:  # a warning has said why
            raise Exit(FAILURE)


def menu(function: Callable[..., None]) -> Menu:
    """A command for each operation, for `chain` and for `compare`, whose request is None."""

    def compare(**values: Any) -> None:
        function(None, **values)

    compare.__doc__ = f"Compare the image with a coarser copy of it.\n\n{inspect.getdoc(function)}"
    signature = inspect.signature(function)
    others = [*signature.parameters.values()][1:]
    compare.__signature__ = signature.replace(parameters=others)  # type: ignore[attr-defined]
    builders = builders_for(function) | {"compare": lambda: single(compare)}
    return Menu(function.__name__, inspect.getdoc(function) or "", builders)


def named(request: Request | None) -> Any:
    """The operation, as the Python functions take it."""
    if request is None:
        return "compare"
    return request.operation.function if request.operation else list(request.steps)
