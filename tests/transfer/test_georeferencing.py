"""GeoTIFFs that GDAL wrote, and what GDAL finds in the results."""

import numpy as np
import pytest
import rasterio
import tifffile
from rasterio.control import GroundControlPoint
from rasterio.enums import MaskFlags
from rasterio.rpc import RPC
from rasterio.transform import Affine, RPCTransformer

from tests.harness import noise, noise_of
from tests.transfer.files import PLACE, boxed, geotiff, same, write_geotiff

SCENE = noise_of("i2", 6, 40, 60)
either_way = pytest.mark.parametrize("flag", ["", "--as-stored"])


def row_of(path):
    with rasterio.open(path) as file:
        return file.read(1)[0].tolist(), file.nodata


def test_a_scene_keeps_all_that_describes_it(routed):
    layout = {"compress": "deflate", "predictor": 2, "tiled": True, "interleave": "band"}
    with geotiff("in.tif", SCENE, blockxsize=16, blockysize=16, **layout) as file:
        file.descriptions, file.scales = tuple("abcdef"), (0.25,) * 6
        file.update_tags(SENSOR="x")
    assert not routed("box in.tif out.tif --radius 1 --as-stored")
    with rasterio.open("in.tif") as old, rasterio.open("out.tif") as new:
        same(new.read(), boxed(SCENE, (1, 2)))
        for name in ("profile", "descriptions", "scales", "colorinterp"):
            assert getattr(new, name) == getattr(old, name)
        assert new.tags() == old.tags()


@either_way
@pytest.mark.parametrize("anchor", ["Area", "Point"])
@pytest.mark.parametrize(
    "place", [PLACE, Affine(26, -15, 500_000, -15, -26, 4_100_000)], ids=["north up", "turned"]
)
def test_a_resized_scene_keeps_its_extent(routed, place, anchor, flag):
    with geotiff("in.tif", noise(1, 40, 60), transform=place) as file:
        file.update_tags(AREA_OR_POINT=anchor)
    assert not routed(f"resize in.tif out.tif --size 25x50 {flag}")
    with rasterio.open("out.tif") as file:
        assert file.crs == "EPSG:32611"
        expected = np.reshape(place, (3, 3)) * (60 / 25, 40 / 50, 1)
        np.testing.assert_allclose(file.transform, expected.ravel(), rtol=0, atol=1e-6)


def test_a_cropped_scene_stays_in_its_place(routed):
    write_geotiff("in.tif", noise(1, 40, 60))
    routed("thumbnail in.tif out.tif --size 20 --crop")
    with rasterio.open("out.tif") as file:
        assert file.transform.almost_equals(Affine(60, 0, 500_300, 0, -60, 4_100_000))


def test_control_points_and_a_camera_model_follow_the_pixels(gpulab):
    points = [GroundControlPoint(y, x, 10 * x, -10 * y) for y, x in [(0, 0), (8, 60), (40, 12)]]
    one, across, down = np.eye(20)[:3].tolist()
    model = RPC(0, 100, 40, 1, one, down, 20, 20, 10, 1, one, across, 30, 30)
    write_geotiff("in.tif", noise(1, 40, 60), transform=None, gcps=points, rpcs=model)
    gpulab("resize in.tif out.tif --size 30x10")
    with rasterio.open("out.tif") as file:
        found = [(point.row, point.col, point.x) for point in file.gcps[0]]
        assert found == [(0, 0, 0), (2, 30, 600), (10, 6, 120)]
        with RPCTransformer(model) as old, RPCTransformer(file.rpcs) as new:
            (y, x), place = old.rowcol(10.3, 40.6, op=float), new.rowcol(10.3, 40.6, op=float)
        assert place == pytest.approx((y / 4, x / 2))


@either_way
@pytest.mark.parametrize(
    ("row", "words", "expected"),
    [
        ([100, 100, 60, 100, 100], "sharpen in.tif out.tif", [100, 220, 1, 220, 100]),
        ([0, 0, 40, 100, 100, 160], "box in.tif out.tif --radius 1", [0, 0, 70, 80, 120, 140]),
    ],
)
def test_no_data_always_applies(routed, row, words, expected, flag):
    write_geotiff("in.tif", np.uint8([[row]]), nodata=0)
    assert not routed(f"{words} {flag}")
    assert row_of("out.tif") == (expected, 0)


