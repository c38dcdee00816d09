"""Regions of a result, made from parts of the input."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_lab as gl
from gpu_lab._backends.choice import backend_for
from gpu_lab._model.geometry import Region, Shape
from gpu_lab._model.options import Options
from gpu_lab._runtime import tiling
from gpu_lab._runtime.crop import Crop
from gpu_lab._runtime.memory import apply_stages
from gpu_lab._runtime.stage import Stage
from gpu_lab._runtime.tiling import Tiler, area, tiles, whole, with_statistics
from tests.double import Copy
from tests.harness import BACKENDS, noise
from tests.runtime.pipelines import CHAINS, PIPELINES, assert_as_untiled, picture, pipeline, untiled


def tiler_for(image, backend="numpy", reads=None, **limit):
    def read(region):
        if reads is not None:
            reads.append(region)
        return np.atleast_3d(image)[region.slices]

    return Tiler(backend_for(Options(backend)), read, **limit)


def in_tiles(text, image, size, backend="numpy", **meaning):
    tiler = tiler_for(image, backend)
    stages = with_statistics(
        pipeline(text).given(meaning).stages(Shape.of(image.shape), image.dtype),
        lambda before, stage: [
            stage.statistics(tiler.make(before, region)) for region in tiles(stage.source, *size)
        ],
    )
    shape = stages[-1].result
    out = np.empty(shape.batch(1)[1:], image.dtype)
    for region in tiles(shape, *size):
        out[region.slices] = tiler.make(stages, region)
    return out if shape.channels > 1 else out[..., 0]


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("text", PIPELINES)
def test_tiles_make_the_untiled_result(text, channels):
    image = picture(channels)
    assert_as_untiled(in_tiles(text, image, (29, 19)), text, image)


@pytest.mark.parametrize("backend", BACKENDS[1:])
@pytest.mark.parametrize("text", [text for text in PIPELINES if text not in CHAINS[2:]])
def test_the_kernels_make_the_same_tiles(text, backend):
    image = picture()
    assert_as_untiled(in_tiles(text, image, (37, 26), backend), text, image)


@given(
    st.sampled_from([text for text in PIPELINES if text != "restore"]),
    st.tuples(st.integers(1, 20), st.integers(1, 20)),
    st.tuples(st.integers(3, 12), st.integers(7, 12)),
)
def test_any_size_of_image_and_tile(text, size, tile):
    image = picture(1, *size)
    assert_as_untiled(in_tiles(text, image, tile), text, image)


def test_restore_is_within_1_where_its_halo_is_cut_short():
    image, reads = picture(1, 40, 900), []
    stages = pipeline("restore").stages(Shape.of(image.shape))
    region = Region(430, 0, 470, 40)
    made = tiler_for(image, reads=reads).make(stages, region)[..., 0]
    assert reads[0].left > 0
    assert np.abs(made.astype(int) - untiled("restore", image)[region.slices]).max() <= 1


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("kept", [(0, 0, 1, 1), (1, 2, 38, 7), (3, 0, 41, 9), (40, 8, 41, 9)])
def test_crop(kept, channels, backend):
    images, region = noise(2, 9, 41, channels), Region(*kept)
    out = np.empty(region.shape(channels).batch(2), np.uint8)
    stage = Stage("crop", Crop(Shape.of(images.shape), region), has_alpha=False)
    apply_stages(backend_for(Options(backend)), (stage,), images, out)
    np.testing.assert_array_equal(out, images[:, kept[1] : kept[3], kept[0] : kept[2]])


@pytest.mark.parametrize("text", ["nearest --size 9x7", "resize --size 60x50"])
def test_a_strong_shrink_reads_bounded_tiles(text, monkeypatch):
    monkeypatch.setattr(tiling, "TILE_PIXELS", 200 * 200)
    image, reads = picture(1, 500, 600), []
    stages = pipeline(text).stages(Shape.of(image.shape))
    made = tiler_for(image, reads=reads).make(stages, whole(stages[-1].result))
    assert_as_untiled(made[..., 0], text, image)
    assert max(map(area, reads)) <= 200 * 200


def test_a_tile_that_is_mostly_halo_is_not_cut(monkeypatch):
    monkeypatch.setattr(tiling, "TILE_PIXELS", 100)
    image, reads = picture(), []
    stages = pipeline("box --radius 80").stages(Shape.of(image.shape))
    tiler_for(image, reads=reads).make(stages, whole(stages[-1].result))
    assert len(reads) == 1


def test_a_pixel_that_needs_too_much_is_refused_unread():
    image, reads = picture(1, 100, 120), []
    stages = pipeline("resize --size 2x2").stages(Shape.of(image.shape))
    with pytest.raises(gl.LimitError, match=r"120x100.*smaller steps"):
        tiler_for(image, reads=reads, max_pixels=5000).make(stages, Region(0, 0, 2, 2))
    assert not reads


def test_a_tile_goes_through_a_chain_with_one_copy_each_way(double):
    image, text, region = picture(), "sharpen | sobel | roberts", Region(9, 9, 40, 30)
    tiler = tiler_for(image, "cuda")
    double.log.clear()
    made = tiler.make(pipeline(text).stages(Shape.of(image.shape)), region)
    np.testing.assert_array_equal(made[..., 0], untiled(text, image)[region.slices])
    assert sum(isinstance(work, Copy) for work in double.log) == 2


@pytest.mark.parametrize(("text", "channels"), [("sharpen", 4), ("dct", 1), (CHAINS[0], 1)])
def test_an_image_too_large_for_the_card_is_made_in_tiles(double, text, channels):
    image = picture(channels, 120 // channels, 331)
    double.memory = image.nbytes * 3 // 2
    assert_as_untiled(untiled(text, image, "cuda"), text, image)


def test_a_result_too_large_for_the_card_is_made_in_tiles(double):
    image = picture()
    double.memory = 100_000
    assert_as_untiled(gl.bilinear(image, 8, backend="auto"), "bilinear --factor 8", image)
    assert len(double.launches) > 2


def test_a_batch_too_large_for_the_card_is_split(double):
    images = np.stack([picture(3, seed=k) // (k + 1) for k in range(7)])
    double.memory = images.nbytes
    expected = untiled("autocontrast", images)
    np.testing.assert_array_equal(gl.autocontrast(images, backend="cuda", out=images), expected)


def test_a_card_with_no_room_for_any_tile_is_explained(double):
    double.memory = 20_000
    with pytest.raises(gl.LimitError, match="too little free memory"):
        gl.box(picture(1, 200, 200), radius=255, backend="cuda")
