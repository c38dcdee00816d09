"""`gpulab completion SHELL`. Click writes the script, and answers its questions."""

from typing import Annotated

from click import get_current_context
from click.shell_completion import get_completion_class

from gpu_lab._base.errors import ArgumentError
from gpu_lab._cli.declare import Argument
from gpu_lab._cli.flags import single


def completion(
    shell: Annotated[str, Argument(metavar="bash|zsh|fish", help="Your shell.")],
) -> None:
    """Print the script that makes the Tab key complete commands, flags and files.

    For instance, in ~/.bashrc: eval "$(gpulab completion bash)"
    """
    if (kind := get_completion_class(shell)) is None:
        raise ArgumentError(f"There is no completion for {shell!r}; name bash, zsh or fish.")
    menu = get_current_context().find_root().command
    print(kind(menu, {}, "gpulab", "_GPULAB_COMPLETE").source())


command = single(completion)