def test_no_data_among_floats(routed):
    with geotiff("in.tif", np.float32([[[-9999, 400, 800, 1200]]]), nodata=-9999) as file:
        file.scales = (0.1,)
    routed("autocontrast in.tif out.tif --as-stored")
    assert row_of("out.tif") == ([-9999, 0, 0.5, 1], -9999)
    with rasterio.open("out.tif") as file:
        assert file.scales == (1,)  # the levels are no longer those that it was for
    routed("autocontrast in.tif out.tif")
    assert row_of("out.tif") == ([0, 1, 128, 255], 0)
    assert "no-data value" in routed("autocontrast in.tif out.png")


def test_the_users_no_data_comes_before_the_files(routed):
    write_geotiff("in.tif", np.uint16([[[0, 30, 900, 60]]]), nodata=0)
    routed("box in.tif out.tif --radius 1 --nodata 900 --as-stored")
    assert row_of("out.tif") == ([10, 15, 900, 60], 900)


def test_an_operation_that_knows_no_missing_samples_says_so(gpulab):
    write_geotiff("in.tif", np.uint8([[[0, 9, 200, 90]]]), nodata=0)
    assert "dct took them for valid" in gpulab("dct in.tif out.tif")
    row, nodata = row_of("out.tif")
    assert (row[0], nodata) == (0, 0) and all(row[1:])


@either_way
def test_a_mask_applies_and_stays(routed, flag):
    valid = np.add.outer(np.arange(40), np.arange(60)) > 30
    with geotiff("in.tif", np.stack([valid * np.uint8(200)] * 3)) as file:
        file.write_mask(valid)
    assert not routed(f"box in.tif out.tif {flag}")
    with rasterio.open("out.tif") as file:
        assert file.mask_flag_enums[0] == [MaskFlags.per_dataset]
        same(file.dataset_mask() > 0, valid)
        assert (file.read()[:, valid] == 200).all()
    routed(f"resize in.tif out.tif --size 20x8 {flag}")
    with rasterio.open("out.tif") as file:
        same(file.dataset_mask() > 0, valid[2::5, 1::3])
        assert (file.read()[:, valid[2::5, 1::3]] == 200).all()
    assert "mask" in routed(f"box in.tif out.png {flag}", status=int(bool(flag)))


def test_overviews_are_no_pages_and_are_made_anew(routed):
    with geotiff("in.tif", noise(1, 48, 60)) as file:
        file.write_mask(noise(48, 60) > 9)
        file.build_overviews([3])
    assert not routed("sobel in.tif out.tif")
    assert not routed("sobel in.tif out.tif --as-stored")
    with rasterio.open("out.tif") as file, rasterio.open("out.tif", overview_level=0) as small:
        assert file.overviews(1) == [3]
        same(small.read(1), file.read(1)[1::3, 1::3])
        same(small.dataset_mask(), file.dataset_mask()[1::3, 1::3])


def test_land_cover_keeps_its_classes_and_colours(routed):
    with geotiff("in.tif", noise(1, 40, 60) % 3, nodata=0, photometric="palette") as file:
        file.write_colormap(1, {0: (0, 0, 0), 1: (9, 200, 9), 2: (9, 9, 200)})
    routed("resize in.tif out.tif --size 20x8 --filter nearest --as-stored")
    with rasterio.open("in.tif") as old, rasterio.open("out.tif") as new:
        same(new.read(1), old.read(1)[2::5, 1::3])
        assert (new.colormap(1), new.nodata) == (old.colormap(1), 0)


def test_the_blocks_that_a_sparse_file_leaves_out_are_missing(routed):
    heights = np.full((1, 16, 32), -9999, np.int16)
    heights[..., :16] = 70
    layout = {"tiled": True, "blockxsize": 16, "blockysize": 16, "sparse_ok": True}
    write_geotiff("in.tif", heights, nodata=-9999, **layout)
    with tifffile.TiffFile("in.tif") as file:
        assert 0 in file.pages.first.dataoffsets
    routed("box in.tif out.tif --as-stored")
    same(tifffile.imread("out.tif"), heights[0])
