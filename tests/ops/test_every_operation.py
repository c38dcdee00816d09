"""What must hold for each operation. A new one is tested here as soon as it is declared."""

import inspect
import typing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpu_lab as gl
from gpu_lab._model.geometry import Shape
from gpu_lab._model.options import Keywords
from gpu_lab._model.parameters import Choice
from gpu_lab._model.samples import SAMPLE_TYPES
from gpu_lab._ops.catalogue import OPERATIONS
from gpu_lab._runtime.plan import Alpha, Plan
from tests.harness import (
    BACKENDS,
    GPU_BACKENDS,
    KERNEL_BACKENDS,
    Example,
    differs,
    everywhere,
    fenced_scratch,
    noise,
    noise_of,
)

pytestmark = pytest.mark.parametrize(
    # One worker takes all of an operation's tests, so that its kernels are compiled once.
    "run",
    [pytest.param(Example(n), id=n, marks=pytest.mark.xdist_group(n)) for n in OPERATIONS],
)
against_the_twin = pytest.mark.parametrize("backend", KERNEL_BACKENDS)


def assert_same(run, result, expected):
    assert (result.shape, result.dtype) == (expected.shape, expected.dtype)
    assert not differs(result, expected, run.tolerance).any()


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@against_the_twin
def test_backends_agree_at_awkward_sizes(run, backend, channels):
    for height, width in (1, 1), (2, 3), (1, 40), (23, 1), (9, 64), (19, 131):
        image = noise(height, width, channels)
        everywhere(run, image, backends=[backend], within=run.tolerance)


@pytest.mark.parametrize("dtype", SAMPLE_TYPES[1:], ids=str)
def test_backends_agree_in_every_type_or_it_is_refused(run, dtype):
    if dtype not in run.plan.types:
        with pytest.raises(TypeError, match=f"is 8-bit, so image must be uint8, not {dtype}; "):
            run(noise_of(dtype, 4, 4))
        return
    # Each number of channels may cost a compilation, so the types share them out.
    own = {"uint16": (2, 9, 45, 4), "int16": (5, 9, 6), "float32": (2, 9, 45, 3)}[dtype.name]
    for shape in (1, 1), (23, 1), (19, 70, 2), own:
        image, bands = noise_of(dtype, *shape), {"alpha": False} if shape[-1] == 6 else {}
        result = everywhere(run, image, within=run.tolerance, threads=(7, 3), blocks=2, **bands)
        assert result.dtype == dtype


@pytest.mark.parametrize(
    ("dtype", "nodata"),
    [
        ("float32", np.nan),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [("uint8", 0), ("uint16", 65535), ("int16", -32768), ("float32", -9999)]
        ),
    ],
)
def test_backends_agree_on_missing_samples_which_stay_missing(run, dtype, nodata):
    if dtype not in run.plan.types:
        dtype, nodata = "uint8", 255
    if type(run.plan).generic is Plan.generic:
        with pytest.raises(ValueError, match="cannot leave out missing samples"):
            run(noise(3, 3), nodata=nodata)
        return
    for shape in (1, 1), (13, 37), (2, 9, 21, 4):
        image = noise_of(dtype, *shape)
        image[noise(*shape, seed=1) < 50] = nodata
        result = everywhere(run, image, within=run.tolerance, nodata=nodata)
        if result.shape == image.shape and run.plan.alpha is not Alpha.MOVED:
            colour = np.s_[..., :3] if image.ndim == 4 else ...
            assert (differs(result, nodata) == differs(image, nodata))[colour].all()


def test_channels_may_lie_on_any_axis(run):
    for channels in 1, 3, 4:
        batch = noise(2, 9, 12, channels) >> np.arange(channels, dtype=np.uint8)
        expected = run(batch, backend="numpy")
        for axis in range(4):
            result = run(np.moveaxis(batch, 3, axis), channel_axis=axis, backend="cpu")
            assert_same(run, np.moveaxis(result, axis, 3), expected)


@pytest.mark.parametrize("bands", [2, 6])
def test_any_number_of_bands(run, bands):
    image = noise(11, 19, bands)
    if run.step.operation.name == "binarize":
        with pytest.raises(ValueError, match=f"grey or RGB, not {bands} bands"):
            run(image, alpha=False)
        return
    result = everywhere(run, image, within=run.tolerance, alpha=False)
    assert result.shape[2] == bands
    for band in range(bands * run.plan.bands_alone):
        assert_same(run, result[..., band], run(image[..., band], backend="numpy"))


def test_a_border_is_the_padded_image_filtered_or_is_refused(run):
    image = noise(7, 12)
    if not run.step.operation.takes_border:
        with pytest.raises(ValueError, match="takes no border"):
            run(image, border="wrap")
        return
    for border, mode in ("reflect", "symmetric"), ("mirror", "reflect"), ("wrap", "wrap"):
        expected = run(np.pad(image, 20, mode), backend="numpy")[20:-20, 20:-20]
        assert_same(run, everywhere(run, image, border=border), expected)


@settings(max_examples=15)
@given(st.integers(1, 3), st.integers(1, 40), st.integers(1, 300), st.sampled_from([1, 3]))
def test_backends_agree_at_any_size(run, count, height, width, channels):
    everywhere(run, noise(count, height, width, channels), within=run.tolerance)


