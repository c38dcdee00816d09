"""`gl.check` and `gpulab check`: the record, the flags, the files, and the GPU."""

import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import gpu_lab as gl
from gpu_lab._backends.cuda import nvcc
from gpu_lab._cli import main
from tests.check.faulty import FAULTY
from tests.check.sound import BILINEAR, CONSTANT, DCT, GAUSSIAN, HOST, SHARPEN, SOUND
from tests.harness import noise

BLACK_BORDER = FAULTY["a black border"].source


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(source, *flags, operation="sharpen"):
        (tmp_path / "my.cu").write_text(source)
        status = main(["check", operation, "my.cu", *flags])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def no_nvcc(monkeypatch):
    monkeypatch.setenv("GPULAB_NVCC", "absent")
    with pytest.raises(gl.BackendError):
        nvcc.find()


def test_json_has_the_verdict_and_the_findings(run):
    status, out, _ = run(SHARPEN, "--json")
    record = json.loads(out)
    assert (status, record["passed"], record["wrong_pixels"], record["max_error"]) == (0, 1, 0, 0)
    assert record["findings"] == [] and 9 < record["instructions_per_pixel"] < 200
    status, out, _ = run(FAULTY["no bounds test"].source, "--json")
    (finding,) = json.loads(out)["findings"]
    place = [finding[key] for key in ("kind", "severity", "file", "line")]
    assert (status, place) == (1, ["out-of-bounds", "error", "my.cu", 13])


def test_a_warning_fails_only_when_strict(run):
    source = SOUND["spare threads leave before a barrier"].source
    assert [run(source, *flags)[0] for flags in ([], ["--strict"])] == [0, 1]


def test_the_tolerance_is_0_for_whole_numbers_and_can_be_raised(run):
    source = SHARPEN.replace("int sum = 0", "int sum = 1")
    assert [run(source, *flags)[0] for flags in ([], ["--tolerance", "1"])] == [1, 0]


def test_the_launch_shows_the_operation_s_values():
    assert "sigma: 0.5, radius: 1)" in str(gl.check("gaussian", GAUSSIAN, sigma=0.5, radius=1))


def test_a_result_that_is_cut_off_passes_with_a_remark():
    results = [gl.check("bilinear", x) for x in (BILINEAR, BILINEAR.replace(" + 0.5f", ""))]
    assert all(results) and ["not rounded" in str(each) for each in results] == [False, True]


def test_wrong_pixels_are_counted_and_drawn_on_the_user_s_image(run):
    image = np.full((260, 30), 90, np.uint8)
    gl.write("in.png", image)
    status, out, _ = run(BLACK_BORDER, "in.png", "--json", "--diff", "d.png")
    record = json.loads(out)
    assert (status, record["wrong_pixels"], record["max_error"]) == (1, 260 * 30 - 258 * 28, 90)
    expected, actual, marks = (gl.read("d.png")[:, at : at + 30, 0] for at in (0, 36, 72))
    assert np.array_equal(expected, image) and np.array_equal(actual, np.pad(image[2:, 2:], 1))
    assert np.array_equal(marks > 128, actual == 0)
    assert run(BLACK_BORDER, "in.png", "--diff", "in.png")[0] == 2
    assert np.array_equal(gl.read("in.png"), image)


def test_entry_picks_and_orders_kernels(run):
    flags = ["--sigma", "1.5", "--entry", "rows", "--entry", "columns"]
    assert run(SHARPEN + GAUSSIAN, *flags, operation="gaussian")[0] == 0
    flags[3::2] = "columns", "rows"
    assert run(SHARPEN + GAUSSIAN, *flags, operation="gaussian")[0] == 1


def test_arg_fills_constant_memory(run):
    assert run(CONSTANT, "--arg", "mask=-1,-1,-1,-1,9,-1,-1,-1,-1")[0] == 0


@pytest.mark.parametrize("quality", [10, 75, 95])
def test_a_dct_in_floats_passes_at_any_quality(quality):
    assert gl.check("dct", DCT, threads=(8, 8), quality=quality)


