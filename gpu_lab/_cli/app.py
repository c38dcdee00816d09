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

# Their modules load only when they are wanted, so that a plain command starts quickly. So do those
# that `mode_of` names, which have `run(call)`.
TOOLS = {
    "new": "Write a starter for a kernel of your own, or a lesson.",
    "check": "Check your own kernel: right, safe, and at what cost.",
    "run": "Build a whole CUDA program and run it, with or without a GPU.",
    "inspect": "Count a kernel's instructions and memory traffic.",
    "bench": "Time an operation, with and without transfers.",
    "sweep": "Find the best block shape, and when the GPU wins.",
    "report": "Write an HTML page of pictures, timings and charts.",
    "compare": "How far apart two images are.",
    "fit-restore": "Fit a deblurring filter for restore.",
    "doctor": "Say what works on this machine.",
    "completion": "Print a script for Tab completion.",
}


def application() -> Menu:
    tools = {name: partial(_tool, name) for name in TOOLS}
    menu = Menu("gpulab", HELP, builders_for(_process) | tools)
    menu.summaries = TOOLS
    return menu


def _tool(name: str) -> Command:
    command: Command = _module(f"tools.{name}").command
    return command


def _process(call: Invocation) -> None:
    if call.quiet:
        be_quiet()
    mode = mode_of(call)
    if any(call.kernel.keywords().values()):
        call.compute = _module("tools.check").stand_in(call)
    _module(mode).run(call)


def _module(name: str) -> ModuleType:
    return importlib.import_module(f"gpu_lab._cli.{name.replace('-', '_')}")
