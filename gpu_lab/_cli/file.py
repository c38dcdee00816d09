"""`gpulab OP IN OUT` on one file."""

import json
from typing import Any

import gpu_lab
from gpu_lab._backends.choice import resolve
from gpu_lab._cli.messages import announce_backend
from gpu_lab._cli.process import Invocation
from gpu_lab._io import Picture, check_output, load, save
from gpu_lab._model.geometry import Shape
from gpu_lab._runtime.call import call_eagerly


def run(call: Invocation) -> None:
    check_output(call.out_path)
    backend = resolve(call.options.backend)  # fail before reading, if the backend cannot work
    picture = load(call.in_path, call.reading)
    result = call_eagerly(call.pipeline, picture.pixels, call.options)
    save(call.out_path, Picture(result, picture.metadata), call.writing)
    announce_backend(call.options)  # last, so that a failure is the only line
    if call.time:
        pipeline: Any = call.pipeline  # private, so not in the signature
        bench = gpu_lab.bench(pipeline, picture.pixels, **call.options._asdict())  # loads it now
        print(bench.to_json() if call.as_json else bench)
    elif call.as_json:
        shape = Shape.of(result.shape)._asdict()
        print(json.dumps({"output": str(call.out_path), **shape, "backend": backend}))