@pytest.mark.parametrize("backend", GPU_BACKENDS)
def test_any_block_shape_and_block_count(run, backend):
    shapes = (1, 37, (3, 5), 256, 1024, (32, 8), (1, 1024), (32, 32))
    for image in noise(17, 17), noise(2, 21, 48, 3), noise(11, 17, 4):
        expected = run(image, backend="numpy")
        for threads, blocks in (*((shape, None) for shape in shapes), (1, 1), (37, 2), ((3, 5), 3)):
            assert_same(run, run(image, backend=backend, threads=threads, blocks=blocks), expected)


@against_the_twin
def test_more_rows_than_a_grid_has(run, backend):
    image = noise(70_000, 1)
    assert_same(run, run(image, backend=backend, threads=(256, 1)), run(image, backend="numpy"))


@pytest.mark.parametrize("shape", [(403, 701), (150, 1030, 3), (90, 64, 64, 1), (300, 310, 4)])
def test_any_number_of_workers(run, shape):
    image = noise(*shape)
    expected = run(image, backend="numpy")
    for workers in (1, 2, 3, 7):
        with fenced_scratch(at_end=True):
            assert_same(run, run(image, backend="cpu", workers=workers), expected)


@pytest.mark.parametrize("shape", [(9, 20), (300, 400), (2, 9, 20, 3), (9, 20, 4)])
def test_a_repeated_call_takes_its_own_pixels(run, shape):
    images = [noise(*shape, seed=seed) >> seed for seed in range(3)]
    images[2].flags.writeable = False
    results = [run(image, backend="cpu") for image in images]
    for result, image in zip(results, images, strict=True):
        assert_same(run, result, run(image, backend="numpy"))


def test_a_batch_is_its_images_one_by_one(run, backend):
    batch = noise(3, 13, 21, 3) >> np.uint8([0, 1, 3]).reshape(3, 1, 1, 1)
    for together, image in zip(run(batch, backend=backend), batch, strict=True):
        assert_same(run, together, np.atleast_3d(run(image, backend="numpy")))


def test_views_give_what_copies_give(run, backend):
    rgba = noise(14, 19, 4)
    rgba.flags.writeable = False
    views = (rgba[..., :3], rgba[::-1, ::-1, 0], rgba[..., 1].T, rgba[2:9, 3:17:2, 2::-1])
    for view in (*views, np.broadcast_to(rgba[0, :, 0], (5, 19))):
        assert_same(run, run(view, backend=backend), run(view.copy(), backend="numpy"))


def test_out_may_be_strided_or_overlap_the_input(run, backend):
    image = noise(20, 33)
    expected = run(image, backend="numpy")
    strided = np.zeros(expected.shape[::-1], np.uint8).T
    assert run(image, backend=backend, out=strided) is strided
    assert_same(run, strided, expected)
    assert (image == noise(20, 33)).all()

    memory = np.zeros(image.size + expected.size, np.uint8)
    for start in (0, 5):
        memory[: image.size] = image.ravel()
        out = memory[start : start + expected.size].reshape(expected.shape)
        run(memory[: image.size].reshape(image.shape), backend=backend, out=out)
        assert_same(run, out, expected)


@pytest.mark.parametrize("colours", [1, 3])
def test_alpha(run, colours):
    image = noise(15, 22, colours + 1)
    plain = np.atleast_3d(run(image[..., :-1]))
    alpha = run(image)[..., -1]
    if run.step.stage(Shape.of(image.shape)).plan.alpha is Alpha.KEPT:
        assert (alpha == image[..., -1]).all()
        assert (run(image)[..., :-1] == plain).all()
    else:
        # Where these are translucent, alpha is summed in floats, and grey in fixed point.
        is_close = run.step.operation.name in ("gaussian", "lanczos", "resize", "thumbnail")
        assert np.abs(alpha.astype(int) - run(image[..., -1])).max() <= is_close
    image[..., -1] = 255
    assert (run(image) == np.dstack([plain, np.full_like(alpha, 255)])).all()


@pytest.mark.parametrize("channels", [2, 4])
def test_wide_opaque_and_clear_areas(run, channels):
    image = noise(70, 2000, channels)
    image[:, :700, -1], image[:, 700:1500, -1], image[30, 300, -1] = 255, 0, 254
    image[69, 1100, -1] = 1
    everywhere(run, image, backends=["cpu"], within=run.tolerance)


def test_the_function_is_public_and_shows_its_keywords(run):
    function = run.step.operation.function
    assert getattr(gl, function.__name__) is function
    hints, own = typing.get_type_hints(function), run.step.operation.parameters
    assert hints["keywords"] == typing.Unpack[Keywords]
    assert inspect.signature(function).parameters.keys() == {
        "image",
        *own,
        *Keywords.__annotations__,
    }
    for name, parameter in own.items():
        if isinstance(parameter, Choice) and isinstance(parameter.choices[0], str):
            assert set(typing.get_args(hints[name])) == set(parameter.choices)
    assert all(parameter.help for parameter in run.step.operation.parameters.values())


@pytest.mark.parametrize("threads", [(33, 32), 0, 1025, (-1, -1)])
def test_too_many_or_too_few_threads_are_refused_on_any_backend(run, threads):
    for backend in BACKENDS:
        with pytest.raises(ValueError, match=r"threads.*1024"):
            run(noise(4, 4), backend=backend, threads=threads)


@pytest.mark.parametrize("bad", [float("nan"), float("inf"), -(10**30), object()], ids=type)
def test_a_senseless_parameter_is_refused_by_name(run, bad):
    for name in (*run.step.operation.parameters, "workers", "blocks", "backend"):
        with pytest.raises((ValueError, TypeError), match=name):
            run(noise(4, 4), **{name: bad})
