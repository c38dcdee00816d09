"""`gpulab inspect` and `gpu_lab.inspect`."""

import json
import re

import pytest

import gpu_lab as gl
from gpu_lab._backends.cuda import nvrtc
from gpu_lab._cli import main
from gpu_lab._profile.occupancy import MULTIPROCESSORS, occupancy
from tests.harness import noise
from tests.ptxsim.running import needs_nvrtc

pytestmark = needs_nvrtc


def as_json(capsys, *words):
    assert main(["inspect", *words, "--json"]) == 0
    output = capsys.readouterr()
    assert output.err == ""
    return json.loads(output.out)


def test_json_has_the_counts_of_a_grey_512x256_image(capsys):
    report = as_json(capsys, "sharpen")
    (kernel,) = report["kernels"]
    assert (report["version"], report["size"], report["channels"]) == (1, [512, 256], 1)
    assert (kernel["name"], kernel["spill_bytes"]) == ("sharpen", 0)
    assert 0 < kernel["registers"] <= 255
    assert kernel["store_bytes"] == 512 * 256
    assert report["instructions_per_pixel"] == kernel["instructions"] / (512 * 256)
    assert sum(report["lines"].values()) == kernel["instructions"]


def test_flags_reach_the_launch(capsys):
    flags = ["--size", "37x21", "--channels", "3", "--threads", "3x5", "--blocks", "2"]
    report = as_json(capsys, "sharpen", *flags, "--arch", "sm_86")
    (kernel,) = report["kernels"]
    assert (report["arch"], kernel["threads"], kernel["blocks"]) == ("sm_86", [3, 5], 2)
    assert kernel["store_bytes"] == 37 * 21 * 3
    assert (kernel["occupancy"], kernel["occupancy_limit"]) == (16 / 48, "blocks")


def test_every_launch_counts_and_pixels_are_those_of_the_result():
    report = gl.inspect(["sharpen", "sharpen", (gl.nearest, {"size": (10, 7)})], noise(2, 9, 8, 1))
    assert [kernel.launches for kernel in report.kernels] == [2, 1]
    total = sum(kernel.instructions for kernel in report.kernels)
    assert report.instructions_per_pixel == total / (2 * 10 * 7)


def test_an_operations_own_flags_and_compare(capsys):
    report = as_json(capsys, "nearest", "--size", "10x7", "--input-size", "8x9")
    assert (report["size"], report["result_size"], report["pixels"]) == ([8, 9], [10, 7], 70)
    assert gl.inspect(gl.nearest, size=(10, 7), input_size=(8, 9)).lines == report["lines"]
    assert as_json(capsys, "compare", "--size", "32x16")["pixels"] == 32 * 16


def test_text_for_a_file_shows_counts_and_source_lines_but_no_time(tmp_path, capsys):
    gl.write(tmp_path / "in.png", noise(16, 32))
    assert main(["inspect", "sharpen", str(tmp_path / "in.png"), "--lines"]) == 0
    text = capsys.readouterr().out
    for wanted in (
        "32x16",
        "registers",
        "spills",
        "occupancy",
        "sectors",
        "bank conflicts",
        "dp4a",
    ):
        assert wanted in text
    assert not re.search(r"\d\s*(ms|µs|us|ns|s)\b", text)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--arch", "sm_1"], "arch must be one of .*sm_75"),
        (["--threads", "33x32"], "1024"),
        (["--size", "0x4"], "size must be"),
        (["--channels", "5"], "channels must be"),
    ],
)
def test_a_wrong_call(capsys, words, message):
    assert main(["inspect", "sharpen", *words]) == 2
    output = capsys.readouterr()
    assert output.out == ""
    assert re.fullmatch(f"gpulab: .*{message}.*\n", output.err)


def test_a_huge_size_is_refused_before_it_is_allocated(capsys):
    assert main(["inspect", "sharpen", "--size", "2000000000x2000000000"]) != 0
    assert "past the limit" in capsys.readouterr().err


def test_wrong_arguments_in_python():
    with pytest.raises(TypeError, match="image must be"):
        gl.inspect("sharpen", [[1]])
    with pytest.raises(ValueError, match="no operation 'blunt'"):
        gl.inspect("blunt")


@pytest.mark.parametrize(
    ("launch", "warps", "limit"),
    [
        (("sm_80", 256, 32, 0), 64, "warps"),
        (("sm_80", 256, 33, 0), 48, "registers"),  # rounded up to 40 registers
        (("sm_70", 128, 37, 0), 48, "registers"),  # each quarter of the registers holds 12 warps
        (("sm_70", 320, 37, 0), 40, "registers"),
        (("sm_86", 1024, 32, 0), 32, "warps"),
        (("sm_86", 37, 16, 0), 32, "blocks"),  # two warps a block
        (("sm_86", 128, 32, 25 * 1024), 12, "shared memory"),  # 1 KiB more is reserved
        (("sm_75", 128, 32, 16 * 1024), 16, "shared memory"),
        (("sm_75", 1024, 65, 0), 0, "registers"),
    ],
)
def test_occupancy(launch, warps, limit):
    assert occupancy(*launch) == (warps / MULTIPROCESSORS[launch[0]].warps, limit)


@pytest.mark.parametrize("arch", MULTIPROCESSORS)
def test_nvidias_assembler_agrees_on_a_multiprocessors_warps_and_blocks(arch):
    if arch not in nvrtc.architectures():
        pytest.skip(f"this NVRTC does not compile for {arch}")
    unit = MULTIPROCESSORS[arch]
    bounds = {
        "all_warps": (512, unit.warps // 16),
        "more_warps": (512, unit.warps // 16 + 1),
        "all_blocks": (32, unit.blocks),
        "more_blocks": (32, unit.blocks + 1),
    }
    source = "".join(
        f'extern "C" __global__ void __launch_bounds__{bound} {name}() {{}}'
        for name, bound in bounds.items()
    )
    log = nvrtc._compile(source, (f"-arch={arch}", "--ptxas-options=-v")).log
    refused = set(re.findall(r"entry (\w+) is out of range", log))
    assert refused == {"more_warps", "more_blocks"}
