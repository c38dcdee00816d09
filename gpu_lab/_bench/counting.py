"""Running a case on the simulator, for its counts."""

from gpu_lab._backends.cuda.backend import GpuBackend
from gpu_lab._backends.cuda.simulated import SimulatedDevice
from gpu_lab._bench.rows import Counted, Setting, common_block
from gpu_lab._model.options import Options
from gpu_lab._ptxsim import Counts
from gpu_lab._workloads.workload import Case


def count(case: Case, options: Options) -> Counted:
    device = SimulatedDevice()
    case.verify(GpuBackend(device, options), "The simulator")
    threads = common_block(launch for launch, _ in device.history)
    setting = Setting.of(
        case, "Simulator", "sim", part="kernel", threads=threads, blocks=options.blocks
    )
    return Counted(setting, sum((counts for _, counts in device.history), Counts()))