@pytest.mark.parametrize(
    ("source", "flags", "words"),
    [
        ("", [], "has no kernel"),
        ("int twice(int x) { return 2 * x; }", [], "has no kernel"),
        (SHARPEN, ["--entry", "blur"], "no kernel blur; it has sharpen"),
        (SHARPEN.replace("int height", "int height, float gain"), [], "--arg gain=VALUE"),
        (SHARPEN, ["--arg", "gain=2"], "no parameter or __constant__ variable gain"),
        (CONSTANT, ["--arg", "mask=a"], "NAME=VALUE"),
        (CONSTANT, ["--arg", "mask=0.5"], "whole numbers"),
        (f"template <int N> {SHARPEN}", [], '--entry "sharpen<16>"'),
        (SHARPEN, ["--threads", "64x64"], "1024"),
        (SHARPEN, ["--shared", "99999"], "launch sharpen"),
        (SHARPEN, ["--budget", "0"], "budget"),
        (SHARPEN, ["--channels", "0"], "channels"),
        (SHARPEN, ["--nodata", "0"], "--nodata"),
        (SHARPEN, ["absent.png"], "No such file"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_cannot_be_run_gets_one_sentence(run, source, flags, words):
    status, out, error = run(source, *flags)
    assert status in (1, 2) and out == "" and words in error and error.count("\n") == 1


@pytest.mark.parametrize("header", ["stdio", "stdint", "math", "float", "assert"])
def test_the_c_library_s_headers_need_no_host_compiler(header, no_nvcc):
    includes = f"#include <{header}.h>\n#include <c{header}>\n#include <cuda_runtime.h>\n"
    assert gl.check("sharpen", includes + SHARPEN, noise(3, 4, 1), strict=True)


def test_a_header_beside_the_file_is_quoted_and_read_anew(run, tmp_path):
    source = '#include "my.cuh"\n' + SHARPEN.replace(
        "in[ny * width + nx]", "at(in, ny * width + nx)"
    )
    header = "__device__ int at(const unsigned char* p, int i) { return p[i]; }"
    (tmp_path / "my.cuh").write_text(header)
    assert run(source)[0] == 0
    (tmp_path / "my.cuh").write_text(header.replace("[i]", "[i - 1]"))
    status, out, _ = run(source)
    assert status == 1 and "--> my.cuh:1" in out and "p[i - 1]" in out


def test_host_code_is_left_out_where_there_is_no_nvcc(no_nvcc):
    assert gl.check("sharpen", HOST, strict=True)
    (finding,) = gl.check("sharpen", HOST.replace("int sum = 0", "int sum = zero")).findings
    assert (finding.kind, finding.line) == ("compile", 8) and '"zero"' in finding.message


def test_a_header_that_only_the_host_needs_may_be_missing():
    source = f'#include "reader.h"\n{HOST}\nnamespace io {{ Picture load() {{ return {{}}; }} }}'
    result = gl.check("sharpen", source)
    assert result.passed and [(x.severity, x.line) for x in result.findings] == [("warning", 1)]


def test_host_code_in_another_folder_and_its_faults_do_not_count(run, tmp_path, no_nvcc):
    (tmp_path / "util").mkdir()
    (tmp_path / "util/clock.h").write_text(
        "#include <chrono>\nint now() { int t; t += 1; return t; }"
    )
    source = '#include "util/clock.h"\n' + SHARPEN.replace("unsigned char", "uint8_t")
    assert run(source, "--strict")[0] == 0


def test_an_unknown_type_of_a_parameter_is_named():
    (finding,) = gl.check("sharpen", SHARPEN.replace("const unsigned char", "byte")).findings
    assert '"byte" is undefined' in finding.message


def test_a_total_that_is_set_first_is_not_suspected():
    source = SHARPEN.replace(
        "int sum = 0;", "struct S { int n; __device__ void f() { n++; } };\nint sum; sum = 0;"
    )
    assert gl.check("sharpen", source, strict=True)


def test_the_user_s_text_stays_text(tmp_path):
    printing = 'if (x + y == 0) printf("<i>\\033[2J%d\\n", width);\n    out['
    source = BLACK_BORDER.replace("out[", printing).replace("255);", "255);  // <script>\x1b[31m")
    (path := tmp_path / "<b>.cu").write_text(source)
    result = gl.check(gl.sharpen, path)
    assert result.output == "<i>\x1b[2J67\n" and "\x1b" not in str(result)
    page = result._repr_html_()
    assert page.count("<img") == 3 and "&lt;script&gt;" in page and "&lt;b&gt;.cu" in page
    assert not any(text in page for text in ("<script>", "<i>", "<b>.cu", "\x1b"))


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
def test_ctrl_c_ends_a_loop_within_its_budget(tmp_path):
    (path := tmp_path / "my.cu").write_text(FAULTY["a loop that never steps"].source)
    code = (
        "import sys, gpu_lab._cli as cli\n"
        "cli.main([*sys.argv[1:], '1000', '--json'])\nsys.stdout.flush()\n"
        "sys.exit(cli.main([*sys.argv[1:], str(10**15)]))"
    )
    command = [sys.executable, "-c", code, "check", "sharpen", path, "--budget"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        try:
            assert b"endless" in child.stdout.readline()
            time.sleep(1)
            child.send_signal(signal.SIGINT)
            assert child.wait(60) == 130
        finally:
            child.kill()


@pytest.mark.parametrize("name", ["textbook", "two passes", "constant memory", "a texture"])
def test_a_gpu_runs_it_too(name, cupy):
    case = SOUND[name]
    result = gl.check(case.operation, case.source, noise(20, 23, 1), **case.keywords)
    assert result.passed and result.backends == ("sim", "cuda"), result


def test_a_gpu_that_disagrees_is_reported(double):
    def spoil(launch):
        if "sharpen" in launch.name:
            double.machine.write(int.from_bytes(launch.args[1], "little"), np.uint8([7]))

    double.after_launch = spoil
    result = gl.check("sharpen", SHARPEN, np.zeros((5, 6), np.uint8))
    assert (result.passed, result.wrong_pixels, result.max_error) == (False, 1, 7)
    assert "not on the GPU" in result.findings[0].message


def test_an_unsafe_kernel_never_reaches_the_gpu(double):
    assert not gl.check("sharpen", FAULTY["no bounds test"].source)
    assert double.launches == []
