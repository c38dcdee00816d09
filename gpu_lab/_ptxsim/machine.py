"""A simulated device: its memory, and launches on it."""

from collections import Counter
from collections.abc import Callable, Sequence

from gpu_lab._ptxsim.findings import Outcome
from gpu_lab._ptxsim.launch import Launch
from gpu_lab._ptxsim.limits import EVERY_DEVICE, Dimensions, check_launch
from gpu_lab._ptxsim.memory import Memory
from gpu_lab._ptxsim.ptx.linker import link
from gpu_lab._ptxsim.ptx.parser import Module
from gpu_lab._ptxsim.services import Services

BUDGET = 20_000_000  # instructions of one thread, past which it is taken to be endless


class Machine(Memory):
    """One device, for one thread at a time.

    Instructions such as `sqrt.approx` give the rounded result plus `approximation_error` units in
    the last place, so a kernel can be shown not to depend on bits that GPUs do not promise.
    """

    def __init__(self, approximation_error: int = 0, budget: int | None = BUDGET) -> None:
        super().__init__()
        self.approximation_error = approximation_error
        self.budget = budget
        self._executed: Counter[str] = Counter()
        self.capacity = EVERY_DEVICE
        self.put_labels: Callable[[], None] = lambda: None  # called only if findings need them
        self.cut_short: Outcome | None = None  # how far a launch got that an exception ended
        self._clock = 0
        self.services = Services(self)

    def launch(
        self,
        module: Module,
        name: str,
        grid: Dimensions,
        block: Dimensions,
        args: Sequence[bytes],
        shared_bytes: int = 0,
        progress: Callable[[int, int], None] | None = None,
    ) -> Outcome:
        """Run a kernel. `args` holds the bytes of each parameter.

        `progress` is told now and then how many blocks are done, and how many there are.
        """
        check_launch(module, name, grid, block, args, shared_bytes, self.capacity)
        launch = Launch(self, link(module, name), grid, block, args, shared_bytes)
        try:
            launch.start(self._clock, self.budget, self.approximation_error)
            while launch.go_on(self.services):
                if progress:
                    progress(*launch.progress)
        except BaseException:
            self.cut_short = self._outcome(launch, self.services.take_output())
            raise
        finally:
            output = self.services.take_output()
            self._clock = launch.end()
        if progress:
            progress(*launch.progress)
        outcome = self._outcome(launch, output)
        for (file, line), counts in outcome.lines.items():
            self._executed[f"{file}:{line}"] += counts.instructions
        return outcome

    def instructions_by_line(self) -> Counter[str]:
        """The instructions of all launches so far, by `file:line`."""
        return self._executed.copy()

    def _outcome(self, launch: Launch, output: str) -> Outcome:
        if launch.has_faults:
            self.put_labels()
        return launch.outcome(output)
