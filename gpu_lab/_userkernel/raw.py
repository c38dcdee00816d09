"""Any kernel, called as CuPy's `RawKernel` is, on the simulator or on a card."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from html import escape
from typing import Any

import numpy as np

from gpu_lab._backends.choice import resolve
from gpu_lab._backends.cuda.card import CudaDevice, as_cupy
from gpu_lab._backends.cuda.device import Launch
from gpu_lab._backends.cuda.resident import is_on_gpu
from gpu_lab._base.printable import printable
from gpu_lab._model.parameters import Choice, Integer
from gpu_lab._ptxsim import BUDGET, Counts, Finding, LineCounts
from gpu_lab._userkernel.arrays import Arguments
from gpu_lab._userkernel.binding import dimensions
from gpu_lab._userkernel.card import launch_and_wait
from gpu_lab._userkernel.compiler import compile_file
from gpu_lab._userkernel.device import CheckedDevice
from gpu_lab._userkernel.values import variable_bytes

_COUNTS = tuple(each.name for each in fields(Counts))


@dataclass(frozen=True)
class KernelRun:
    """One launch. `output` is from `printf`, and `findings` are warnings, since errors raise.

    The simulator also gives `counts`, and the same by (file, line) in `lines`. Each count, such as
    `instructions` or `bank_conflicts`, is an attribute too; on a card they are None.
    """

    backend: str
    output: str
    findings: tuple[Finding, ...] = ()
    counts: Counts | None = None
    lines: dict[tuple[str, int], LineCounts] | None = None

    def __getattr__(self, name: str) -> int | None:
        if name not in _COUNTS:
            raise AttributeError(f"A KernelRun has no {name}.")
        return None if self.counts is None else int(getattr(self.counts, name))

    def _repr_html_(self) -> str:
        counts = asdict(self.counts) if self.counts else {}
        rows = "".join(f"<tr><th>{k.replace('_', ' ')}<td>{v:,}" for k, v in counts.items())
        said = [*self.output.splitlines(), *(f"warning: {each.message}" for each in self.findings)]
        text = escape("\n".join(map(printable, said)))
        return f"<pre>{text}</pre><table>{rows}</table>"


class RawKernel:
    """A kernel of your own, which runs with or without a GPU.

    source: CUDA C++, as text or a path
    name: the kernel's, such as "add" or "transpose<16>"
    options: for the compiler, such as "-DTILE=16"
    backend: "cuda", "sim", or "auto" for the GPU if there is one
    budget: the instructions of one thread past which the simulator takes it to be endless

    It is compiled when first called, or by `compile()`.
    """

    def __init__(
        self,
        source: Any,
        name: str,
        options: Sequence[str] = (),
        backend: str = "auto",
        *,
        budget: int = BUDGET,
    ) -> None:
        if isinstance(options, str) or not all(isinstance(each, str) for each in options):
            raise TypeError('options must be a tuple of texts, such as ("-DTILE=16",).')
        backend = Choice(("auto", "cuda", "sim")).check("backend", backend)
        self.source, self.name, self.options, self.budget = source, name, tuple(options), budget
        self.backend = "cuda" if resolve(backend) == "cuda" else "sim"
        self._device: CheckedDevice | CudaDevice | None = None

    def compile(self) -> None:
        """Raises `KernelError` if the source does not compile."""
        if self._device is None:
            self._file = file = compile_file(self.source, [self.name], self.options)
            if self.backend == "cuda":
                self._device = CudaDevice()
            else:
                self._device = CheckedDevice(file.source.texts, budget=self.budget)

    def __call__(
        self,
        grid: Any,
        block: Any,
        args: Sequence[Any] = (),
        shared_mem: int = 0,
        constants: Mapping[str, Any] | None = None,
    ) -> KernelRun:
        """Launch it and wait. NumPy arrays in `args` are updated in place, unless it fails.

        `constants` fills `__constant__` and `__device__` variables, which keep their values from
        one call to the next. A fault raises `KernelError`.
        """
        shape = dimensions("grid", grid), dimensions("block", block)
        shared_bytes = Integer(0, 2**31).check("shared_mem", shared_mem or 0)
        self.compile()
        device, file, (kernel,) = self._device, self._file, self._file.kernels
        assert device is not None
        arguments = Arguments(device, kernel, args)
        for name, value in (constants or {}).items():
            host = np.asarray(as_cupy(value).get()) if is_on_gpu(value) else value
            device.set_variable(file.program, *variable_bytes(file.variables, name, host))
        packed, namings = arguments.packed, arguments.namings
        launch = Launch(file.program, kernel.symbol, *shape, packed, shared_bytes, namings)
        if isinstance(device, CheckedDevice):
            device.history.clear()
            device.outcomes.clear()
            device.launch(launch)
            (done,) = device.outcomes
            run = KernelRun("sim", done.output, device.findings, done.counts, done.lines)
        else:
            run = KernelRun("cuda", launch_and_wait(device, file, lambda: device.launch(launch)))
        arguments.write_back()
        return run
