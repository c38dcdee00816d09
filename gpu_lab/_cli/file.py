"""`gpulab OP IN OUT` on one file."""

import json

import numpy as np

from gpu_lab._backends.choice import resolve
from gpu_lab._cli.messages import announce_backend
from gpu_lab._cli.process import Invocation
from gpu_lab._io import Picture, check_output, load, save
from gpu_lab._model.geometry import Shape
from gpu_lab._runtime.call import call_eagerly


def run(call: Invocation) -> None:
    _, result = filter_file(call)
    if call.as_json:
        record = {"output": str(call.out_path), **Shape.of(result.shape)._asdict()}
        print(json.dumps({**record, "backend": resolve(call.options.backend)}))


def filter_file(call: Invocation) -> tuple[np.ndarray, np.ndarray]:
    """Write OUT, and return the image and its result."""
    check_output(call.out_path)
    resolve(call.options.backend)  # fail before reading, if the backend cannot work
    picture = load(call.in_path, max_pixels=call.options.max_pixels, **vars(call.read))
    result = call_eagerly(call.pipeline, picture.pixels, call.options)
    save(call.out_path, Picture(result, picture.metadata), **vars(call.write))
    announce_backend(call.options)  # last, so that a failure is the only line
    return picture.pixels, result
