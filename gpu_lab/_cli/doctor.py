"""`gpulab doctor`."""

from gpu_lab._bench import api
from gpu_lab._cli import timing
from gpu_lab._cli.flags import Command, single


def command() -> Command:
    return single(doctor)


def doctor(as_json: timing.Json = False) -> None:
    """Say what works on this machine, and the remedy for what does not."""
    diagnosis = api.doctor()
    print(diagnosis.to_json() if as_json else diagnosis)
