"""What `bench`, `sweep`, `report` and `inspect` share."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from gpu_lab._base.errors import ArgumentError
from gpu_lab._cli.flags import Menu, Request, builders_for, single
from gpu_lab._io import read
from gpu_lab._model.options import Options

if TYPE_CHECKING:
    from gpu_lab._bench.results import Results

In = Annotated[
    Path | None, Argument(metavar="IN", help="An image. Default: a test card.", readable=False)
]
Size = Annotated[
    str | None,
    Option("--size", "--input-size", metavar="WxH", help="Crop or mirror the image to this size."),
]
Sizes = Annotated[str | None, Option(metavar="WxH,...", help="Image sizes to try.")]
Channels = Annotated[int | None, Option(metavar="1..4", help="Of the test card. Default: 1.")]
Gray = Annotated[bool, Option("--gray", help="Make IN grey first.")]
Runs = Annotated[int | None, Option(metavar="N", help="At least so many runs for each figure.")]
Seconds = Annotated[
    float, Option(metavar="S", help="Most time for each figure, once it has its runs.")
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Csv = Annotated[bool, Option("--csv", help="Print CSV.")]


def menu(function: Callable[..., None]) -> Menu:
    """A command for each operation, for `chain` and for `compare`, whose request is None."""

    def compare(**values: Any) -> None:
        """Compare the image with a coarser copy of it."""
        function(None, **values)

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


def image_of(source: Path | None, gray: bool, options: Options) -> Any:
    return source and read(source, gray=gray, max_pixels=options.max_pixels)


def printer(as_json: bool, as_csv: bool) -> Callable[["Results"], None]:
    if as_json and as_csv:
        raise ArgumentError("--json and --csv cannot both be printed; choose one.")
    if as_csv:
        return lambda results: print(results.to_csv(), end="")
    return lambda results: print(results.to_json() if as_json else results)
