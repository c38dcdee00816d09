"""Running a case on the simulator, for its counts."""

from gpu_lab._backends.simulated import SimulatedDevice
from gpu_lab._core.engines import GpuEngine
from gpu_lab._core.options import Options
from gpu_lab._sim import Counts
from gpu_lab._timing.rows import Counted, Setting, common_block
from gpu_lab._timing.workload import Case


def count(case: Case, options: Options) -> Counted:
    device = SimulatedDevice()
    case.verify(GpuEngine(device, options), "The simulator")
    threads = common_block(launch for launch, _ in device.history)
    setting = Setting.of(
        case, "Simulator", "sim", part="kernel", threads=threads, blocks=options.blocks
    )
    return Counted(setting, sum((counts for _, counts in device.history), Counts()))
