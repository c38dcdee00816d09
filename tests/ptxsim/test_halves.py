"""`half` and `bfloat16` through CUDA's headers, and the maths library, against NumPy."""

import numpy as np
import pytest

from tests.ptxsim.features import compiled, outcome
from tests.ptxsim.running import needs_nvrtc

pytestmark = [needs_nvrtc, pytest.mark.filterwarnings("ignore::RuntimeWarning")]


def evaluate(expressions, kind, a, b, dtype, **options):
    """Each expression of `x` and `y`, for every pair of elements."""
    body = f"int i = blockIdx.x * 256 + t, n = gridDim.x * 256; {kind} x = a[i], y = b[i];"
    body += "".join(f"out[{row} * n + i] = {text};" for row, text in enumerate(expressions))
    out = np.zeros((len(expressions), a.size), dtype)
    module = compiled(body, f"{kind}* a, {kind}* b, {kind}* out", **options)
    outcome(module, a, b, out, grid=a.size // 256, block=256).strictly()
    return dict(zip(expressions, out, strict=True))


def test_every_half_agrees_with_numpy():
    a = np.arange(65536, dtype=np.uint16).view(np.float16)
    b = np.random.default_rng(1).permutation(a)
    wide = a.astype(np.float64)
    expected = {
        "x + y": a + b,
        "x - y": a - b,
        "x * y": a * b,
        "__hfma(x, y, x)": np.float16(wide * b + wide),
        "__float2half(__half2float(x) * 1.7f)": np.float16(np.float32(a) * np.float32(1.7)),
        "hfloor(x)": np.floor(a),
        "x < y ? -x : __habs(y)": np.where(a < b, -a, abs(b)),
        "__high2half(__hmul2(__halves2half2(y, x), __half2half2(y)))": a * b,
    }
    for text, got in evaluate(expected, "half", a, b, np.float16, headers=["cuda_fp16.h"]).items():
        np.testing.assert_array_equal(got, expected[text], text)


@pytest.mark.parametrize("arch", ["sm_75", "sm_90"])
def test_every_bfloat16_agrees_with_numpy(arch):
    def widened(bits):
        return (np.uint32(bits) << 16).view(np.float32)

    def rounded(exact):  # to 8 bits, ties to even
        step = 2.0 ** (np.maximum(np.frexp(exact)[1], -125) - 8)
        return np.float32(np.rint(exact / step) * step)

    a = np.arange(65536, dtype=np.uint16)
    a = np.where((abs(widened(a)) > 1e-15) & (abs(widened(a)) < 1e15), a, a % 2 * 0x3F80)
    b = np.random.default_rng(1).permutation(a)
    x, y = np.float64(widened(a)), np.float64(widened(b))
    expected = {"x + y": x + y, "x * y": x * y, "__hmax(x, y)": np.maximum(x, y)}
    results = evaluate(
        expected, "__nv_bfloat16", a, b, np.uint16, headers=["cuda_bf16.h"], arch=arch
    )
    for text, got in results.items():
        np.testing.assert_array_equal(widened(got), rounded(expected[text]), text)


def test_atomics_on_halves():
    body = "atomicAdd(data + 2, half(0.5f)); atomicAdd((half2*)data, __floats2half2_rn(1, t));"
    data = np.float16([0, 0, 1, 9])
    outcome(compiled(body, "half* data", headers=["cuda_fp16.h"]), data).strictly()
    assert data.tolist() == [32, 496, 17, 9]


@pytest.mark.parametrize(("kind", "dtype"), [("float", np.float32), ("double", np.float64)])
def test_the_maths_library_keeps_within_its_documented_error(kind, dtype):
    random = np.random.default_rng(2)
    a, b = dtype(random.uniform(0.01, 20, 256)), dtype(random.uniform(-3, 3, 256))
    x, y = np.longdouble(a), np.longdouble(b)
    expected = {
        "sin(x)": np.sin(x),
        "cos(x * 1048576)": np.cos(x * 1048576),  # the slow path, with a table and a local array
        "tan(y)": np.tan(y),
        "exp(y)": np.exp(y),
        "log(x)": np.log(x),
        "pow(x, y)": x**y,
        "atan2(y, x)": np.arctan2(y, x),
        "tanh(y)": np.tanh(y),
        "cbrt(y)": np.cbrt(y),
        "hypot(x, y)": np.hypot(x, y),
        "fmod(x, y)": np.fmod(x, y),
        "rsqrt(x)": 1 / np.sqrt(x),
    }
    for text, got in evaluate(expected, kind, a, b, dtype).items():
        np.testing.assert_array_max_ulp(got, dtype(expected[text]), 4)
