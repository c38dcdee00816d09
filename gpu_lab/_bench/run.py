"""One operation on one image, on every backend."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gpu_lab._backends.choice import resolve
from gpu_lab._backends.cuda.card import CardLost, CudaDevice
from gpu_lab._base.clock import Run, by_wall_clock
from gpu_lab._bench.charts import charts_of_bench
from gpu_lab._bench.conclusions import conclusions_of_bench, counted_beside_ours
from gpu_lab._bench.counting import count
from gpu_lab._bench.drawing import Chart
from gpu_lab._bench.gpu import GPU_ROWS, USER_ROWS, GpuRuns, gpu_setting
from gpu_lab._bench.measure import PATIENCE_MS, Rules, measure
from gpu_lab._bench.results import Results
from gpu_lab._bench.rows import Counted, Row, Setting, Skipped, common_block, cpu_label, size_text
from gpu_lab._bench.statistics import Timing, speedup, summarise
from gpu_lab._bench.tables import (
    Table,
    counts_table,
    median_text,
    number,
    quartiles_text,
    ratio_text,
    rivals_table,
)
from gpu_lab._model.options import Options, usable_cores
from gpu_lab._workloads.images import FULL_HD, SIMULATED_SIZE, InputImage, Size
from gpu_lab._workloads.source import backend_of
from gpu_lab._workloads.subjects import Subject
from gpu_lab._workloads.workload import Case

if TYPE_CHECKING:
    from gpu_lab._workloads.user import UserSubject

Figures = list[tuple[Setting, Timing]]

LADDER = [(240, 135), (480, 270), (960, 540), FULL_HD]
OVERHEAD_NOTE = "The launch overhead could not be kept out of every kernel figure."


class _Cases(NamedTuple):
    ours: Case
    yours: Case | None
    options: Options

    @property
    def our_options(self) -> Options:
        """Beside a user's kernel, which `threads` and `blocks` are for, ours keeps its own."""
        return self.options._replace(threads=None, blocks=None) if self.yours else self.options


class Bench(Results):
    _format = "gpulab-bench"

    def __init__(self, subject: Subject, case: Case, user: UserSubject | None = None) -> None:
        super().__init__(subject, user)
        self._shape, self._count = case.shape, len(case.workload.inputs[0])
        self._image_text = f"{size_text(case.shape)} {case.kind}"
        self._timed: list[Row] = []
        self._counted: list[Counted] = []
        self._copy_gb_per_s: dict[str, float] = {}
        self._floor: Timing | None = None  # of an empty kernel

    @property
    def conclusions(self) -> list[str]:
        found = conclusions_of_bench(self._timed, self._copy_gb_per_s, self._floor)
        if self._source and self._counted:
            found.insert(0, counted_beside_ours(self._counted[0], self._counted[1]))
        return found

    def _charts(self) -> list[Chart]:
        return charts_of_bench(self._timed)

    def _title(self) -> str:
        batch = f", a batch of {self._count}" * (self._count > 1)
        return f"{self._subject_text} on {self._image_text}{batch}"

    def _rows(self) -> Sequence[Row | Counted]:
        return [*self._timed, *self._counted]

    def _tables(self) -> list[Table]:
        headings = ("", "ms", "quartiles", "runs", "MP/s", "GB/s", "vs twin", "vs CPU")
        rows = []
        for row in self._timed:
            rows.append(_cells(row))
            if row.setting.name == "GPU kernel only" and (floor := self._floor):
                figures = median_text(floor), quartiles_text(floor), str(floor.runs)
                rows.append(["GPU empty kernel", *figures, "", "", "", ""])
        rows += [[s.setting.name, s.reason.partition(":")[0]] for s in self._skipped]
        table_of = rivals_table if self._source else counts_table
        counts = [table_of("", self._counted)] if self._counted else []
        return [Table("", headings, rows), *counts]

    def _summary(self) -> dict[str, Any]:
        floor = self._floor.median if self._floor else None
        return {"copy_gb_per_s": self._copy_gb_per_s, "empty_kernel_ms": floor}


def _cells(row: Row) -> list[str]:
    timing = row.timing
    rates = number(row.megapixels_per_s), number(row.gb_per_s, 2 + (row.gb_per_s >= 1))
    ratios = [
        ratio_text(speedup(timing, row.over[name])) if name in row.over else ""
        for name in ("twin", "cpu")
    ]
    spread = quartiles_text(timing), str(timing.runs)
    return [row.setting.name, median_text(timing), *spread, *rates, *ratios]


