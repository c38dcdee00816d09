"""The size of a pixel, and how pages make a stack, as ImageJ and OME record them."""

import numpy as np
import pytest
import tifffile

from tests.harness import noise, noise_of
from tests.transfer.files import boxed, same

STACK = noise_of("u2", 3, 2, 24, 36)  # slices, channels
HALF = "resize in.tif out.tif --size 18x12 --filter nearest"


def imagej(**more):
    about = {"axes": "ZCYX", "unit": "um", "spacing": 0.3, "min": 9, "max": 900, "xorigin": 8}
    about |= {"Labels": list("abcdef"), "LUTs": [noise(3, 256)] * 2}
    tifffile.imwrite("in.tif", STACK, imagej=True, resolution=(2, 2), metadata=about, **more)


def ome(levels=0):
    about = {"axes": "ZCYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.25, "PhysicalSizeZ": 2}
    about["Channel"] = {"Name": ["DAPI", "GFP"]}
    with tifffile.TiffWriter("in.tif", ome=True) as file:
        file.write(STACK, metadata=about, subifds=levels)
        for _ in range(levels):
            file.write(STACK[..., ::2, ::2], subfiletype=1)


@pytest.mark.parametrize("flag", ["", "--as-stored"])
def test_pixels_of_half_a_micron_become_pixels_of_one(routed, flag):
    tifffile.imwrite("in.tif", noise(24, 36), resolution=(2e4, 4e4), resolutionunit="CENTIMETER")
    routed(f"{HALF} {flag}")
    with tifffile.TiffFile("out.tif") as file:
        assert (file.pages.first.resolution, file.pages.first.resolutionunit) == ((1e4, 2e4), 3)


@pytest.mark.parametrize("order", "<>")
def test_a_hyperstack(routed, order):
    imagej(byteorder=order)
    assert not routed("box in.tif out.tif --radius 1 --as-stored")
    with tifffile.TiffFile("in.tif") as old, tifffile.TiffFile("out.tif") as new:
        np.testing.assert_equal(new.imagej_metadata, old.imagej_metadata)
        same(new.asarray(), boxed(STACK, (2, 3)))
        assert new.pages.first.resolution == (2, 2)
        # ImageJ itself reads a stack's samples in one run, from a classic TIFF.
        assert new.series[0].dataoffset and not new.is_bigtiff


def test_a_resized_hyperstack(routed):
    imagej()
    routed(f"{HALF} --as-stored")
    with tifffile.TiffFile("out.tif") as file:
        about = file.imagej_metadata
        assert (file.pages.first.resolution, about["xorigin"], about["spacing"]) == ((1, 1), 4, 0.3)
        assert file.series[0].shape == (3, 2, 12, 18)


def test_the_display_range_goes_when_the_levels_are_stretched(gpulab):
    imagej()
    gpulab("autocontrast in.tif out.tif --as-stored")
    with tifffile.TiffFile("out.tif") as file:
        assert "max" not in file.imagej_metadata and file.imagej_metadata["slices"] == 3


def test_the_first_page_alone_keeps_imagejs_scale(routed):
    imagej()
    assert "first frame" in routed("gaussian in.tif out.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert (file.imagej_metadata["unit"], file.pages.first.resolution) == ("um", (2, 2))
        assert file.asarray().shape == (24, 36) and "max" not in file.imagej_metadata


@pytest.mark.parametrize("levels", [0, 1])
def test_ome(routed, levels):
    ome(levels)
    assert not routed(f"{HALF} --as-stored")
    with tifffile.TiffFile("out.tif") as file:
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
        assert [pixels[f"PhysicalSize{axis}"] for axis in "XYZ"] == [1, 0.5, 2]
        assert [channel["Name"] for channel in pixels["Channel"]] == ["DAPI", "GFP"]
        assert (file.series[0].axes, len(file.series[0].levels)) == ("ZCYX", levels + 1)
        same(file.asarray(), STACK[..., 1::2, 1::2])


def test_without_the_flag_omes_scale_becomes_the_resolution(routed):
    ome()
    assert "OME metadata" in routed(HALF)
    with tifffile.TiffFile("out.tif") as file:
        assert not file.is_ome and file.pages.first.resolution == (1e4, 2e4)


def test_tables_that_point_into_the_file_are_named(gpulab):
    tifffile.imwrite("in.tif", noise(9, 9), extratags=[(37724, 7, 9, b"Adobe ...")])
    assert "Photoshop's layers" in gpulab("box in.tif out.tif --as-stored")
