"""What gpulab raises. Each message is one sentence that names the cause and the remedy."""

from collections.abc import Sequence
from typing import Any


class Error(Exception):
    """Base of the failures that gpulab explains itself."""


class ArgumentError(Error, ValueError):
    """An argument has a value that the call does not accept."""


class SampleTypeError(ArgumentError, TypeError):
    """An image's samples are of a type that the call does not take."""


class LimitError(Error, ValueError):
    """An image is too large to be held whole."""


class FileError(Error, OSError, ValueError):
    """A file's content is damaged, or of a kind that gpulab does not read."""


class FitError(Error, ValueError):
    """The examples cannot determine a restoration filter."""


class BackendError(Error, RuntimeError):
    """A backend or an optional package cannot be used here, or refuses the work."""


class KernelError(Error):
    """A user's kernel does not compile, or did something undefined.

    `findings` says what and where, and `output` is what it had printed by then.
    """

    def __init__(self, message: str, findings: Sequence[Any] = (), output: str = "") -> None:
        super().__init__(message)
        self.findings, self.output = tuple(findings), output


class GpuLabWarning(UserWarning):
    """The call succeeded, but something was lost or set aside."""


def install(extra: str) -> str:
    """The remedy for a missing extra."""
    return f'run pip install ".[{extra}]" in gpulab\'s folder'
