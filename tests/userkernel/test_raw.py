"""`gl.RawKernel`, on the simulator and on a GPU or its double."""

import pickle

import numpy as np
import pytest

import gpu_lab as gl

SOURCE = """#include <assert.h>
#include <stdio.h>
__constant__ float taps[3];
struct Line { char tag; double slope; int start; };

__global__ void scale(const float* in, float* out, float gain, int n) {
    int i = blockIdx.x * blockDim.x + threadIdx.x;
    if (i < n) out[i] = gain * in[i];
}
__global__ void smooth(const float* in, float* out) {
    int i = threadIdx.x;
    out[i] = taps[0] * in[i] + taps[1] * in[i + 1] + taps[2] * in[i + 2];
}
__global__ void ramp(double* out, Line line, float2 shift) {
    out[threadIdx.x] = line.tag + line.slope * (line.start + threadIdx.x) + shift.y;
}
__global__ void reverse(int* values) {
    extern __shared__ int kept[];
    kept[threadIdx.x] = values[threadIdx.x];
    __syncthreads();
    values[threadIdx.x] = kept[blockDim.x - 1 - threadIdx.x];
}
__global__ void talk(int most) {
    printf("thread %d of %.1f\\n", threadIdx.x, 2.0);
    assert(threadIdx.x < most);
}
__global__ void sample(cudaTextureObject_t image, float* out, float x) {
    out[threadIdx.x] = tex2D<float>(image, x, threadIdx.x + 0.5f);
}
__global__ void fetch(cudaTextureObject_t values, int* out) {
    out[threadIdx.x] = tex1Dfetch<int>(values, threadIdx.x);
}
template <typename T, int SIDE>
__global__ void transpose(const T* in, T* out) {
    __shared__ T tile[SIDE][SIDE + PAD];
    tile[threadIdx.y][threadIdx.x] = in[threadIdx.y * SIDE + threadIdx.x];
    __syncthreads();
    out[threadIdx.y * SIDE + threadIdx.x] = tile[threadIdx.x][threadIdx.y];
}
"""
VALUES = np.arange(40, dtype=np.float32)


def kernel(name, backend="sim", pad=0):
    return gl.RawKernel(SOURCE, name, (f"-DPAD={pad}",), backend)


@pytest.fixture(params=["sim", "cuda"])
def on(request):
    if request.param == "cuda":
        request.getfixturevalue("cupy")
    return lambda name: kernel(name, request.param)


def test_arrays_are_updated_in_place_and_numbers_converted(on):
    out = np.zeros((40, 2), np.float32)
    on("scale")((3,), (16,), (VALUES, out[:, 1], 2, 40))
    assert np.array_equal(out, np.stack([0 * VALUES, 2 * VALUES], axis=1))


def test_one_array_may_be_given_twice(on):
    values = VALUES.copy()
    on("scale")(1, 40, (values, values, 0.5, 40))
    assert np.array_equal(values, VALUES / 2)


def test_cupy_arrays(on, cupy):
    values, out = cupy.asarray(VALUES), cupy.zeros(40, np.float32)
    on("scale")(1, 64, (values, out, 3, 40))
    assert np.array_equal(out.get(), 3 * VALUES)


def test_constants_keep_their_values(on):
    smooth, out = on("smooth"), np.zeros(38, np.float32)
    smooth(1, 38, (VALUES, out), constants={"taps": [1, 2, 4]})
    smooth(1, 38, (-VALUES, out))
    assert np.array_equal(out, np.correlate(-VALUES, [1, 2, 4]))


def test_structs_by_value(on):
    out = np.zeros(3)
    on("ramp")(1, 3, (out, {"tag": 1, "slope": 0.5, "start": 4}, (9, 10)))
    assert out.tolist() == [13, 13.5, 14]


def test_dynamic_shared_memory(on):
    values = np.arange(50, dtype=np.int32)
    on("reverse")(1, 50, (values,), shared_mem=200)
    assert values.tolist() == list(range(49, -1, -1))


def test_a_template(on):
    values, out = np.arange(64, dtype=np.int16).reshape(8, 8), np.zeros((8, 8), np.int16)
    on("transpose<short, 8>")(1, (8, 8), (values, out))
    assert np.array_equal(out, values.T)


