"""The list of commands."""

import importlib
from functools import partial

from gpu_lab._cli.flags import Command, Menu, builders_for
from gpu_lab._cli.process import process

HELP = """Filter images with CUDA kernels or a fast CPU path, and see what the GPU gains.

For instance: gpulab sharpen in.tga out.tga --threads 256"""

# Each has a module of that name here, whose `command()` builds it.
TOOLS = ("compare", "fit-restore", "bench", "sweep", "report", "inspect", "doctor")


def application() -> Menu:
    tools = {name: partial(_tool, name) for name in TOOLS}
    return Menu("gpulab", HELP, builders_for(process) | tools)


def _tool(name: str) -> Command:
    return importlib.import_module(f"gpu_lab._cli.{name.replace('-', '_')}").command()
