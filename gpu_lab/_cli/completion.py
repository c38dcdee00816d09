"""`gpulab completion SHELL`. Typer writes the script, and answers its questions."""

from typing import Annotated

from typer import Argument, completion

from gpu_lab._base.errors import ArgumentError
from gpu_lab._cli.flags import single
from gpu_lab._cli.menu import COMPLETING

SHELLS = ("bash", "zsh", "fish", "powershell")


def script(shell: Annotated[str, Argument(metavar="|".join(SHELLS))]) -> None:
    """Print the script that makes the Tab key complete commands and flags.

    For instance, in ~/.bashrc: eval "$(gpulab completion bash)"
    """
    if shell not in SHELLS:
        raise ArgumentError(f"The shell must be one of {', '.join(SHELLS)}, not {shell!r}.")
    print(
        completion.get_completion_script(prog_name="gpulab", complete_var=COMPLETING, shell=shell)
    )


command = single(script, "completion")
