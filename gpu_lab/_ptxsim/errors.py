"""What the simulator raises."""

from gpu_lab._base.errors import Error


class SimulatorError(Error):
    """A kernel did something undefined, or something that the simulator does not know."""


class LaunchRefused(SimulatorError):
    """A real device would refuse this launch."""


class Unsupported(Exception):
    """Internal: PTX that cannot be linked. The linker adds the kernel and the source line."""
