"""The timing tools on other sample types, borders and missing samples."""

import json

import numpy as np
import pytest
import tifffile

import gpu_lab as gl
from gpu_lab._backends.cpu.backend import CpuBackend
from gpu_lab._cli import main
from tests.harness import GPU_BACKENDS, noise_of

pytestmark = pytest.mark.filterwarnings("ignore:.*noisy")

QUICK = {"backend": "cpu", "runs": 2, "seconds": 0}
FLAGS = ["--backend", "cpu", "--runs", "2", "--seconds", "0", "--json"]
needs_nvrtc = pytest.mark.skipif(not GPU_BACKENDS, reason="NVIDIA ships no NVRTC for macOS")


def printed(capsys, *arguments):
    assert main([*map(str, arguments)]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("command", ["bench", "sweep"])
@pytest.mark.parametrize("dtype", ["uint16", "int16", "float32"])
def test_the_test_card_in_another_type(capsys, command, dtype):
    result = printed(capsys, command, "box", "--dtype", dtype, "--size", "40x30", *FLAGS)
    assert {row["dtype"] for row in result["rows"]} == {dtype}
    row = result["rows"][-1]
    assert row["gb_per_s"] * 1e3 / row["megapixels_per_s"] == pytest.approx(
        2 * np.dtype(dtype).itemsize
    )


@pytest.mark.filterwarnings("ignore::gpu_lab.GpuLabWarning")
@pytest.mark.parametrize(
    ("name", "operation", "timed"),
    [("a.tif", "box", "uint16"), ("a.npy", "box", "uint16"), ("a.tif", "dct", "uint8")],
)
def test_a_file_is_timed_at_the_depth_that_it_is_filtered_at(
    capsys, tmp_path, name, operation, timed
):
    (np.save if name == "a.npy" else tifffile.imwrite)(tmp_path / name, noise_of("u2", 9, 20, 3))
    row = printed(capsys, "bench", operation, tmp_path / name, "--gray", *FLAGS)["rows"][0]
    assert (row["dtype"], row["width"], row["channels"]) == (timed, 20, 1)


def test_bands_a_border_and_nan_are_timed_and_named():
    image = noise_of("float32", 6, 9, 20)
    image[:, 3, 4] = np.nan
    result = gl.bench(gl.box, image, channel_axis=0, border="wrap", nodata=np.nan, **QUICK)
    assert "20x9 6-channel float32" in " ".join(str(result).split())
    parameters = json.loads(result.to_json())["parameters"]
    assert (parameters["border"], parameters["nodata"]) == ("wrap", "nan")


def test_a_float_that_is_one_bit_wrong_is_not_timed(monkeypatch):
    run = CpuBackend.run

    def wrong(self, work, inputs, outputs):
        run(self, work, inputs, outputs)
        outputs[0].view(np.uint32)[0, 0, 0] ^= 1

    monkeypatch.setattr(CpuBackend, "run", wrong)
    with pytest.raises(gl.BackendError, match="1 of 400 values differ"):
        gl.bench(gl.box, dtype=np.float32, size=20, **QUICK)


@needs_nvrtc
def test_inspect_counts_the_kernels_of_the_type(capsys):
    arguments = "inspect", "sharpen", "--size", "64x32", "--json"
    plain, deep = (printed(capsys, *arguments, "--dtype", name) for name in ("uint8", "float32"))
    assert deep["dtype"] == "float32"
    assert deep["kernels"][0]["store_sectors"] == 4 * plain["kernels"][0]["store_sectors"]


def test_a_shape_is_saved_for_its_own_type(gpu, script):
    script.kernel = lambda launch: 0.5 if launch.block[0] == 96 else 1.0
    gl.sweep("sharpen", dtype="uint16", threads=[32, 96], size=16, runs=2, seconds=0)
    for dtype in "uint16", "uint8":
        gl.sharpen(noise_of(dtype, 8, 8))
        assert (gpu.launches[-1].block[0] == 96) == (dtype == "uint16")


def test_a_report_shows_floats(tmp_path):
    gl.report(tmp_path / "r.html", ops="sharpen", dtype="float32", sizes="24x16", **QUICK)
    assert "24x16 grey float32" in (tmp_path / "r.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("dct --dtype uint16", "dct is 8-bit, so image must be uint8, not uint16"),
        ("box --dtype float64", "dtype must be"),
        ("box in.png --dtype uint16", "dtype is for the test card"),
    ],
)
def test_refusals(capsys, arguments, message):
    assert main(["bench", *arguments.split()]) == 2
    assert capsys.readouterr().err.startswith(f"gpulab: {message}")
