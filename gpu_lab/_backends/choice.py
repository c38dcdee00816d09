"""Which backend runs."""

from gpu_lab._backends.backend import Backend
from gpu_lab._backends.cpu.backend import CpuBackend
from gpu_lab._backends.cuda.backend import CardBackend, GpuBackend
from gpu_lab._backends.cuda.probe import cuda_obstacle, refuse_for, setup_obstacle
from gpu_lab._backends.cuda.resident import ResidentBackend
from gpu_lab._backends.twin import TwinBackend
from gpu_lab._base.errors import ArgumentError
from gpu_lab._base.undisturbed import undisturbed
from gpu_lab._model.options import Options


def resolve(name: str) -> str:
    """The name of the backend that will run. One asked for by name is used, or this fails."""
    if name == "auto":
        return "cpu" if cuda_obstacle() else "cuda"
    if name == "cuda":
        refuse_for(cuda_obstacle())
    return name


def backend_for(options: Options, arrays_on_gpu: bool = False) -> Backend:
    """A new one each time, for one thread."""
    if arrays_on_gpu:
        if options.backend not in ("auto", "cuda"):
            raise ArgumentError(
                f"backend {options.backend!r} cannot use an array that is on the GPU; "
                "copy it to the host first, or use 'cuda'."
            )
        refuse_for(setup_obstacle())  # the card is probed once the arrays have named it
        return ResidentBackend(options)
    name = resolve(options.backend)
    if name == "cpu":
        return CpuBackend(options.workers)
    if name == "cuda":
        return CardBackend(options)
    if name == "numpy":
        return TwinBackend()
    with undisturbed():
        from gpu_lab._backends.cuda.simulated import SimulatedDevice  # slow to import

    return GpuBackend(SimulatedDevice(), options)
