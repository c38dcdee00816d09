"""`gpulab doctor`."""

import gpu_lab
from gpu_lab._cli import timing
from gpu_lab._cli.flags import single


def doctor(as_json: timing.Json = False) -> None:
    """Say what works on this machine, and the remedy for what does not."""
    diagnosis = gpu_lab.doctor()
    print(diagnosis.to_json() if as_json else diagnosis)


command = single(doctor)
