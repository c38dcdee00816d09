"""Verifying and timing every configuration at one point of a sweep."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from gpu_lab._base.errors import Error
from gpu_lab._bench.measure import Rules, Run, measure
from gpu_lab._bench.rows import Row, Setting, Skipped, common_block, cpu_name
from gpu_lab._bench.statistics import Timing
from gpu_lab._model.options import MAX_THREADS, Options
from gpu_lab._sweep.grid import Grid, limits_below
from gpu_lab._sweep.points import Point, fastest
from gpu_lab._sweep.progress import Progress
from gpu_lab._workloads.workload import Case, WrongResult

if TYPE_CHECKING:
    from gpu_lab._bench.gpu import GpuRuns

_NAMES = {"kernel": "GPU kernel only", "pageable": "GPU total", "pinned": "GPU pinned total"}


class Trials:
    def __init__(self, case: Case, grid: Grid, rules: Rules, progress: Progress) -> None:
        self.case, self.grid, self.rules, self.progress = case, grid, rules, progress
        self.point = Point(case.frame, case.parameters)
        self.skipped: list[Skipped] = []
        self.wrong = 0
        self.hid_overhead = True

    def run(self, backend: str) -> Point:
        self.progress(self.point.title, 0)
        for shape in self.grid.oversized:
            reason = f"A block has at most {MAX_THREADS} threads, not {shape[0] * shape[1]}."
            self._skip("sim" if backend == "sim" else "cuda", Options(threads=shape), reason)
        if backend == "sim":
            self._on_simulator()
        elif backend == "numpy":
            self._on_twin()
        else:
            self._on_cpu(share=0.2 if backend == "cuda" else 1)
        if backend == "cuda":
            with self._refusals("cuda", Options()):
                self._on_gpu()
        return self.point

    def _measure(self, runs: Sequence[Run], start: float, stop: float) -> list[Timing]:
        def advance(share: float) -> None:
            self.progress(self.point.title, start + (stop - start) * share)

        return measure(runs, self.rules, advance)

    def _on_twin(self) -> None:
        case = self.case
        (timing,) = self._measure([case.twin_run()], 0, 1)
        setting = Setting.of(case, "NumPy twin", "numpy", workers=1)
        self.point.cpu.append(Row.of(case, setting, timing, one_worker=timing))

    def _on_cpu(self, share: float) -> None:
        counts = sorted({1, *self.grid.workers})  # speed-up needs one worker, asked for or not
        timings = self._measure([self.case.verified_cpu_run(n) for n in counts], 0, share)
        for workers, timing in zip(counts, timings, strict=True):
            if workers in self.grid.workers:
                setting = Setting.of(self.case, cpu_name(workers), "cpu", workers=workers)
                self.point.cpu.append(Row.of(self.case, setting, timing, one_worker=timings[0]))

    def _on_simulator(self) -> None:
        from gpu_lab._bench.counting import count

        own = None if self.grid.threads else count(self.case, Options()).setting.threads
        shapes = self.grid.shapes(own, simulated=True)
        launches = list(itertools.product(shapes, self.grid.blocks or [None]))
        for done, (threads, blocks) in enumerate(launches):
            self.progress(self.point.title, done / len(launches))
            options = Options(threads=threads, blocks=blocks)
            with self._refusals("sim", options):
                self.point.counted.append(count(self.case, options))
        # Fewer blocks do a little less work, but leave a card idle, which no count shows.
        self.point.counted.sort(key=lambda row: (-(row.setting.blocks or math.inf), row.work))

    def _on_gpu(self) -> None:
        from gpu_lab._bench.gpu import GpuRuns, UntunedDevice

        gpu, point = GpuRuns(self.case, UntunedDevice()), self.point
        launches = list(self._verified(gpu))
        if not launches:
            return
        runs = [gpu.run("kernel", None, options) for options in launches]
        runs += [gpu.run("total", "pageable", options) for options in launches]
        timings = iter(self._measure(runs, 0.2, 0.95))
        point.kernel = [self._gpu_row("kernel", options, next(timings)) for options in launches]
        point.total = [self._gpu_row("pageable", options, next(timings)) for options in launches]
        self.hid_overhead = gpu.stopwatch.hid_overhead
        best = launches[point.kernel.index(fastest(point.kernel))]
        gpu.verify(best, "pinned")
        (timing,) = self._measure([gpu.run("total", "pinned", best)], 0.95, 1)
        point.pinned = [self._gpu_row("pinned", best, timing)]

    def _verified(self, gpu: GpuRuns) -> Iterator[Options]:
        from gpu_lab._bench.gpu import multiprocessors

        own = None
        if not self.grid.threads:
            with suppress(Error):  # then it is tried again below, and listed
                own = common_block(gpu.verify(Options()))
        for threads in self.grid.shapes(own):
            limits = self.grid.blocks
            if not limits:
                options = Options(threads=threads)
                with self._refusals("cuda", options):
                    most_blocks = max(launch.grid[0] for launch in gpu.verify(options))
                    limits = limits_below(most_blocks, multiprocessors())
                    yield options
            for blocks in limits:
                options = Options(threads=threads, blocks=blocks)
                with self._refusals("cuda", options):
                    gpu.verify(options)
                    yield options

    def _gpu_row(self, kind: str, options: Options, timing: Timing) -> Row:
        part = {"part": "kernel"} if kind == "kernel" else {"memory": kind}
        launch = {"threads": options.threads, "blocks": options.blocks}
        setting = Setting.of(self.case, _NAMES[kind], "cuda", **part, **launch)
        return Row.of(self.case, setting, timing, cpu=fastest(self.point.cpu).timing)

    @contextmanager
    def _refusals(self, backend: str, options: Options) -> Iterator[None]:
        try:
            yield
        except Error as error:
            self._skip(backend, options, str(error))
            self.wrong += isinstance(error, WrongResult)
        except MemoryError:
            self._skip(backend, options, "There is not enough GPU memory.")

    def _skip(self, backend: str, options: Options, reason: str) -> None:
        launch = {"threads": options.threads, "blocks": options.blocks}
        name = "Simulator" if backend == "sim" else "GPU"
        self.skipped.append(Skipped(Setting.of(self.case, name, backend, **launch), reason))
