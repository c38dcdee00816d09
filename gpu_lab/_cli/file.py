"""`gpulab OP IN OUT` on one file."""

import json
import warnings
from typing import Any

import gpu_lab
from gpu_lab._backends.choice import resolve
from gpu_lab._base.errors import GpuLabWarning
from gpu_lab._cli.messages import announce_backend
from gpu_lab._cli.process import Invocation
from gpu_lab._io.targets import check_target
from gpu_lab._transfer import Transfer, pixels_of


def run(call: Invocation) -> None:
    check_target(call.out_path)
    backend = resolve(call.options.backend)  # fail before reading, if the backend cannot work
    transfer = Transfer(call.pipeline, call.in_path, call.out_path, call.reading, call.writing)
    assert transfer.first
    shape, timed = transfer.first.layout.shape, transfer.first if call.time else None
    for note in transfer.write_whole(call.options):
        warnings.warn(note, GpuLabWarning, stacklevel=1)
    announce_backend(call.options)  # last, so that a failure is the only line
    if timed:
        pipeline: Any = timed.pipeline  # private, so not in the signature
        bench = gpu_lab.bench(pipeline, pixels_of(timed), **call.options._asdict())  # loads it now
        print(bench.to_json() if call.as_json else bench)
    elif call.as_json:
        print(json.dumps({"output": str(call.out_path), **shape._asdict(), "backend": backend}))
