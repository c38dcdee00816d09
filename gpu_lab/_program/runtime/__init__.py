"""CUDA's runtime API, served by the simulator. Each call is done by the time that it returns."""

from gpu_lab._program.channel import BadPointer, Request
from gpu_lab._program.runtime import (  # noqa: F401 (each enters its calls in the table)
    copies,
    device,
    kernels,
    memory,
    modules,
    streams,
    textures,
)
from gpu_lab._program.runtime.calls import CALLS, Code, Misuse
from gpu_lab._program.runtime.context import Context

# These work even after a kernel's fault.
_UNSTOPPABLE = ("cudaDeviceReset", "crashed", "register_module", "register_symbol")
# These leave memory alone, or account for it themselves.
_HANDS_OFF = (
    kernels.launch,
    device.accept,
    streams.use_stream,
    streams.use_event,
    streams.record_event,
    streams.elapsed_time,
)


def serve(context: Context, request: Request) -> int:
    """Do a call, and give its code."""
    call, context.request = CALLS[request.name], request
    if call.waits:
        context.flush()
        context.fault_is_known = context.fault is not None
    if context.fault and context.fault_is_known and request.name not in _UNSTOPPABLE:
        return context.fault
    if call.function not in _HANDS_OFF:
        context.repeats.memory_may_change()
    pairs = zip(request.words, call.words, strict=True)
    arguments = [word if is_word else (word + 2**31) % 2**32 - 2**31 for word, is_word in pairs]
    try:
        if call.has_stream:
            context.handle(arguments.pop(), "stream")
        call.function(context, *arguments)
    except BadPointer as error:
        (address,) = error.args
        what = f"is given {address:#x}, where the host has no such memory"
        return _fail(context, Misuse(what if address else "is given a null pointer"))
    except Misuse as misuse:
        return _fail(context, misuse)
    return 0


def _fail(context: Context, misuse: Misuse) -> int:
    # Running out of memory is no fault of the program's, which may well be ready for it.
    context.report(
        f"{misuse.what}; it returns cudaError{misuse.code.name}",
        misuse.hint,
        "warning" if misuse.code == Code.MemoryAllocation else "error",
    )
    return misuse.code
