"""`gpulab doctor`."""

from contextlib import nullcontext
from typing import Annotated

from gpu_lab._cli.declare import Exit, Option
from gpu_lab._cli.flags import single
from gpu_lab._cli.messages import FAILURE, progress_bar
from gpu_lab._cli.tools import timing
from gpu_lab._doctor import diagnose

Full = Annotated[
    bool,
    Option("--full", help="Hold every operation to its twin, on the GPU or else the simulator."),
]


def doctor(full: Full = False, as_json: timing.Json = False) -> None:
    """Say what works on this machine, and the remedy for what does not.

    For instance: gpulab doctor --full
    """
    with progress_bar() if full else nullcontext(lambda **_: None) as update:
        diagnosis = diagnose(full, lambda done, total: update(completed=done, total=total))
    print(diagnosis.to_json() if as_json else diagnosis)
    if full and not diagnosis.passed:
        raise Exit(FAILURE)


command = single(doctor)
