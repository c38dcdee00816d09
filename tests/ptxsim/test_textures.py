"""Texture objects, against the formulas of the CUDA Programming Guide and against SciPy."""

import functools

import numpy as np
import pytest
from scipy import ndimage

from gpu_lab._ptxsim import Machine, Texture
from tests.ptxsim.features import compiled, only_finding, outcome
from tests.ptxsim.running import needs_nvrtc

pytestmark = needs_nvrtc

SCIPY_MODES = {
    "clamp": "nearest",
    "border": "grid-constant",
    "wrap": "grid-wrap",
    "mirror": "reflect",
}


@functools.cache
def fetching(call):
    body = f"float x = at[3 * t], y = at[3 * t + 1], z = at[3 * t + 2]; auto v = {call};"
    return compiled(
        body + "((decltype(v)*)out)[t] = v;", "cudaTextureObject_t o, float* at, void* out"
    )


def fetch(call, texels, places, result="float32", channels=1, **description):
    """`texels` has an axis for each of the texture's, and one for channels if there are several."""
    machine = Machine()
    sides = texels.shape[: texels.ndim - (channels > 1)][::-1]
    description = dict(zip(("width", "height", "depth"), sides, strict=False)) | description
    address = machine.allocate(texels.nbytes, backing=texels)
    handle = machine.create_texture(Texture(address, texels.dtype.name, channels, **description))
    places = np.reshape(places, (len(places), -1))
    at = np.float32(np.pad(places, ((0, 0), (0, 3 - places.shape[1]))))
    out = np.zeros((len(at), channels), result)
    outcome(fetching(call), np.uint64(handle), at, out, block=len(at), machine=machine).strictly()
    return out if channels > 1 else out[:, 0]


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("mode", SCIPY_MODES)
@pytest.mark.parametrize("shape", [(8,), (4, 8), (2, 4, 8)])
def test_addressing_and_filtering_agree_with_scipy(shape, mode, linear):
    random = np.random.default_rng(1)
    texels = np.float32(random.integers(-99, 99, shape))
    places = (2 * random.integers(-1500, 2500, (200, len(shape))) + 1) / 256  # exact in 8 bits
    call = f"tex{len(shape)}D<float>(o, {', '.join('xyz'[: len(shape)])})"
    sampling = {"address_modes": (mode,) * 3, "linear_filter": linear, "normalized_coords": True}
    got = fetch(call, texels, places / shape[::-1], **sampling)
    expected = ndimage.map_coordinates(
        texels, places.T[::-1] - 0.5, order=linear, mode=SCIPY_MODES[mode]
    )
    np.testing.assert_array_equal(got, expected)


def test_weights_have_eight_bits():
    got = fetch(
        "tex1D<float>(o, x)", np.float32([0, 256]), [0.5, 0.501, 0.8, 1.0, 1.5], linear_filter=True
    )
    assert got.tolist() == [0, 0, 77, 128, 256]  # 0.3 is 76.8 / 256


def test_without_normalized_coordinates_wrap_is_clamp():
    places = [-1, 0.99, 1, 3, np.inf, -np.inf, np.nan]
    got = fetch("tex1D<float>(o, x)", np.float32([5, 6, 7]), places, address_modes=("wrap",))
    assert got.tolist() == [5, 5, 6, 7, 7, 5, 5]


@pytest.mark.parametrize(
    ("vector", "dtype"),
    [
        ("uchar4", "uint8"),
        ("char2", "int8"),
        ("short4", "int16"),
        ("int2", "int32"),
        ("float4", "float32"),
    ],
)
def test_a_fetch_by_index_gives_the_texel_or_zero(vector, dtype):
    channels = int(vector[-1])
    texels = (np.arange(3 * channels) * 23 - 100).astype(dtype).reshape(3, channels)
    got = fetch(f"tex1Dfetch<{vector}>(o, x)", texels, [-1, 0, 1, 2, 3], dtype, channels)
    np.testing.assert_array_equal(got, np.pad(texels, ((1, 1), (0, 0))))


@pytest.mark.parametrize(
    ("texels", "expected"),
    [
        (np.uint8([0, 51, 255]), [0, 0.2, 1]),
        (np.int8([-128, -127, 127]), [-1, -1, 1]),
        (np.uint16([0, 13107, 65535]), [0, 0.2, 1]),
        (np.float16([-1.5, 2**-24, 65504]), [-1.5, 2**-24, 65504]),
    ],
)
def test_reads_as_floats(texels, expected):
    got = fetch("tex1D<float>(o, x)", texels, [0, 1, 2], normalized_read=True)
    np.testing.assert_array_equal(got, np.float32(expected))


def test_pitch_and_border_colour():
    texels = np.float32([[1, 2, 99], [3, 4, 99]])
    sampling = {"address_modes": ("border", "clamp"), "border_color": (-8, 0, 0, 0)}
    places = [(0, 1), (1, 5), (2, 0)]
    got = fetch("tex2D<float>(o, x, y)", texels, places, width=2, pitch=12, **sampling)
    assert got.tolist() == [3, 4, -8]


def test_layers_are_never_blended():
    texels = np.float32([[[0, 2]], [[10, 20]]])
    places = [(1, 0, 0), (1, 0, 1), (0, 0, 9)]
    assert fetch(
        "tex2DLayered<float>(o, x, y, z)", texels, places, linear_filter=True
    ).tolist() == [1, 15, 10]


def test_a_surface_is_written_and_read_by_bytes():
    body = """surf2Dwrite(t + 1, o, 4 * t, 1);
        data[t] = surf2Dread<int>(o, 4 * t + 4, 0, cudaBoundaryModeZero);"""
    module, machine = compiled(body, "cudaSurfaceObject_t o, int* data"), Machine()
    texels, data = np.int32([[7, 8], [0, 0]]), np.int32([5, 5, 5])
    handle = np.uint64(
        machine.create_texture(Texture(machine.allocate(16, backing=texels), "int32", 1, 2, 2))
    )
    outcome(module, handle, data, block=2, machine=machine).strictly()
    assert (texels.tolist(), data.tolist()) == ([[7, 8], [1, 2]], [8, 0, 5])
    assert (
        "outside a surface"
        in only_finding(outcome(module, handle, data, block=3, machine=machine)).message
    )


@pytest.mark.parametrize(
    ("fault", "kind"),
    [
        ("unset", "uninitialized"),
        ("freed", "out-of-bounds"),
        ("destroyed", "out-of-bounds"),
        ("null", "out-of-bounds"),
    ],
)
def test_fetches_are_checked(fault, kind):
    machine = Machine()
    address = machine.allocate(16)
    handle = machine.create_texture(Texture(address, "float32", 1, 4))
    if fault in ("freed", "destroyed"):
        machine.free(address) if fault == "freed" else machine.destroy_texture(handle)
    arguments = np.uint64(0 if fault == "null" else handle), np.zeros(3, "f4"), np.zeros(1, "f4")
    result = outcome(fetching("tex1D<float>(o, x)"), *arguments, block=1, machine=machine)
    assert only_finding(result).kind == kind


@pytest.mark.parametrize(
    "change",
    [
        {"channels": 3},
        {"dtype": "float64"},
        {"width": 0},
        {"pitch": 3},
        {"linear_filter": True},
        {"dtype": "int32", "normalized_read": True},
    ],
)
def test_what_cuda_refuses(change):
    with pytest.raises(ValueError, match=r"texel|size|float"):
        Texture(**{"address": 0, "dtype": "uint8", "channels": 1, "width": 4} | change)
