"""Running a case on the simulator, for its counts."""

from collections import Counter
from dataclasses import asdict
from typing import Any

from gpu_lab._bench.rows import Counted, Setting, common_block
from gpu_lab._model.options import Options
from gpu_lab._workloads.workload import Case


def count(case: Case, options: Options) -> Counted:
    simulator: Any = case.simulator(options)
    case.verify(simulator, "The simulator")
    totals: Counter[str] = Counter()
    for _, counts in simulator.device.history:
        totals.update(asdict(counts))
    threads = common_block(launch for launch, _ in simulator.device.history)
    name = "Your kernel" if case.source else "Simulator"
    setting = Setting.of(case, name, "sim", options._replace(threads=threads), part="kernel")
    return Counted(setting, dict(totals))
