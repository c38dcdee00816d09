"""Verifying and timing every configuration at one point of a sweep."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from gpu_lab._backends.cuda.card import CardLost, CudaDevice
from gpu_lab._backends.cuda.timing import UntunedDevice
from gpu_lab._base.clock import Run
from gpu_lab._base.errors import ArgumentError, Error
from gpu_lab._bench.counting import count
from gpu_lab._bench.gpu import GpuRuns, gpu_setting
from gpu_lab._bench.measure import Rules, measure
from gpu_lab._bench.rows import (
    Row,
    Setting,
    Skipped,
    common_block,
    cpu_label,
    fastest,
)
from gpu_lab._bench.statistics import Timing
from gpu_lab._model.options import MAX_THREADS, Options, usable_cores
from gpu_lab._sweep.points import Point
from gpu_lab._sweep.progress import Progress
from gpu_lab._sweep.space import SIZES, SearchSpace, limits_below
from gpu_lab._workloads.axes import Block
from gpu_lab._workloads.images import SIMULATED_SIZE, InputImage, Size
from gpu_lab._workloads.subjects import Subject
from gpu_lab._workloads.workload import Case, WrongResult


class Trials(ABC):
    """A subclass says how one backend is measured, and `TRIALS` picks it."""

    launches_on = "GPU", "cuda"  # the name and backend of a launch that is skipped

    @staticmethod
    def default_sizes(
        subject: Subject, image: InputImage, max_pixels: int
    ) -> tuple[list[Size], list[Size]]:
        """The sizes to try, and those of them that may be left out."""
        ladder = [size for size in subject.moderate(image, SIZES, max_pixels) if size != image.size]
        return ladder + ([image.size] if image.size else []), ladder

    @classmethod
    def notes(cls, space: SearchSpace) -> list[str]:
        return ["Times are medians; ± is a 95% margin."]

    def __init__(
        self, case: Case, swept: Case, space: SearchSpace, rules: Rules, progress: Progress
    ) -> None:
        """`swept` has the kernels whose launches are varied: a user's, or else those of `case`."""
        self.case, self.swept = case, swept
        self.space, self.rules, self.progress = space, rules, progress
        self.point = Point(case.shape, case.parameters)
        self.skipped: list[Skipped] = []
        self.wrong = 0
        self.hid_overhead = True
        self.lost: CardLost | None = None

    def run(self) -> Point:
        self.progress(self.point.title, 0)
        for block in self.space.oversized:
            reason = f"A block has at most {MAX_THREADS} threads, not {block[0] * block[1]}."
            self._skip(Options(threads=block), reason)
        self._try_all()
        return self.point

    @abstractmethod
    def _try_all(self) -> None: ...

    def _measure(self, runs: Sequence[Run], start: float, stop: float) -> list[Timing]:
        def advance(share: float) -> None:
            self.progress(self.point.title, start + (stop - start) * share)

        return measure(runs, self.rules, advance)

    @contextmanager
    def _refusals(self, options: Options) -> Iterator[None]:
        try:
            yield
        except (CardLost, ArgumentError):
            raise
        except Error as error:
            self._skip(options, self.swept.refusal(error, options))
            self.wrong += isinstance(error, WrongResult)
        except MemoryError:
            self._skip(options, "There is not enough GPU memory.")

    def _skip(self, options: Options, reason: str) -> None:
        self.skipped.append(Skipped(Setting.of(self.swept, *self.launches_on, options), reason))


class TwinTrials(Trials):
    def _try_all(self) -> None:
        case = self.case
        (timing,) = self._measure([case.twin_run()], 0, 1)
        setting = Setting.of(case, "NumPy twin", "numpy", workers=1)
        self.point.cpu.append(Row.of(case, setting, timing, one_worker=timing))


class CpuTrials(Trials):
    cpu_share = 1.0  # of the progress bar

    @classmethod
    def notes(cls, space: SearchSpace) -> list[str]:
        crowded = f"This process may use only {usable_cores()} of the CPU's threads."
        return super().notes(space) + [crowded] * (space.workers[-1] > usable_cores())

    def _try_all(self) -> None:
        counts = sorted({1, *self.space.workers})  # speed-up needs one worker, asked for or not
        runs = [self.case.verified_cpu_run(workers) for workers in counts]
        timings = self._measure(runs, 0, self.cpu_share)
        for workers, timing in zip(counts, timings, strict=True):
            if workers in self.space.workers:
                setting = Setting.of(self.case, cpu_label(workers), "cpu", workers=workers)
                self.point.cpu.append(Row.of(self.case, setting, timing, one_worker=timings[0]))


