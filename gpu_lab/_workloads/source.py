"""What `--source` asks for. The simulator is slow to import, so that waits until there is one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from gpu_lab._backends.choice import resolve
from gpu_lab._base.errors import ArgumentError
from gpu_lab._base.undisturbed import undisturbed
from gpu_lab._model.options import BackendName
from gpu_lab._runtime.pipeline import Pipeline

if TYPE_CHECKING:
    from gpu_lab._workloads.user import UserSubject


def user_kernel(
    pipeline: Pipeline, source: Any, entry: Any, arg: Any, grid: Any, shared: Any, budget: Any
) -> UserSubject | None:
    """None with no `source`. A file that does not compile raises `KernelError`."""
    if source is None:
        given = {"entry": entry, "arg": arg, "grid": grid, "shared": shared, "budget": budget}
        for name in filter(given.get, given):
            raise ArgumentError(f"{name} is for a kernel of your own; name its file with --source.")
        return None
    if len(pipeline.steps) != 1:
        raise ArgumentError("--source stands in for one operation, not for a chain or compare.")
    with undisturbed():
        from gpu_lab._workloads.user import UserSubject

    return UserSubject(pipeline, source, entry, arg, grid, shared, budget)


def backend_of(name: str) -> BackendName:
    """Where a user's kernel runs."""
    if name in ("cpu", "numpy"):
        raise ArgumentError(f"CUDA source cannot run on {name}; use the backend auto, cuda or sim.")
    return "cuda" if resolve(name) == "cuda" else "sim"


def channels_for(user: UserSubject | None, image: Any, channels: int | None) -> int | None:
    """The test card has those that the kernel's pointers demand."""
    return user.binding.channels if user and image is None and channels is None else channels
