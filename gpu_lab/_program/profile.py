"""What --profile shows."""

from typing import NamedTuple

from gpu_lab._base.printable import printable
from gpu_lab._profile.advice import Advice, advice_as_text
from gpu_lab._profile.facts import KernelFacts, table
from gpu_lab._profile.totals import Lines
from gpu_lab._userkernel.rendering import Texts

_BUSIEST_LINES = 3


class Profiled(NamedTuple):
    facts: KernelFacts
    lines: Lines


def as_text(
    kernels: tuple[Profiled, ...], arch: str, advice: tuple[Advice, ...], texts: Texts
) -> str:
    """A kernel at a time, since a program may have dozens."""
    if not kernels:
        return "The program ran no kernel."
    rows = [f"For {arch}, over all launches. These are counts, not times."]
    for facts, lines in kernels:
        rows += ["", *table([facts])]
        busiest = sorted(lines, key=lambda place: -lines[place].instructions)[:_BUSIEST_LINES]
        for file, line in busiest:
            share = lines[file, line].instructions / facts.instructions
            rows.append(f"{share:>4.0%} of its instructions are at {file}:{line}")
    return "\n".join([*map(printable, rows), "", advice_as_text(advice, texts)])