def run_bench(
    subject: Subject,
    image: InputImage,
    size: Size | None,
    options: Options,
    rules: Rules,
    user: UserSubject | None = None,
) -> Bench:
    ladder, measurements = _METHODS[(backend_of if user else resolve)(options.backend)]
    size = size or image.size
    sizes = [size] if size else subject.moderate(image, ladder, options.max_pixels)
    subject.check_sizes(image, sizes, options.max_pixels)
    (case,) = deque(subject.cases(image, sizes, () if size else sizes), maxlen=1)
    bench, yours = Bench(subject, case, user), user.beside(case) if user else None
    if yours:
        yours.refuse_if_unsafe(options)  # now, and not after the others have been timed
    if not size and case.shape[:2] != ladder[-1]:
        bench._notes.append("The image is smaller than usual, to save time; --input-size sets it.")
    bench._notes.append("Times are medians; ± is a 95% margin; GB/s counts input plus result.")

    cases = _Cases(case, yours, options)
    figures = [figure for take in measurements for figure in take(bench, cases, rules)]
    on_cpu = [timing for setting, timing in figures if setting.backend == "cpu"]
    over = {"twin": _twin(case, rules)} | ({"cpu": on_cpu[-1]} if on_cpu else {})
    figures.insert(0, (Setting.of(case, "NumPy twin", "numpy", workers=1), over["twin"]))
    if options.backend == "auto" and (obstacle := bench.machine["no_gpu_because"]):
        _skip_gpu(bench, cases, f"no GPU: {obstacle}")
    bench._timed = [Row.of(case, setting, timing, **over) for setting, timing in figures]
    bench._warn_of_noise()
    return bench


def _twin(case: Case, rules: Rules) -> Timing:
    if case.twin_ms > PATIENCE_MS / 2 and (rules.runs or 1) == 1:
        return summarise([case.twin_ms])  # it needs no warming up, and another run is a long wait
    return measure([case.twin_run()], rules)[0]


def _on_cpu(bench: Bench, cases: _Cases, rules: Rules) -> Figures:
    case, options = cases.ours, cases.options
    counts = sorted({1, options.workers or usable_cores()})
    image = case.workload.inputs[0]
    runs = [case.verified_cpu_run(workers) for workers in counts]
    *timings, copy = measure([*runs, by_wall_clock(np.copyto, image.copy(), image)], rules)
    bench._copy_gb_per_s["cpu"] = 2 * image.nbytes / copy.median / 1e6
    settings = [Setting.of(case, cpu_label(n), "cpu", workers=n) for n in counts]
    return list(zip(settings, timings, strict=True))


def _on_gpu(bench: Bench, cases: _Cases, rules: Rules) -> Figures:
    case, options = cases.ours, cases.our_options
    try:
        gpu = GpuRuns(case, CudaDevice())
        rivals = _verified(gpu, GPU_ROWS, options)
        if cases.yours:
            theirs = GpuRuns(cases.yours, gpu.device, gpu.stopwatch)
            rivals += _verified(theirs, USER_ROWS, cases.options)
        settings, runs = [setting for setting, _ in rivals], [run for _, run in rivals]
        runs += [gpu.stopwatch.timed_copy(gpu.inputs[0]), gpu.stopwatch.timed_nothing()]
        *timings, copy, bench._floor = measure(runs, rules)
    except CardLost as error:
        _skip_gpu(bench, cases, f"the GPU failed: {error}")
        bench._cut_short(error)
        return []
    except MemoryError:
        _skip_gpu(bench, cases, "not enough GPU memory: use a smaller image")
        return []
    bench._copy_gb_per_s["cuda"] = 2 * case.workload.inputs[0].nbytes / copy.median / 1e6
    bench._notes.append(
        "A total has both transfers. Host memory is pageable unless it says pinned. The kernel "
        f"starts with a cold cache, and the CPU with a warm one. Block shape: {settings[0].launch}."
    )
    if cases.yours:
        bench._notes.append(f"Yours: {settings[-1].launch}. The rows named GPU are for our kernel.")
    bench._notes += [OVERHEAD_NOTE] * (not gpu.stopwatch.hid_overhead)
    return list(zip(settings, timings, strict=True))


def _verified(
    gpu: GpuRuns, rows: Iterable[tuple[str, str | None]], options: Options
) -> list[tuple[Setting, Run]]:
    gpu.verify(options, "pinned")
    launched = options._replace(threads=common_block(gpu.verify(options)))
    return [(gpu_setting(gpu.case, *row, launched), gpu.run(*row, options)) for row in rows]


def _on_simulator(bench: Bench, cases: _Cases, rules: Rules) -> Figures:
    if cases.yours:
        bench._counted.append(count(cases.yours, cases.options))
    bench._counted.append(count(cases.ours, cases.our_options))
    return []


# How each backend is measured, beside the twin: the default sizes, and the figures to take.
_METHODS = {
    "numpy": (LADDER, []),
    "cpu": (LADDER, [_on_cpu]),
    "cuda": (LADDER, [_on_cpu, _on_gpu]),
    "sim": ([SIMULATED_SIZE], [_on_cpu, _on_simulator]),
}


def _skip_gpu(bench: Bench, cases: _Cases, reason: str) -> None:
    settings = [gpu_setting(cases.ours, *row, Options()) for row in GPU_ROWS]
    settings = [each for each in settings if not each.name.startswith("Pinned")]
    if cases.yours:
        settings += [gpu_setting(cases.yours, *row, Options()) for row in [*USER_ROWS][:2]]
    bench._skipped += [Skipped(each, reason) for each in settings]
