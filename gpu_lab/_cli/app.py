"""The list of commands."""

import importlib
from functools import partial
from types import ModuleType

from gpu_lab._cli.flags import builders_for
from gpu_lab._cli.menu import Command, Menu, with_examples
from gpu_lab._cli.messages import be_quiet
from gpu_lab._cli.process import Invocation, mode_of

HELP = with_examples(
    "Filter images fast. Write, check and time CUDA kernels, with or without a GPU.",
    [
        "gpulab sharpen in.tga out.tga --threads 256",
        "gpulab thumbnail *.jpg --to small --size 256",
        "gpulab check sharpen my.cu",
    ],
)

# Modules of this package that load only when they are wanted, so that a plain command starts
# quickly. A tool's has its `command`. Those that `mode_of` names
# have `run(call)`.
TOOLS = (
    "check",
    "compare",
    "fit-restore",
    "bench",
    "sweep",
    "report",
    "inspect",
    "run",
    "doctor",
    "completion",
)


def application() -> Menu:
    tools = {name: partial(_tool, name) for name in TOOLS}
    return Menu("gpulab", HELP, builders_for(_process) | tools)


def _tool(name: str) -> Command:
    return _module(name).command


def _process(call: Invocation) -> None:
    if call.quiet:
        be_quiet()
    _module(mode_of(call)).run(call)


def _module(name: str) -> ModuleType:
    return importlib.import_module(f"gpu_lab._cli.{name.replace('-', '_')}")