def test_textures(on):
    image, out = np.float32([[1, 2], [10, 30]]), np.zeros(3, np.float32)
    on("sample")(1, 3, (image, out, 7))
    assert out.tolist() == [2, 30, 30]
    on("sample")(1, 3, (gl.Texture(image, "border", "linear"), out, 1))
    assert out.tolist() == [1.5, 20, 0]
    on("fetch")(1, 3, (np.int32([5, -6]), whole := np.ones(3, np.int32)))
    assert whole.tolist() == [5, -6, 0]
    with pytest.raises(gl.ArgumentError, match="image cannot be a texture"):
        on("sample")(1, 3, (image.astype(float), out, 1))


def test_the_simulator_counts():
    values = np.zeros((32, 32), np.float32)
    runs = [
        kernel("transpose<float, 32>", pad=pad)(1, (32, 32), (values, values.copy()))
        for pad in (0, 1)
    ]
    assert [run.bank_conflicts for run in runs] == [32 * 31, 0]
    assert runs[0].load_bytes == runs[0].store_bytes == values.nbytes


def test_printf_and_assert():
    assert kernel("talk")(1, 2, (2,)).output == "thread 0 of 2.0\nthread 1 of 2.0\n"
    with pytest.raises(gl.KernelError, match=r"threadIdx.x < most") as caught:
        kernel("talk")(1, 2, (1,))
    error = pickle.loads(pickle.dumps(caught.value))
    assert [(each.kind, each.line) for each in error.findings] == [("assert", 25)]
    assert error.output.startswith("thread 0") and isinstance(error, gl.Error)


def test_a_fault_names_the_parameter_and_changes_no_array():
    out = np.zeros(39, np.float32)
    with pytest.raises(gl.KernelError, match=r"element 39 of out[\s\S]*gain \* in\[i\]"):
        kernel("scale")(1, 64, (VALUES, out, 2, 40))
    assert not out.any()


def test_a_gpu_s_fault_is_a_kernel_error(double):
    scale = kernel("scale", "cuda")
    double.failures["streamSynchronize"] = 700
    with pytest.raises(gl.KernelError, match='backend="sim"') as caught:
        scale(1, 1, (None, None, 1, 0))
    assert caught.value.findings[0].kind == "out-of-bounds"


def test_source_that_does_not_compile():
    with pytest.raises(gl.KernelError) as caught:
        gl.RawKernel(SOURCE, "transpose<int, 8>", backend="sim").compile()
    assert [(each.kind, each.line) for each in caught.value.findings] == [("compile", 35)]


@pytest.mark.parametrize(
    ("args", "words"),
    [
        ((VALUES, VALUES, 1), "takes 4 arguments, but 3"),
        ((VALUES.astype(float), VALUES, 1, 1), r"const float\* in takes an array of float32"),
        (([1.0], VALUES, 1, 1), "NumPy or CuPy array"),
        ((VALUES, VALUES, 1, 2.5), "int n takes whole numbers"),
        ((VALUES, VALUES, 1, 2**31), "int n holds"),
        ((VALUES, VALUES, "1", 1), "float gain takes numbers"),
        ((VALUES, np.frombuffer(bytes(160), np.float32), 1, 40), "out, which is read-only"),
    ],
)
def test_arguments_are_checked_against_the_signature(args, words):
    with pytest.raises((TypeError, gl.ArgumentError), match=words):
        kernel("scale")(1, 40, args)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_as_windows_saves_and_slides_paste_them(tmp_path, encoding):
    code = '#include "n.h"\n__global__\xa0void k(int* x) { *x = N + sizeof("\xa0"); } // café\n'
    for name, text in ("k.cu", code), ("n.h", "const\xa0int N = \\\n 40;\n"):
        (tmp_path / name).write_bytes(text.replace("\n", "\r\n").encode(encoding))
    gl.RawKernel(tmp_path / "k.cu", "k", backend="sim")(1, 1, (x := np.zeros(1, np.int32),))
    assert x[0] == 43  # in a string, the space keeps its two bytes
