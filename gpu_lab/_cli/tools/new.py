"""`gpulab new OP FILE.cu`: a starter for a kernel of your own, or one of the lessons."""

from pathlib import Path
from typing import Annotated

from gpu_lab._base.errors import ArgumentError, FileError
from gpu_lab._cli.declare import Argument, Option
from gpu_lab._cli.flags import single
from gpu_lab._cli.messages import inform
from gpu_lab._ops.catalogue import find_operation
from gpu_lab._userkernel.lessons import lessons_of, starter


def new(
    name: Annotated[str, Argument(metavar="OP", help="An operation, such as sharpen.")],
    path: Annotated[Path, Argument(metavar="FILE.cu", help="It must not exist yet.")],
    lesson: Annotated[
        int | None,
        Option(
            metavar="N", min=1, help="A finished kernel instead: 1 is plain, and 2 on are tuned."
        ),
    ] = None,
) -> None:
    """Write a CUDA kernel to fill in, with the operation's definition in its comment.

    For instance: gpulab new sharpen my.cu
    """
    operation = find_operation(name)
    lessons = lessons_of(operation.name)
    if lesson and lesson > len(lessons):
        count = f"{len(lessons) or 'no'} lesson{'s' * (len(lessons) != 1)}"
        raise ArgumentError(f"{operation.name} has {count}, so there is no lesson {lesson}.")
    text = lessons[lesson - 1].read_text("utf-8") if lesson else starter(operation)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise FileError(f"{path} exists, and was left as it is; choose another name.") from None
    inform(f"Wrote {path}. Next: gpulab check {operation.name} {path}")


command = single(new)