class GpuTrials(CpuTrials):
    cpu_share = 0.2

    @classmethod
    def notes(cls, space: SearchSpace) -> list[str]:
        return [
            *super().notes(space),
            "Kernels start with a cold cache. Totals run from host array to host array, in "
            "pageable memory unless they say pinned. JSON and CSV have every configuration.",
        ]

    def _try_all(self) -> None:
        super()._try_all()
        try:
            with self._refusals(Options()):
                self._on_gpu()
        except CardLost as error:
            self._skip(Options(), str(error))
            self.lost = error

    def _on_gpu(self) -> None:
        gpu, point = GpuRuns(self.swept, UntunedDevice()), self.point
        launches = self._verified(gpu)
        if not launches:
            return
        runs = [gpu.run("kernel", None, options) for options in launches]
        runs += [gpu.run("total", "pageable", options) for options in launches]
        ours = self._ours(gpu) if self.swept.source else []
        timings = iter(self._measure(runs + [run for _, run in ours], self.cpu_share, 0.95))
        point.kernel = [self._row("kernel", None, options, next(timings)) for options in launches]
        point.total = [self._row("total", "pageable", each, next(timings)) for each in launches]
        cpu = fastest(point.cpu).timing
        point.ours = [Row.of(self.case, setting, next(timings), cpu=cpu) for setting, _ in ours]
        self.hid_overhead = gpu.stopwatch.hid_overhead
        best = launches[point.kernel.index(fastest(point.kernel))]
        gpu.verify(best, "pinned")
        (timing,) = self._measure([gpu.run("total", "pinned", best)], 0.95, 1)
        point.pinned = [self._row("total", "pinned", best, timing)]

    def _ours(self, beside: GpuRuns) -> list[tuple[Setting, Run]]:
        """As a call would launch it."""
        gpu = GpuRuns(self.case, CudaDevice(), beside.stopwatch)
        launched = Options(threads=common_block(gpu.verify(Options())))
        rows = ("kernel", None), ("total", "pageable")
        return [
            (gpu_setting(self.case, part, memory, launched), gpu.run(part, memory, Options()))
            for part, memory in rows
        ]

    def _verified(self, gpu: GpuRuns) -> list[Options]:
        """Those asked for, and what they would replace: the own shape, and the saved one."""
        try:
            self.point.own = own = common_block(gpu.verify(Options()))
        except CardLost:
            raise
        except Error:  # it is tried again below, and listed
            own = None
        asked = self.space.block_shapes(self.swept, own)
        launches = [*self._verified_shapes(gpu, asked)]
        if self.swept.source:  # nothing will be replaced
            return launches
        name = self.case.workload.tuned_name
        saved = CudaDevice().saved_threads(name) if name else None
        others = [shape for shape in dict.fromkeys((own, saved or own)) if shape not in asked]
        return launches and [*launches, *self._verified_shapes(gpu, others)]

    def _verified_shapes(self, gpu: GpuRuns, shapes: list[Block | None]) -> Iterator[Options]:
        for threads in shapes:
            limits = self.space.blocks
            if not limits:
                options = Options(threads=threads)
                with self._refusals(options):
                    most_blocks = max(math.prod(launch.grid) for launch in gpu.verify(options))
                    limits = limits_below(most_blocks, gpu.device.multiprocessors)
                    limits = limits if limits and self.swept.strides(threads) else []
                    yield options
            for blocks in limits:
                options = Options(threads=threads, blocks=blocks)
                with self._refusals(options):
                    gpu.verify(options)
                    yield options

    def _row(self, part: str, memory: str | None, options: Options, timing: Timing) -> Row:
        setting = gpu_setting(self.swept, part, memory, options)
        return Row.of(self.case, setting, timing, cpu=fastest(self.point.cpu).timing)


class SimulatorTrials(Trials):
    launches_on = "Simulator", "sim"

    @staticmethod
    def default_sizes(
        subject: Subject, image: InputImage, max_pixels: int
    ) -> tuple[list[Size], list[Size]]:
        width, height = map(min, image.size or SIMULATED_SIZE, SIMULATED_SIZE)
        return subject.moderate(image, [(width, height)], max_pixels), []

    @classmethod
    def notes(cls, space: SearchSpace) -> list[str]:
        return [
            "Work is the sum of warp instructions, 32-byte sectors of global memory and bank "
            "conflicts. It leaves out caches and occupancy, so no shape is saved."
        ]

    def _try_all(self) -> None:
        if self.swept.source:  # whose default shapes are among the usual ones
            self.point.ours_counted.append(count(self.case, Options()))
        has_own = not self.space.threads and not self.swept.source
        own = count(self.case, Options()).setting.threads if has_own else None
        shapes = self.space.block_shapes(self.swept, own, simulated=True)
        launches = list(itertools.product(shapes, self.space.blocks or [None]))
        for done, (threads, blocks) in enumerate(launches):
            self.progress(self.point.title, done / len(launches))
            options = Options(threads=threads, blocks=blocks)
            with self._refusals(options):
                self.point.counted.append(count(self.swept, options))
        # Fewer blocks do a little less work, but leave a card idle, which no count shows.
        self.point.counted.sort(key=lambda row: (-(row.setting.blocks or math.inf), row.work))


TRIALS: dict[str, type[Trials]] = {
    "numpy": TwinTrials,
    "cpu": CpuTrials,
    "cuda": GpuTrials,
    "sim": SimulatorTrials,
}
