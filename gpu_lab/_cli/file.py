"""`gpulab OP IN OUT` on one file, or on a pipe."""

import json
import warnings
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import gpu_lab
from gpu_lab._backends.choice import resolve
from gpu_lab._base.errors import GpuLabWarning
from gpu_lab._cli import pipes
from gpu_lab._cli.messages import announce_backend
from gpu_lab._cli.process import Invocation
from gpu_lab._io.destination import extension_of
from gpu_lab._io.targets import check_target
from gpu_lab._transfer import Transfer, pixels_of


def run(call: Invocation) -> None:
    named = None if call.writes_pipe else call.out_path
    if named:
        check_target(named)
    backend = resolve(call.options.backend)  # fail before reading, if the backend cannot work
    source = pipes.piped_in(named) if call.reads_pipe else call.in_path
    if not named and isinstance(source, Path) and not source.is_file():  # it can be read only once
        source = pipes.Piped(source.read_bytes())
    notes: list[str] = []
    output = nullcontext(named) if named else pipes.piped_out(_extension(call, source), notes)
    with output as target:
        may_reduce = not call.time and not call.compute
        transfer = Transfer(
            call.pipeline, source, target, call.reading, call.writing, may_reduce=may_reduce
        )
        assert transfer.first
        shape, timed = transfer.first.layout.shape, transfer.first if call.time else None
        notes += transfer.write_whole(call.options, call.compute)
    for note in notes:
        warnings.warn(note, GpuLabWarning, stacklevel=1)
    announce_backend(call.options)  # last, so that a failure is the only line
    if timed:
        pipeline: Any = timed.pipeline  # private, so not in the signature
        if pipeline.alpha == timed.scene.shape.has_alpha and not pipeline.mask:
            pipeline = pipeline._replace(alpha=None)  # it goes without saying
        keywords = call.options._asdict() | call.kernel.keywords()
        bench = gpu_lab.bench(pipeline, pixels_of(timed), **keywords)  # loads it now
        print(bench.to_json() if call.as_json else bench)
    elif call.as_json:
        print(json.dumps({"output": str(call.out_path), **shape._asdict(), "backend": backend}))


def _extension(call: Invocation, source: pipes.Piped | Path) -> str:
    format = call.folder.format
    return pipes.own_extension(source) if format is None else extension_of(format)
