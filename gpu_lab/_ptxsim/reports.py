"""What the engine reported, and the launch that it happened in."""

from dataclasses import dataclass

import numpy as np

from gpu_lab._ptxsim import layout
from gpu_lab._ptxsim.analysis import Analysis
from gpu_lab._ptxsim.limits import Dimensions
from gpu_lab._ptxsim.memory import Storage
from gpu_lab._ptxsim.ptx.linker import Program
from gpu_lab._ptxsim.ptx.parser import Place
from gpu_lab._ptxsim.services import Stop


@dataclass(frozen=True, eq=False)
class Report:
    """The first time that an instruction had a fault. `other` depends on the fault."""

    instruction: int
    fault: int
    block: int
    thread: int
    other: int
    other_block: int = 0  # in a race
    address: int = 0
    storage: Storage | None = None  # the memory nearest to the address,
    start: int = 0  # and its own address
    stop: Stop | None = None
    used_at: int | None = None  # the instruction that depends on an undefined value

    @property
    def is_race(self) -> bool:
        return layout.RACE_WITH_READ <= self.fault <= layout.SAME_VALUE


@dataclass(frozen=True)
class Scene:
    """The launch that the reports are of. `arrays` are those that its arguments point at."""

    program: Program
    analysis: Analysis
    grid: Dimensions
    block: Dimensions
    arrays: list[Storage]
    budget: int

    def place(self, instruction: int) -> Place:
        return self.analysis.places[self.analysis.place_of[instruction]]

    def stamped_place(self, stamp: int) -> Place:
        return self.analysis.places[stamp >> layout.PLACE_SHIFT & layout.PLACES - 1]

    def writes(self, report: Report) -> bool:
        return bool(self.program.code["kind"][report.instruction] != layout.LOAD)

    def who(self, block: int, thread: int) -> str:
        return f"thread {coordinates(thread, self.block)} of block {coordinates(block, self.grid)}"

    def position(self, block: int, thread: int) -> tuple[int, int]:
        """A thread's x and y in the whole grid."""
        (bx, by, _), (x, y, _) = coordinates(block, self.grid), coordinates(thread, self.block)
        return bx * self.block[0] + x, by * self.block[1] + y

    def stray_thread(self, report: Report, unknown: bool = False) -> str:
        """Words for a thread of the report that lies outside every image, if one does.

        Where no array is known to be an image, `unknown` says whether to suppose so.
        """
        sizes = [size for each in self.arrays if (size := image_size(each))]
        if not sizes:
            return "A thread may lie outside the data" * unknown
        width, height = max(sizes)
        threads = [(report.block, report.thread)]
        if report.is_race:
            threads.append((report.other_block, report.other & layout.STAMP_THREAD))
        for x, y in (self.position(*each) for each in threads):
            if self.grid[1] * self.block[1] == 1:
                if x >= width * height:
                    return f"Thread {x} of the grid is past the last of {width * height} pixels"
            elif x >= width or y >= height:
                return f"The thread at x = {x}, y = {y} lies outside the {width}x{height} image"
        return ""


def image_size(storage: Storage) -> tuple[int, int] | None:
    label = storage.label
    if not label or not label.width:
        return None
    return label.width, storage.size // (label.width * label.channels * label.element_size)


def coordinates(number: int, shape: Dimensions) -> tuple[int, ...]:
    return tuple(int(part) for part in np.unravel_index(number, shape, order="F"))
