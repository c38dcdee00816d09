"""What works on this machine, and the remedy for what does not."""

import json
from typing import Any

from gpu_lab._backends.choice import resolve
from gpu_lab._bench.tables import paragraph
from gpu_lab._doctor.checks import Verdict, run_checks


class Diagnosis:
    """Print it for the table. `backend` is the one that "auto" stands for."""

    def __init__(self, checks: list[Verdict]) -> None:
        self._checks = checks
        self.backend = resolve("auto")

    @property
    def checks(self) -> list[dict[str, Any]]:
        """Each has a `name`, a `status` ("ok", "no" or "untested"), a `detail` and a `remedy`."""
        return [check._asdict() for check in self._checks]

    def to_json(self) -> str:
        head = {"format": "gpulab-doctor", "version": 1, "backend": self.backend}
        return json.dumps(head | {"checks": self.checks}, indent=2)

    def __repr__(self) -> str:
        lines = []
        for name, status, detail, remedy in self._checks:
            start = f"{name:<14}{status:<10}"
            lines.append(paragraph(detail, start))
            lines += [paragraph(f"Remedy: {remedy}", " " * len(start))] * bool(remedy)
        where = "GPU" if self.backend == "cuda" else "CPU"
        return "\n".join([*lines, "", f"Operations run on the {where}."])


def doctor() -> Diagnosis:
    """What works on this machine, and the remedy for what does not.

    Print the result, or use its `checks`, `backend` and `to_json()`.
    """
    return Diagnosis(run_checks())
