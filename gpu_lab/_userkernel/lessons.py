"""The lessons in `kernels_cu/lessons`, and a starter for each operation."""

import textwrap
from itertools import takewhile
from pathlib import Path

from gpu_lab._algorithms.resampling.size import Size
from gpu_lab._backends.cuda.sources import FOLDER
from gpu_lab._model.parameters import Float, Integer, Pair
from gpu_lab._runtime.operation import Operation

_STARTER = """{definition}
//
// The image is grey, one byte a pixel, row after row. Check your kernel with:
//     gpulab check {name} FILE.cu

__global__ void {name}({parameters}) {{
    int x = blockIdx.x * blockDim.x + threadIdx.x;
    int y = blockIdx.y * blockDim.y + threadIdx.y;
    if (x >= {width} || y >= {height}) return;

    out[y * {width} + x] = {copy};  // yours to fill in: this only copies
}}
"""


def lessons_of(name: str) -> list[Path]:
    """The plain version, and then each step towards a tuned one."""
    return [*FOLDER.glob(f"lessons/{name}.cu"), *sorted(FOLDER.glob(f"lessons/{name}_[0-9]*.cu"))]


def starter(operation: Operation) -> str:
    """A kernel that is safe and wrong, with the operation's parameters and its definition."""
    numbers, resizes = [], False
    for name, parameter in operation.parameters.items():
        each = parameter.each if isinstance(parameter, Pair) else parameter
        resizes |= isinstance(each, Size) or name == "factor"
        has_value = operation.defaults[name] is not None or name == "radius"  # sigma sets that
        if isinstance(each, Integer) and has_value:
            numbers.append(f"{'float' if isinstance(each, Float) else 'int'} {name}")
    if "kernel" in operation.parameters:
        numbers.append("const float* kernel, int kernel_width, int kernel_height")
    sides = ["int width, int height", *["int out_width, int out_height"] * resizes]
    images = "const unsigned char* in, unsigned char* out"
    indent = ",\n" + " " * len(f"__global__ void {operation.name}(")
    lines = [f"{images}, {sides[0]}", ", ".join(sides[1:] + numbers)]
    return _STARTER.format(
        definition=_definition(operation),
        name=operation.name,
        parameters=indent.join(filter(None, lines)),
        width="out_width" if resizes else "width",
        height="out_height" if resizes else "height",
        copy="in[min(y, height - 1) * width + min(x, width - 1)]"
        if resizes
        else "in[y * width + x]",
    )


def _definition(operation: Operation) -> str:
    """A plain lesson opens with it."""
    if lessons := lessons_of(operation.name):
        return "\n".join(takewhile(bool, lessons[0].read_text("utf-8").splitlines()))
    text = f"{operation.name}: {operation.help} The manual's page Operations has the definition."
    return textwrap.fill(" ".join(text.split()), 100, initial_indent="// ", subsequent_indent="// ")
