"""A simulator of NVIDIA's PTX that checks and counts what kernels do. It knows nothing of images.

    text --ptx--> Program --analysis--> Launch --engine--> reports --faults--> Outcome

`instructions` defines arithmetic, and compiles each opcode to a native function. `engine` is Numba
code that runs a warp at a time, and notes what is wrong. `faults` judges that; `messages` words it.
"""

from gpu_lab._ptxsim.counts import Counts as Counts
from gpu_lab._ptxsim.counts import LineCounts as LineCounts
from gpu_lab._ptxsim.errors import LaunchRefused as LaunchRefused
from gpu_lab._ptxsim.errors import SimulatorError as SimulatorError
from gpu_lab._ptxsim.findings import Finding as Finding
from gpu_lab._ptxsim.findings import Outcome as Outcome
from gpu_lab._ptxsim.machine import BUDGET as BUDGET
from gpu_lab._ptxsim.machine import Machine as Machine
from gpu_lab._ptxsim.memory import Label as Label
from gpu_lab._ptxsim.names import demangle as demangle
from gpu_lab._ptxsim.names import signature as signature
from gpu_lab._ptxsim.ptx.parser import Module as Module
from gpu_lab._ptxsim.ptx.parser import parse as parse
from gpu_lab._ptxsim.textures import Texture as Texture
