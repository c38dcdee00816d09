"""Streams and events. All work is done at once, in the order of the calls."""

import math

from gpu_lab._program.runtime.calls import Code, Misuse, Word, api
from gpu_lab._program.runtime.context import Context

_DISABLE_TIMING = 2


@api("cudaStreamCreate")
def create_stream(context: Context, result: Word) -> None:
    create_stream_with_flags(context, result, 0)


@api("cudaStreamCreateWithFlags", "cudaStreamCreateWithPriority")
def create_stream_with_flags(context: Context, result: Word, flags: int) -> None:
    context.host.put(result, "Q", context.new_handle("stream", flags))


@api("cudaStreamGetFlags")
def get_flags(context: Context, stream: Word, result: Word) -> None:
    context.host.put(result, "i", context.handle(stream, "stream").flags)


@api("cudaStreamGetPriority")
def get_priority(context: Context, stream: Word, result: Word) -> None:
    use_stream(context, stream)
    context.host.put(result, "i", 0)


@api("cudaDeviceGetStreamPriorityRange")
def get_priority_range(context: Context, least: Word, greatest: Word) -> None:
    for result in filter(None, (least, greatest)):
        context.host.put(result, "i", 0)


@api("cudaStreamSynchronize", "cudaStreamQuery", waits=True)
@api("cudaLaunchHostFunc", "cudaStreamAddCallback", waits=True, handwritten=True)
@api("cudaStreamAttachMemAsync")
def use_stream(context: Context, stream: Word) -> None:
    context.handle(stream, "stream")


@api("cudaStreamWaitEvent")
def wait_event(context: Context, stream: Word, event: Word) -> None:
    use_stream(context, stream)
    use_event(context, event)


@api("cudaStreamDestroy")
def destroy_stream(context: Context, stream: Word) -> None:
    use_stream(context, stream)
    if context.handles.pop(stream, None) is None:
        raise Misuse("is given the default stream", Code.InvalidResourceHandle)


@api("cudaEventCreate")
def create_event(context: Context, result: Word) -> None:
    create_event_with_flags(context, result, 0)


@api("cudaEventCreateWithFlags")
def create_event_with_flags(context: Context, result: Word, flags: int) -> None:
    context.host.put(result, "Q", context.new_handle("event", flags))


@api("cudaEventRecord", "cudaEventRecordWithFlags")
def record_event(context: Context, event: Word, stream: Word) -> None:
    use_stream(context, stream)
    context.handle(event, "event").is_recorded = True


@api("cudaEventSynchronize", "cudaEventQuery", waits=True)
def use_event(context: Context, event: Word) -> None:
    context.handle(event, "event")


@api("cudaEventElapsedTime")
def elapsed_time(context: Context, result: Word, start: Word, end: Word) -> None:
    for event in (context.handle(start, "event"), context.handle(end, "event")):
        if not event.is_recorded:
            raise Misuse("is given an event that was never recorded", Code.InvalidResourceHandle)
        if event.flags & _DISABLE_TIMING:
            what = "is given an event made with cudaEventDisableTiming"
            raise Misuse(what, Code.InvalidResourceHandle)
    context.host.put(result, "f", math.nan)  # no GPU ran, so there is no time


@api("cudaEventDestroy")
def destroy_event(context: Context, event: Word) -> None:
    use_event(context, event)
    del context.handles[event]
