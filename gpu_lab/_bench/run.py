"""One operation on one image, on every backend."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpu_lab._backends.choice import resolve
from gpu_lab._backends.cuda.card import CardLost, CudaDevice
from gpu_lab._base.clock import by_wall_clock
from gpu_lab._bench.conclusions import conclusions_of_bench
from gpu_lab._bench.counting import count
from gpu_lab._bench.gpu import GPU_ROWS, GpuRuns, gpu_setting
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
)
from gpu_lab._model.options import Options, usable_cores
from gpu_lab._workloads.images import FULL_HD, SIMULATED_SIZE, InputImage, Size
from gpu_lab._workloads.subjects import Subject
from gpu_lab._workloads.workload import Case

Figures = list[tuple[Setting, Timing]]

LADDER = [(240, 135), (480, 270), (960, 540), FULL_HD]
OVERHEAD_NOTE = "The launch overhead could not be kept out of every kernel figure."


class Bench(Results):
    _format = "gpulab-bench"

    def __init__(self, subject: Subject, case: Case) -> None:
        super().__init__(subject)
        self._shape, self._count = case.shape, len(case.workload.inputs[0])
        self._image_text = f"{size_text(case.shape)} {case.kind}"
        self._timed: list[Row] = []
        self._counted: list[Counted] = []
        self._copy_gb_per_s: dict[str, float] = {}
        self._floor: Timing | None = None  # of an empty kernel

    @property
    def conclusions(self) -> list[str]:
        return conclusions_of_bench(self._timed, self._copy_gb_per_s, self._floor)

    def _title(self) -> str:
        batch = f", a batch of {self._count}" * (self._count > 1)
        return f"{self._subject.title} on {self._image_text}{batch}"

    def _rows(self) -> Sequence[Row | Counted]:
        return [*self._timed, *self._counted]

    def _tables(self) -> list[Table]:
        headings = ("", "ms", "quartiles", "runs", "MP/s", "GB/s", "vs twin", "vs CPU")
        rows = []
        for row in self._timed:
            rows.append(_cells(row))
            if row.setting.part == "kernel" and (floor := self._floor):
                figures = median_text(floor), quartiles_text(floor), str(floor.runs)
                rows.append(["GPU empty kernel", *figures, "", "", "", ""])
        rows += [[s.setting.name, s.reason.partition(":")[0]] for s in self._skipped]
        counts = [counts_table("", self._counted)] if self._counted else []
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
    subject: Subject, image: InputImage, size: Size | None, options: Options, rules: Rules
) -> Bench:
    ladder, measurements = _METHODS[resolve(options.backend)]
    size = size or image.size
    sizes = [size] if size else subject.moderate(image, ladder, options.max_pixels)
    subject.check_sizes(image, sizes, options.max_pixels)
    (case,) = deque(subject.cases(image, sizes, () if size else sizes), maxlen=1)
    bench = Bench(subject, case)
    if not size and case.shape[:2] != ladder[-1]:
        bench._notes.append("The image is smaller than usual, to save time; --input-size sets it.")
    bench._notes.append("Times are medians; ± is a 95% margin; GB/s counts input plus result.")

    figures = [figure for take in measurements for figure in take(bench, case, options, rules)]
    on_cpu = [timing for setting, timing in figures if setting.backend == "cpu"]
    over = {"twin": _twin(case, rules)} | ({"cpu": on_cpu[-1]} if on_cpu else {})
    figures.insert(0, (Setting.of(case, "NumPy twin", "numpy", workers=1), over["twin"]))
    if options.backend == "auto" and (obstacle := bench.machine["no_gpu_because"]):
        _skip_gpu(bench, case, f"no GPU: {obstacle}")
    bench._timed = [Row.of(case, setting, timing, **over) for setting, timing in figures]
    bench._warn_of_noise()
    return bench


def _twin(case: Case, rules: Rules) -> Timing:
    if case.twin_ms > PATIENCE_MS / 2 and (rules.runs or 1) == 1:
        return summarise([case.twin_ms])  # it needs no warming up, and another run is a long wait
    return measure([case.twin_run()], rules)[0]


def _on_cpu(bench: Bench, case: Case, options: Options, rules: Rules) -> Figures:
    counts = sorted({1, options.workers or usable_cores()})
    image = case.workload.inputs[0]
    runs = [case.verified_cpu_run(workers) for workers in counts]
    *timings, copy = measure([*runs, by_wall_clock(np.copyto, image.copy(), image)], rules)
    bench._copy_gb_per_s["cpu"] = 2 * image.nbytes / copy.median / 1e6
    settings = [Setting.of(case, cpu_label(n), "cpu", workers=n) for n in counts]
    return list(zip(settings, timings, strict=True))


def _on_gpu(bench: Bench, case: Case, options: Options, rules: Rules) -> Figures:
    try:
        gpu = GpuRuns(case, CudaDevice())
        gpu.verify(options, "pinned")
        threads = common_block(gpu.verify(options))
        runs = [gpu.run(part, memory, options) for part, memory in GPU_ROWS]
        runs += [gpu.stopwatch.timed_copy(gpu.inputs[0]), gpu.stopwatch.timed_nothing()]
        *timings, copy, bench._floor = measure(runs, rules)
    except CardLost as error:
        _skip_gpu(bench, case, f"the GPU failed: {error}")
        bench._cut_short(error)
        return []
    except MemoryError:
        _skip_gpu(bench, case, "not enough GPU memory: use a smaller image")
        return []
    bench._copy_gb_per_s["cuda"] = 2 * case.workload.inputs[0].nbytes / copy.median / 1e6
    settings = [gpu_setting(case, *row, options._replace(threads=threads)) for row in GPU_ROWS]
    bench._notes.append(
        "A total has both transfers. Host memory is pageable unless it says pinned. The kernel "
        f"starts with a cold cache, and the CPU with a warm one. Block shape: {settings[0].launch}."
    )
    bench._notes += [OVERHEAD_NOTE] * (not gpu.stopwatch.hid_overhead)
    return list(zip(settings, timings, strict=True))


def _on_simulator(bench: Bench, case: Case, options: Options, rules: Rules) -> Figures:
    bench._counted.append(count(case, options))
    return []


# How each backend is measured, beside the twin: the default sizes, and the figures to take.
_METHODS = {
    "numpy": (LADDER, []),
    "cpu": (LADDER, [_on_cpu]),
    "cuda": (LADDER, [_on_cpu, _on_gpu]),
    "sim": ([SIMULATED_SIZE], [_on_cpu, _on_simulator]),
}


def _skip_gpu(bench: Bench, case: Case, reason: str) -> None:
    settings = [gpu_setting(case, *row, Options()) for row in GPU_ROWS]
    bench._skipped += [Skipped(s, reason) for s in settings if not s.name.startswith("Pinned")]
