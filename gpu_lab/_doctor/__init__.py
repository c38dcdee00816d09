"""What works on this machine, and the remedy for what does not."""

import json
import os
from collections.abc import Callable
from typing import Any

from gpu_lab._backends.choice import resolve
from gpu_lab._base import markup
from gpu_lab._bench.tables import listing, paragraph
from gpu_lab._doctor.checks import OK, Verdict, run_checks, surroundings
from gpu_lab._doctor.full import launches_in_words, try_everything


class Diagnosis:
    """Print it for the table. `backend` is the one that "auto" stands for."""

    def __init__(self, checks: list[Verdict]) -> None:
        self._checks = checks
        self.backend = resolve("auto")
        self._operations: list[Verdict] | None = None
        self._tried_on = "cuda" if self.backend == "cuda" else "sim"

    @property
    def checks(self) -> list[dict[str, Any]]:
        """Each has a `name`, a `status` ("ok", "no" or "untested"), a `detail` and a `remedy`."""
        return [check._asdict() for check in self._checks]

    @property
    def operations(self) -> list[dict[str, Any]]:
        """With `full`: a check for each operation."""
        return [check._asdict() for check in self._operations or ()]

    @property
    def passed(self) -> bool | None:
        """With `full`: whether the operations could be run, and all matched the twin."""
        if self._operations is None:
            return None
        return {check.status for check in self._operations} == {OK}

    def to_json(self) -> str:
        head = {"format": "gpulab-doctor", "version": 1, "backend": self.backend}
        full = {"backend": self._tried_on, "passed": self.passed, "operations": self.operations}
        more = {} if self._operations is None else {"full": full}
        return json.dumps(head | {"checks": self.checks} | more, indent=2)

    def __repr__(self) -> str:
        where = "GPU" if self.backend == "cuda" else "CPU"
        parts = [_table(self._checks), f"Operations run on the {where}."]
        if self._operations is None:
            return "\n\n".join(parts)
        return _without_home("\n\n".join([*parts, *self._full_report(self._operations)]))

    def _repr_html_(self) -> str:
        where = "GPU" if self.backend == "cuda" else "CPU"
        parts = [_html_table(self._checks), markup.tag("p", f"Operations run on the {where}.")]
        if self._operations is not None:
            first, *rest = self._full_report(self._operations)
            parts.append(markup.tag("p", " ".join(first.split())))
            parts += [_html_table(self._operations), markup.tag("p", rest[-1])] if rest else []
        return _without_home(markup.for_notebook(*parts))

    def _full_report(self, operations: list[Verdict]) -> list[str]:
        if not operations:
            return ["No operation was tried: that needs a GPU, or NVRTC for the simulator."]
        where = "On the GPU" if self._tried_on == "cuda" else "On the simulator, not on a GPU"
        wrong = sum(check.status != OK for check in operations)
        return [
            paragraph(f"{where}, with the block shapes {listing(launches_in_words(), 9)}:"),
            _table(operations),
            f"{wrong} of the {len(operations)} operations did not pass; please report this."
            if wrong
            else f"All {len(operations)} operations match the NumPy twin.",
        ]


def _table(checks: list[Verdict]) -> str:
    lines, width = [], max(len(check.name) for check in checks) + 1
    for name, status, detail, remedy in checks:
        start = f"{name:<{width}}{status:<10}"
        lines.append(paragraph(detail, start))
        lines += [paragraph(f"Remedy: {remedy}", " " * len(start))] * bool(remedy)
    return "\n".join(lines)


def _html_table(checks: list[Verdict]) -> str:
    rows = [[*words, remedy or ""] for *words, remedy in checks]
    return markup.table(("", "status", "detail", "remedy"), rows, labels=4)


def _without_home(report: str) -> str:
    """It has the user's name, and the report is for pasting in public."""
    home = os.path.expanduser("~").rstrip(os.sep)  # noqa: PTH111 (Path's raises with no home)
    return report.replace(home + os.sep, "~" + os.sep) if home else report


def doctor(full: bool = False) -> Diagnosis:
    """What works on this machine, and the remedy for what does not.

    full: also hold every operation to its twin, on the GPU or else on the simulator

    Print the result, or use its `checks`, `backend`, `operations`, `passed` and `to_json()`.
    """
    return diagnose(full, lambda done, total: None)


def diagnose(full: bool, progress: Callable[[int, int], None]) -> Diagnosis:
    diagnosis = Diagnosis(run_checks() + (surroundings() if full else []))
    if full:
        has_nvrtc = any(each.name == "NVRTC" and each.status == OK for each in diagnosis._checks)
        can_run = has_nvrtc or diagnosis.backend == "cuda"
        diagnosis._operations = try_everything(diagnosis._tried_on, progress) if can_run else []
    return diagnosis
