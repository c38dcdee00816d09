"""A double of the CUDA driver, under an unmodified CuPy. Kernels run on the simulator.

Ask for the fixture `double`; `backend="cuda"` and `"auto"` then find a GPU until the test ends:

    def test_times_the_kernel(double):
        double.duration = lambda work: 2.0 if isinstance(work, Launch) else 0.5  # milliseconds
        double.memory = 1 << 20  # bytes; more than this is out of memory
        gl.sharpen(image, backend="cuda")
        assert [work.name for work in double.launches] == ["sharpen"]

- Work on a stream runs only when something waits for it, so a missing wait gives wrong data.
  Polling an event makes no progress. A kernel's fault is raised by the call that waits.
- CUDA events show the scripted durations. Streams overlap. `double.now` is the host's clock in
  milliseconds: it moves when the host waits, and by `double.launch_overhead` at each launch.
- `double.log` holds every `Launch`, `Copy` and `Fill` as it was queued; each gets its `start` and
  `end` once it has run. `double.calls` counts the driver's functions by name.
- `double.runs = lambda launch: False` skips the simulation, leaving the output unwritten.
  `double.after_launch` gets each finished launch, and may spoil `double.machine`'s memory.
- `double.failures["malloc"] = 2` makes a function of the driver fail with that CUDA status.
  `double.sticky = 702` makes all work fail so, and `double.full = {0}` leaves a device no memory.

The fixture `cupy` is the module itself, on a real GPU if there is one and else on the double.
Tests that ask for `double` are skipped on a real GPU. Outside these fixtures the double is a
machine with no driver. CuPy remembers some things for good, such as the number of `devices` and
their `capability`: `run_python` starts a new process with `double` switched on.
"""

from tests.double.child import run_python as run_python
from tests.double.hooks import install as install
from tests.double.streams import Copy as Copy
from tests.double.streams import Fill as Fill
from tests.double.streams import Launch as Launch
