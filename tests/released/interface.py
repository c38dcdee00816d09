"""The interface as a program sees it. `interface.json` holds what this gave at the last release."""

import contextlib
import hashlib
import inspect
import io
import json
import re
import warnings

import numpy as np

import gpu_lab as gl
from gpu_lab._cli import main

QUICK = ["--runs", "1", "--seconds", "0.001"]


def signature(name):
    """Each parameter's name, whether it can be given by position, and its default."""
    function = gl
    for part in name.split("."):
        function = getattr(function, part)
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def printed(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as text:
        assert main([*map(str, arguments)]) == 0
    return text.getvalue()


def flags(command):
    help = printed(*command.split(), "--help")
    listed = " ".join(re.findall(r"^  (-\S+(?: \S+)*)", help, re.MULTILINE))
    return sorted(set(re.findall(r"(?<!\S)--?[a-z][\w-]*", listed)))


def members(value, path=""):
    """Every path into a JSON value, such as ".rows[].ms"."""
    if isinstance(value, list):
        return {path} | {each for item in value for each in members(item, f"{path}[]")}
    if isinstance(value, dict) and path != ".lines":  # whose keys are places in the source
        return {path} | {each for k, v in value.items() for each in members(v, f"{path}.{k}")}
    return {path}


def picture(channels):
    y, x, c = np.indices((40, 56, channels))
    image = ((x * 37 + y * y * 11 + c * 71 + x * y) % 200 + 20).astype(np.uint8)
    image[..., 3:] = 255
    return image


def json_members(command, folder):
    (folder / "in").mkdir(exist_ok=True)
    gl.write(folder / "in/a.png", picture(1))
    with contextlib.chdir(folder):
        words = command.split() + QUICK * command.startswith(("bench", "sweep"))
        return sorted(members(json.loads(printed(*words, "--json"))) - {""})


def record(name, folder):
    (folder / "in").mkdir(exist_ok=True)
    image, quick = picture(1), {"runs": 1, "seconds": 0.001, "backend": "numpy"}
    make = {
        "bench": lambda: gl.bench("sharpen", image, **quick),
        "sweep": lambda: gl.sweep("sharpen", image, **quick),
        "doctor": gl.doctor,
        "inspect": lambda: gl.inspect("sharpen", image),
        "compare": lambda: gl.compare(image, image),
        "chain_folder": lambda: gl.chain_folder(folder / "in", folder / "out", "sharpen"),
    }
    gl.write(folder / "in/a.png", image)
    with warnings.catch_warnings(action="ignore"):
        return [member for member in dir(make[name]()) if not member.startswith("_")]


def digest(step, channels):
    result = gl.chain(picture(channels), step, backend="numpy")
    return hashlib.sha256(repr(result.shape).encode() + result.tobytes()).hexdigest()[:16]
