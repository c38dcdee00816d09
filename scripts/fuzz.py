"""Fuzz a parser of gpulab's own: python scripts/fuzz.py tga|bmp|pnm|matrix|filter|ptx OUT [SECONDS]

It needs atheris, and stops after so many seconds of CPU (120). A parser may give a result or one of
gpulab's errors. For each other outcome, and for the slowest run, an input is kept in OUT.
"""

import inspect
import io
import os
import struct
import sys
import time
import traceback
import warnings
from contextlib import nullcontext, suppress
from pathlib import Path

import atheris
import numpy as np
from PIL import Image

import gpu_lab
from gpu_lab._backends.cuda.nvrtc import compile_ptx
from gpu_lab._base.errors import Error
from gpu_lab._io import formats, samples, viewing
from gpu_lab._io.files import InputFile
from gpu_lab._ops.convolve import matrix
from gpu_lab._ops.restore import filter as restore
from gpu_lab._ptxsim.errors import Unsupported
from gpu_lab._ptxsim.ptx import calls, decoder, lowering, parser, symbols

NAME, OUT, SECONDS = sys.argv[1], Path(sys.argv[2]), float([*sys.argv, 120][3])
KERNEL = """__constant__ float k[2] = {1, 2};
__device__ __noinline__ int twice(int x) { return 2 * x; }
extern "C" __global__ void f(int* p, float v) { __shared__ int s[32]; s[threadIdx.x] = twice(*p);
__syncthreads(); for (int i = 0; i < *p; i++) atomicAdd(p + i, s[i] + int(v * k[i & 1])); }"""


def pictures(form: str, modes: str, **options: str) -> list[bytes]:
    image = Image.fromarray(np.random.default_rng(0).integers(0, 2, (3, 5, 4), np.uint8) * 200)
    files = {mode: io.BytesIO() for mode in modes.split()}
    for mode, file in files.items():
        (image.convert("RGB").quantize(4) if mode == "P" else image.convert(mode)).save(
            file, form, **options
        )
    return [file.getvalue() for file in files.values()]


def seeds() -> list[bytes]:
    if NAME == "tga":
        return pictures("TGA", "1 L LA P RGBA") + pictures("TGA", "L P RGB", compression="tga_rle")
    if NAME == "bmp":
        head = b"BM" + struct.pack("<8xIIiiHH", 62, 40, 4, 2, 1, 8)
        runs = (
            head + struct.pack("<I12xI4x", 1, 2) + bytes([*range(8), 4, 1, 0, 0, 0, 2, 1, 0, 0, 1])
        )
        fields = head[:-2] + struct.pack("<HI20x3I", 16, 3, 0xF800, 0x7E0, 0x1F) + bytes(range(16))
        return [*pictures("BMP", "1 P RGB RGBA"), runs, fields]
    if NAME == "pnm":
        pam = b"P7\nWIDTH 1\nHEIGHT 1\nDEPTH 2\nMAXVAL 999\nTUPLTYPE A\nENDHDR\n\1\2\3\4"
        return [*pictures("PPM", "1 L RGB"), b"P1 2 1 01", b"P3 #\n1 1 300\n1 2 3", pam]
    if NAME == "matrix":
        texts = 'Title\n"1,5";-2;¼\r\n1/9;2e-3;0 # no', "k = np.array([[1, 2], [3, 4]])", "1 2;3 4"
        return [text.encode(code) for text in texts for code in ("utf-8", "utf-16")]
    if NAME == "filter":
        b = np.zeros((4, 3, 3))
        b[:, 0, :2] = 1, -0.5
        restore.RestoreFilter(b / 4, b).save(OUT / "input")
        return [(OUT / "input").read_bytes()]
    return [compile_ptx(KERNEL, options).encode() for options in ((), ("-lineinfo",))]


def parse(data: bytes) -> None:
    if NAME == "ptx":  # up to the compiling of instructions, which takes too long
        module = parser.parse(data.decode("latin-1"))
        for function in module.functions.values():
            with suppress(Unsupported):
                calls.Expander(module).expand_kernel(function)
    elif NAME in ("matrix", "filter"):
        (path := OUT / "input").write_bytes(data)
        (matrix.parse_matrix if NAME == "matrix" else restore.RestoreFilter.load)(str(path))
    elif (found := formats.recognised(data[:40])) and found.name.lower() in (NAME, "pam"):
        for as_stored in False, True:
            gpu_lab.read(io.BytesIO(data), max_pixels=1 << 16, as_stored=as_stored)


def attempt(data: bytes) -> None:
    global slowest, runs
    start, runs = time.process_time(), runs + 1
    try:
        parse(data)
    except Error:
        pass
    except Exception as error:
        last = [f for f in traceback.extract_tb(error.__traceback__) if "gpu_lab" in f.filename][-1]
        path = OUT / f"{type(error).__name__}-{Path(last.filename).stem}-{last.lineno}"
        if not path.exists() or len(data) < path.stat().st_size:
            path.write_bytes(data)
    if runs > 20 and (took := time.process_time() - start) > slowest:  # the first ones import
        slowest = took
        (OUT / "slowest").write_bytes(data)
    if start > SECONDS:
        print(f"{NAME}: {runs} runs, the slowest {slowest:.2f} s", flush=True)
        os._exit(0)


slowest, runs = 0.0, 0
(corpus := OUT / "corpus").mkdir(parents=True, exist_ok=True)
for number, seed in enumerate(seeds()):
    (corpus / str(number)).write_bytes(seed)
image_parts = formats.tga, formats.bmp, formats.pnm, samples, viewing
for part in *image_parts, matrix, restore, parser, calls, decoder, lowering, symbols:
    owners = [part, *(c for c in vars(part).values() if inspect.isclass(c))]
    for each in (getattr(f, "__wrapped__", f) for o in owners for f in vars(o).values()):
        if inspect.isfunction(each) and each.__module__ == part.__name__:
            atheris.instrument_func(each)
InputFile.decoding = lambda _: nullcontext()  # which would word any exception as damage
warnings.simplefilter("error")
warnings.simplefilter("ignore", gpu_lab.GpuLabWarning)
atheris.Setup([sys.argv[0], str(corpus), f"-artifact_prefix={OUT}/", "-timeout=60"], attempt)
atheris.Fuzz()
