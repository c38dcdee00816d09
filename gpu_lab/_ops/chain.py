"""Several operations in a row, with one upload and one download."""

import shlex
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Unpack

from gpu_lab._base.errors import ArgumentError
from gpu_lab._model.meaning import BORDER, MEANING
from gpu_lab._model.options import OPTIONS, Keywords
from gpu_lab._model.parameters import Switch, describe
from gpu_lab._ops.catalogue import find_operation
from gpu_lab._runtime.call import call
from gpu_lab._runtime.operation import Image, Operation, operation_of, show_keywords
from gpu_lab._runtime.pipeline import Pipeline, Step

Named = str | Callable[..., Any]
StepLike = Named | tuple[Named, Mapping[str, Any]]


def chain(image: Image, *steps: StepLike | list[StepLike], **keywords: Unpack[Keywords]) -> Image:
    """Apply operations in a row. On the GPU the image is uploaded once and downloaded once.

    A step is text as on the command line ("gaussian --sigma 1"), an operation (`sobel`), or an
    operation with its parameters (`(gaussian, {"sigma": 1})`). A list of steps will do too.
    A step may have its own `border` and `fill`.
    """
    result: Image = call(pipeline_of(steps), image, keywords)
    return result


show_keywords(chain)


def pipeline_of(steps: Sequence[StepLike | list[StepLike]], examples: bool = False) -> Pipeline:
    flat = [one for step in steps for one in (step if isinstance(step, list) else [step])]
    if not flat:
        raise ArgumentError("steps is empty; a chain needs at least one operation.")
    return Pipeline(tuple(_step(step, examples) for step in flat))


def _step(step: Any, examples: bool) -> Step:
    paired = isinstance(step, tuple) and len(step) == 2 and isinstance(step[1], Mapping)
    named = step[0] if paired else step
    given: Mapping[str, Any] = step[1] if paired else {}
    if isinstance(named, str):
        operation, flags = _parse(named)
        return operation.step({**flags, **given}, examples)
    if declared := operation_of(named):
        return declared.step(given, examples)
    raise TypeError(
        f"A step must be text, an operation or (operation, parameters), not {describe(step)}."
    )


def _parse(text: str) -> tuple[Operation, dict[str, Any]]:
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""  # \ is in Windows paths
    try:
        name, *words = list(lexer) or [""]
    except ValueError:
        raise ArgumentError(f"The step {text!r} lacks a closing quote.") from None
    operation = find_operation(name)
    for flag, variant in operation.variants.items():
        if f"--{flag}" in words:
            words.remove(f"--{flag}")
            operation = variant
    given = {}
    while words:
        flag, has_value, value = words.pop(0).partition("=")
        key = flag[2:].replace("-", "_") if flag.startswith("--") else ""
        if (parameter := (operation.parameters | BORDER).get(key)) is None:
            hint = "; give it to the whole chain" if key in OPTIONS | MEANING else ""
            raise ArgumentError(f"The step {name} does not take {flag!r}{hint}.")
        if not has_value and isinstance(parameter, Switch):
            value = "true"
        elif not has_value:
            if not words:
                raise ArgumentError(f"{flag} of the step {name} needs a value.")
            value = words.pop(0)
        given[key] = parameter.parse(key, value)
    return operation, given
