"""The packages of the extra `cluster`, imported when first needed."""

from typing import Any

from gpu_lab._base.deferred import imported
from gpu_lab._base.errors import BackendError, install


def need(package: str, purpose: str) -> Any:
    try:
        return imported(package)
    except ImportError as error:
        missing = error.name or package
        raise BackendError(
            f"{purpose} needs the package {missing}; {install('cluster')}."
        ) from error
