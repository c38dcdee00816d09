"""Trying block shapes, block counts, workers, sizes and parameters."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

from gpu_lab._backends.choice import resolve
from gpu_lab._backends.cuda import saved
from gpu_lab._backends.cuda.card import saved_threads_on
from gpu_lab._base.errors import GpuLabWarning
from gpu_lab._bench.drawing import Chart
from gpu_lab._bench.measure import Rules
from gpu_lab._bench.results import Results
from gpu_lab._bench.rows import (
    Counted,
    Row,
    block_text,
    fastest,
    level_with_fastest,
    size_text,
)
from gpu_lab._bench.run import OVERHEAD_NOTE
from gpu_lab._bench.tables import Table, listing
from gpu_lab._model.options import Options
from gpu_lab._sweep.charts import charts_of_sweep
from gpu_lab._sweep.choosing import rivals_of, winner
from gpu_lab._sweep.conclusions import conclusions_of_sweep
from gpu_lab._sweep.points import GPU_FIGURES, Point, by_variant, crossover, largest_with
from gpu_lab._sweep.progress import Progress, part_of, silent
from gpu_lab._sweep.space import SearchSpace
from gpu_lab._sweep.tables import tables_of
from gpu_lab._sweep.trials import TRIALS
from gpu_lab._workloads.images import InputImage, Size, area
from gpu_lab._workloads.source import backend_of
from gpu_lab._workloads.subjects import Subject

if TYPE_CHECKING:
    from gpu_lab._workloads.user import UserSubject


class Sweep(Results):
    _format = "gpulab-sweep-results"

    def __init__(self, subject: Subject, user: UserSubject | None = None) -> None:
        super().__init__(subject, user)
        self._points: list[Point] = []
        self._kind = ""
        self._tuned_name: str | None = None
        self._saved: dict[str, Any] | None = None

    @property
    def conclusions(self) -> list[str]:
        found = conclusions_of_sweep(self._points)
        if self._saved and not self._saved["threads"]:
            found.append(
                f"No shape clearly beats the kernels' own, so {self._subject.name} keeps to that."
            )
        elif self._saved:
            found.append(
                f"Saved for {self._tuned_name} on this GPU, and used when --threads is left out: "
                f"{block_text(self._saved['threads'])}."
            )
        return found

    @property
    def best(self) -> list[dict[str, Any]]:
        """The fastest row of each kind at the largest size, with `within_noise` of others."""
        groups = [
            getattr(point, kind)
            for kind in ("kernel", "total", "cpu")
            for point in largest_with(self._points, kind)
        ]
        best = [
            fastest(rows).as_dict()
            | {"within_noise": [_choice(row) for row in level_with_fastest(rows)]}
            for rows in groups
        ]
        return best + [p.counted[0].as_dict() for p in largest_with(self._points, "counted")]

    @property
    def crossover(self) -> list[dict[str, Any]]:
        """The [width, height] from which the GPU beats the CPU, or None, for each GPU figure."""
        found = []
        for series in by_variant([point for point in self._points if point.total]).values():
            firsts = {kind: crossover(series, kind) for kind in GPU_FIGURES}
            sizes = {kind: point and list(point.shape[:2]) for kind, point in firsts.items()}
            found.append({"parameters": series[0].parameters, **sizes})
        return found

    def _charts(self) -> list[Chart]:
        return charts_of_sweep(self._points)

    def _title(self) -> str:
        return f"Sweep of {self._subject_text} on {self._kind} images"

    def _rows(self) -> Sequence[Row | Counted]:
        kinds = ("cpu", "kernel", "total", "pinned", "counted", "ours", "ours_counted")
        return [row for point in self._points for kind in kinds for row in getattr(point, kind)]

    def _tables(self) -> list[Table]:
        return tables_of(self._points, self._skipped)

    def _summary(self) -> dict[str, Any]:
        return {"best": self.best, "crossover": self.crossover, "saved": self._saved}


def _choice(row: Row) -> dict[str, Any]:
    return {key: row.setting.as_dict()[key] for key in ("threads", "blocks", "workers")}


def run_sweep(
    subjects: Sequence[Subject],
    image: InputImage,
    space: SearchSpace,
    options: Options,
    rules: Rules,
    save: bool = True,
    progress: Progress = silent,
    users: Sequence[UserSubject] = (),
) -> Sweep:
    """`users`, if any, has a user's kernel for each subject. It is swept in place of ours."""
    method = TRIALS[(backend_of if users else resolve)(options.backend)]
    plans = [
        (space.sizes, []) if space.sizes else method.default_sizes(each, image, options.max_pixels)
        for each in subjects
    ]
    for subject, (sizes, _) in zip(subjects, plans, strict=True):
        subject.check_sizes(image, sizes, options.max_pixels)
    sweep = Sweep(subjects[0], *users[:1])
    count = sum(len(sizes) for sizes, _ in plans)
    left_out: set[Size] = set()
    wrong, hid_overhead, fault = 0, True, None
    for subject, (sizes, optional), user in zip_longest(subjects, plans, users):
        progress("running the twin", len(sweep._points) / count)
        untried = set(sizes)
        for case in subject.cases(image, sizes, optional):
            swept = user.beside(case) if user else case
            part = part_of(progress, len(sweep._points), count)
            trials = method(case, swept, space, rules, part)
            sweep._points.append(trials.run())
            sweep._skipped += trials.skipped
            sweep._kind, sweep._tuned_name = case.kind, case.workload.tuned_name
            untried.remove(case.shape[:2])
            wrong, fault = wrong + trials.wrong, fault or swept.fault
            hid_overhead &= trials.hid_overhead
            if trials.lost:
                sweep._cut_short(trials.lost)
                break
        if sweep._is_cut_short:
            break
        left_out |= untried

    if fault and not any(point.kernel or point.counted for point in sweep._points):
        raise fault

    sweep._notes += method.notes(space)
    if options.backend == "auto" and not sweep.machine["gpu"]:
        remedy = "" if users else "; --backend sim ranks them by counts"
        sweep._notes.append(f"With no GPU, no block shape was timed{remedy}.")
    if left_out:
        slow = listing([*map(size_text, sorted(left_out, key=area))])
        sweep._notes.append(f"The twin is slow, so {slow} had to be left out; --sizes insists.")
    sweep._notes += [OVERHEAD_NOTE] * (not hid_overhead)
    if wrong:
        message = f"{wrong} of the configurations gave a wrong result; run gpulab doctor."
        warnings.warn(message, GpuLabWarning, stacklevel=3)
    if (
        save
        and not users
        and not sweep._is_cut_short
        and any(point.kernel for point in sweep._points)
    ):
        _save(sweep)
    sweep._warn_of_noise()
    return sweep


def _save(sweep: Sweep) -> None:
    operation = sweep._tuned_name
    if operation is None:
        sweep._notes.append("A chain's shape is not saved; sweep each operation for that.")
    elif not (rivals := rivals_of(largest_with(sweep._points, "kernel"), sweep._skipped)):
        sweep._notes.append(
            "No shape is saved, since the kernels' own was not timed with all its blocks."
        )
    else:
        threads = winner(rivals)
        if path := saved.save(sweep.machine["gpu"]["name"], operation, threads):
            sweep._saved = {"threads": threads and list(threads), "path": str(path)}
            saved_threads_on.cache_clear()
