"""One measured figure, and one that could not be had."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

from gpu_lab._backends.cuda.device import Launch
from gpu_lab._bench.statistics import Timing, is_faster, speedup
from gpu_lab._model.geometry import Shape
from gpu_lab._model.options import Options
from gpu_lab._workloads.axes import Block
from gpu_lab._workloads.workload import Case


@dataclass(frozen=True, kw_only=True)
class Setting:
    """What was run. `part` is "total", "upload", "kernel" or "download".

    `threads` is None where each kernel had its own shape, and `blocks` where there was no limit.
    `source` is None but for a user's kernel.
    """

    name: str
    backend: str
    part: str = "total"
    memory: str | None = None
    shape: Shape
    dtype: str = "uint8"
    parameters: dict[str, Any]
    threads: Block | None = None
    blocks: int | None = None
    workers: int | None = None
    source: str | None = None

    @classmethod
    def of(
        cls, case: Case, name: str, backend: str, launch: Options | None = None, **more: Any
    ) -> "Setting":
        more |= {"threads": launch.threads, "blocks": launch.blocks} if launch else {}
        more |= {"dtype": case.workload.inputs[0].dtype.name, "source": case.source}
        return cls(name=name, backend=backend, shape=case.shape, parameters=case.parameters, **more)

    @property
    def launch(self) -> str:
        """The block shape and count in words."""
        limit = f" in {self.blocks} block{'s' * (self.blocks != 1)}" if self.blocks else ""
        return block_text(self.threads) + limit

    def as_dict(self) -> dict[str, Any]:
        record = asdict(self)
        record |= record.pop("shape")._asdict()
        return record | {"threads": self.threads and list(self.threads)}


@dataclass(frozen=True)
class Row:
    """`over` has the timings that it is compared with: "twin", "cpu" or "one_worker"."""

    setting: Setting
    timing: Timing
    pixels: int
    nbytes: int
    over: dict[str, Timing] = field(default_factory=dict)

    @classmethod
    def of(cls, case: Case, setting: Setting, timing: Timing, **over: Timing) -> "Row":
        read = case.input_bytes * (setting.part != "download")
        written = case.output_bytes * (setting.part != "upload")
        return cls(setting, timing, case.pixels, read + written, over)

    @property
    def megapixels_per_s(self) -> float:
        return self.pixels / self.timing.median / 1e3

    @property
    def gb_per_s(self) -> float:
        return self.nbytes / self.timing.median / 1e6

    @property
    def efficiency(self) -> float:
        """The speed-up over one worker, per worker."""
        return speedup(self.timing, self.over["one_worker"]).value / (self.setting.workers or 1)

    def as_dict(self) -> dict[str, Any]:
        timing = self.timing
        record = self.setting.as_dict() | {
            "median_ms": timing.median,
            "q1_ms": timing.q1,
            "q3_ms": timing.q3,
            "error_ms": timing.error,
            "runs": timing.runs,
            "noisy": timing.is_noisy,
            "megapixels_per_s": self.megapixels_per_s,
            "gb_per_s": self.gb_per_s,
        }
        for name, other in self.over.items():
            key = f"speedup_over_{name}"
            record[key], record[f"{key}_error"] = speedup(timing, other)
        return record | ({"efficiency": self.efficiency} if "one_worker" in self.over else {})


@dataclass(frozen=True)
class Counted:
    """What the simulator counted. It has no time."""

    setting: Setting
    counts: dict[str, int]  # the fields of its `Counts`

    @property
    def sectors(self) -> int:
        return self.counts["load_sectors"] + self.counts["store_sectors"]

    @property
    def work(self) -> int:
        """Each takes the hardware a turn. The sum ranks shapes, and is no model of time."""
        return self.counts["warp_instructions"] + self.sectors + self.counts["bank_conflicts"]

    def as_dict(self) -> dict[str, Any]:
        return self.setting.as_dict() | {"median_ms": None, "work": self.work} | self.counts


@dataclass(frozen=True)
class Skipped:
    setting: Setting
    reason: str

    def as_dict(self) -> dict[str, Any]:
        return self.setting.as_dict() | {"reason": self.reason}


def fastest(rows: list[Row]) -> Row:
    return min(rows, key=lambda row: row.timing.median)


def level_with_fastest(rows: list[Row]) -> list[Row]:
    """The others that the fastest does not beat by more than the noise."""
    best = fastest(rows)
    level = [row for row in rows if row is not best and not is_faster(best.timing, row.timing)]
    return sorted(level, key=lambda row: row.timing.median)


def common_block(launches: Iterable[Launch]) -> Block | None:
    """The block shape of these launches, unless they differ."""
    shapes = {launch.block[:2] for launch in launches}
    return shapes.pop() if len(shapes) == 1 else None


def block_text(threads: Block | None) -> str:
    return "default" if threads is None else size_text(threads)


def size_text(size: tuple[int, ...]) -> str:
    return f"{size[0]}x{size[1]}"


def cpu_label(workers: int) -> str:
    return f"CPU, {workers} thread{'s' * (workers > 1)}"
