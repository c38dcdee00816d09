"""The values that parameters get from the user: by `--arg`, from the operation, or by default."""

import re
from collections.abc import Mapping
from typing import Any

from gpu_lab._base.errors import ArgumentError
from gpu_lab._model.parameters import Pair
from gpu_lab._runtime.pipeline import Step
from gpu_lab._runtime.plan import Plan
from gpu_lab._userkernel.declarations import Kernel
from gpu_lab._userkernel.hostcode import code_of
from gpu_lab._userkernel.roles import key, size_named
from gpu_lab._userkernel.source import Source


def parse_args(arg: Any) -> dict[str, Any]:
    """From a dictionary, or from texts such as "taps=1,2,1". A size's name becomes its `Role`."""
    if isinstance(arg, Mapping):
        pairs = list(arg.items())
    else:
        pairs = [str(text).partition("=")[::2] for text in ([arg] if isinstance(arg, str) else arg)]
    values = {}
    for name, value in pairs:
        if isinstance(value, str):
            try:
                value = size_named(value.strip()) or _numbers(value)
            except ValueError:
                raise ArgumentError(
                    f"--arg takes NAME=VALUE, as in gain=1.5 or taps=1,2,1, "
                    f"but {name} has {value!r}."
                ) from None
        values[str(name).strip()] = value
    return values


def operation_values(step: Step, plan: Plan) -> dict[str, Any]:
    """By key. A pair such as `sigma` also gives `sigma_x` and `sigma_y`."""
    values: dict[str, Any] = {}
    for (name, kind), value in zip(step.operation.parameters.items(), step.values, strict=True):
        if name == "radius" and value is None:
            value = tuple(plan.halo)
        if isinstance(kind, Pair) and value is not None:
            values |= {f"{key(name)}x": value[0], f"{key(name)}y": value[1]}
            value = value[0] if value[0] == value[1] else value
        if name == "kernel":
            values |= {"kernelwidth": len(value[0]), "kernelheight": len(value)}
        if isinstance(value, int | float | tuple) and name != "size":
            values[key(name)] = value
    return values


def default_values(kernel: Kernel, source: Source) -> dict[str, Any]:
    """By key, those default arguments that are plain numbers. The compiler keeps no record."""
    rest = "\n".join(source.texts.get(kernel.file, "").split("\n")[(kernel.line or 1) - 1 :])
    head = code_of(rest).partition("{")[0]
    pattern = r"(\w+)\s*=\s*(-?(?:\d+\.?\d*|\.\d+)(?:e-?\d+)?|true|false)[fu]?\s*[,)]"
    return {key(name): _numbers(text) for name, text in re.findall(pattern, head, re.I)}


def _numbers(text: str) -> Any:
    numbers = [_number(word) for word in re.split(r"[,;\s]+", text.strip(" ,;{}[]").lower())]
    return numbers[0] if len(numbers) == 1 else numbers


def _number(word: str) -> float:
    if word in ("true", "false"):
        return word == "true"
    word = word.replace("−", "-")
    try:
        return int(word, 16 if "0x" in word else 10)
    except ValueError:
        return float(re.sub(r"(?<=[\d.])f$", "", word))
