"""`--source`: a user's kernel in an operation's command, bench, sweep, inspect and report."""

import json
from pathlib import Path

import numpy as np
import pytest

import gpu_lab as gl
from gpu_lab._cli import main
from tests.check.sound import AT, GUARD, SHARPEN, TILED, cuda
from tests.double import Fill, Launch
from tests.harness import noise
from tests.ptxsim.running import needs_nvrtc
from tests.report.test_report import Page

pytestmark = [needs_nvrtc, pytest.mark.filterwarnings("ignore:.*noisy")]

IMAGE = noise(20, 50)
QUICK = {"runs": 2, "seconds": 0}
UNSAFE = SHARPEN.replace(GUARD, "")
WRONG = SHARPEN.replace("min(max(sum, 0), 255)", "sum")
PRINTING = SHARPEN.replace(GUARD, GUARD + ' if (x + y == 0) printf("at \\033[1m%d\\n", width);')
STRIDING = AT + cuda("""
__global__ void sharpen$HEAD, int* unused) {
    for (int i = blockIdx.x * blockDim.x + threadIdx.x; i < width * height; i += gridDim.x * blockDim.x) {
        int sum = 10 * in[i];
        for (int k = 0; k < 9; k++) sum -= at(in, i % width + k % 3 - 1, i / width + k / 3 - 1, width, height);
        out[i] = min(max(sum, 0), 255);
    }
}""")  # noqa: E501


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gl.write("in.tga", IMAGE)
    for name, text in {"my": SHARPEN, "unsafe": UNSAFE, "wrong": WRONG, "says": PRINTING}.items():
        Path(f"{name}.cu").write_text(text)


def is_theirs(launch):
    return launch.name.startswith("_Z")


def their_launches(gpu):
    return [each for each in gpu.launches if is_theirs(each)]


def test_the_command_runs_it_on_the_simulator(no_gpu, capsys):
    assert main(["sharpen", "in.tga", "out.tga", "--source", "says.cu", "--threads", "256"]) == 0
    out, err = capsys.readouterr()
    assert np.array_equal(gl.read("out.tga"), gl.sharpen(IMAGE, backend="numpy"))
    assert out == "at \\x1b[1m50\n" and "Running on the simulator" in err


def test_the_command_runs_it_on_the_gpu(double, capsys):
    words = ["sharpen", "in.tga", "out.npy", "--source", "my.cu", "--threads", "8x4", "--json"]
    assert main(words) == 0
    assert json.loads(capsys.readouterr().out)["backend"] == "cuda"
    assert [(x.grid, x.block) for x in their_launches(double)] == [((7, 5, 1), (8, 4, 1))]
    assert np.array_equal(np.load("out.npy"), gl.sharpen(IMAGE, backend="numpy"))


def test_a_wrong_result_is_written_with_a_warning_but_a_fault_writes_nothing(capsys):
    assert main(["sharpen", "in.tga", "out.tga", "--source", "wrong.cu", "--backend", "sim"]) == 0
    assert "wrapped instead of clamped" in capsys.readouterr().err
    assert not np.array_equal(gl.read("out.tga"), gl.sharpen(IMAGE, backend="numpy"))
    assert main(["sharpen", "in.tga", "in.tga", "--source", "unsafe.cu", "--backend", "sim"]) == 1
    assert (
        "error[out-of-bounds]" in (err := capsys.readouterr().err) and "\n  --> unsafe.cu:" in err
    )
    assert np.array_equal(gl.read("in.tga"), IMAGE)


def test_an_array_of_colour_pixels():
    source = cuda("""__global__ void copy(const uchar3* in, uchar3* out, int width, int height) {
        $XY $GUARD out[y * width + x] = in[y * width + x]; }""")
    Path("copy.cu").write_text(source)
    np.save("in.npy", image := noise(9, 7, 3))
    words = ["nearest", "in.npy", "out.npy", "--size", "7x9", "--source", "copy.cu"]
    assert main([*words, "--backend", "sim"]) == 0
    assert np.array_equal(np.load("out.npy"), image)
    assert gl.inspect("nearest", source=source, size=(7, 9), input_size=(7, 9)).channels == 3


def test_many_files(capsys):
    gl.write("other.png", IMAGE.T)
    words = ["sharpen", "in.tga", "other.png", "--to", "out", "--backend", "sim", "--source"]
    assert main([*words, "says.cu"]) == 0
    assert capsys.readouterr().out.count("at ") == 2
    assert np.array_equal(gl.read("out/other.png"), gl.sharpen(IMAGE.T, backend="numpy"))
    assert main([*words, "unsafe.cu"]) == 1
    assert capsys.readouterr().err.count("error[out-of-bounds]") == 1


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("sharpen in.tga o.tga --source my.cu --backend cpu", "cannot run on cpu"),
        ("sharpen in.tga o.tga --source my.cu --tile 16", "--tile does not apply"),
        ("sharpen in.tga o.tga --source my.cu --nodata 0", "missing samples"),
        ("sharpen in.tga o.tga --entry f", "with --source"),
        ("chain in.tga o.tga sharpen sobel --source my.cu", "one operation"),
        ("bench compare --source my.cu", "one operation"),
        ("bench sharpen --source my.cu --dtype uint16 --size 8", "8-bit"),
        ("sweep sharpen --source my.cu --backend numpy", "cannot run on numpy"),
        ("inspect sharpen --source my.cu --dtype float32", "8-bit"),
        ("inspect sharpen --arg a=1", "with --source"),
        ("report r.html --source my.cu --ops sharpen,sobel", "one operation"),
    ],
)
def test_a_wrong_call_gets_one_sentence(words, said, capsys):
    assert main(words.split()) == 2
    err = capsys.readouterr().err
    assert said in err and err.count("\n") == 1 and not Path("o.tga").exists()


def test_bench_times_it_beside_ours_and_the_cpu(gpu, script):
    script.kernel = lambda launch: 0.5 if is_theirs(launch) else 0.25
    results = gl.bench("sharpen", IMAGE, source="my.cu", threads=(8, 8), workers=2, **QUICK)
    rows = {row["name"]: row for row in results.rows}
    names = "GPU kernel only", "Your kernel only", "Your total", "Your pinned total"
    assert [rows[name]["median_ms"] for name in names] == [0.25, 0.5, 3, 1.75]
    assert [rows[name]["source"] for name in names[:2]] == [None, "my.cu"]
    assert rows[names[1]]["threads"] == [8, 8] != rows[names[0]]["threads"]
    assert "taking 2.00 times as long" in results.conclusions[0]
    assert "2.00 times as fast as the CPU" in results.conclusions[0]
    assert max(map(len, str(results).splitlines())) <= 80


def test_clearing_scratch_is_in_the_total_only(gpu):
    rows = gl.bench("sharpen", IMAGE, source=STRIDING, **QUICK).rows
    assert [row["median_ms"] for row in rows[-3:-1]] == [0.25, 2.75 + 0.0625]
    assert any(isinstance(each, Fill) for each in gpu.log)


@pytest.mark.parametrize("tool", [gl.bench, gl.sweep])
@pytest.mark.parametrize(("file", "kind"), [("unsafe", "out-of-bounds"), ("wrong", "wrong-result")])
def test_a_faulty_kernel_never_reaches_the_card(gpu, tool, file, kind):
    with pytest.raises(gl.KernelError) as caught:
        tool("sharpen", IMAGE, source=f"{file}.cu", size=(50, 20), threads=(16, 16), **QUICK)
    assert caught.value.findings[0].kind == kind and not their_launches(gpu)


def test_it_is_verified_on_the_card_too(gpu):
    gpu.runs = lambda launch: not is_theirs(launch)
    with pytest.raises(gl.KernelError, match="wrong-result"):
        gl.bench("sharpen", IMAGE, source="my.cu", **QUICK)
    with pytest.raises(gl.ArgumentError, match="printf"):
        gl.bench("sharpen", IMAGE, source="says.cu", **QUICK)


def test_with_no_gpu_it_has_counts_and_no_time(no_gpu):
    bench = gl.bench("sharpen", IMAGE, source="my.cu", **QUICK)
    sweep = gl.sweep("sharpen", IMAGE, source="my.cu", threads=[(16, 16), (32, 8)])
    for results, count in (bench, 1), (sweep, 2):
        theirs = [row for row in results.rows if row["source"]]
        assert [(row["median_ms"], row["store_bytes"]) for row in theirs] == [(None, 1000)] * count
        assert "Yours and ours" in str(results) and "Only a GPU can time it" in str(
            results
        ).replace("\n ", "")
    assert [row["name"] for row in bench.skipped if row["source"]] == [
        "Your kernel only",
        "Your total",
    ]


def test_a_sweep_finds_its_shape_and_leaves_ours_alone(gpu, script, sweeps_folder):
    quick = {"sizes": [(50, 20)], "threads": [(16, 16), (32, 8), (64, 4)], **QUICK}
    script.kernel = lambda launch: 0.125 if launch.block[:2] == (64, 4) else 0.25
    gl.sweep("sharpen", **quick)
    saved = {path: path.read_bytes() for path in sweeps_folder.iterdir()}
    script.kernel = lambda launch: 0.5 if launch.block[:2] == (32, 8) else 1.0
    results = gl.sweep("sharpen", source="my.cu", **quick)
    assert (results.best[0]["threads"], results.best[0]["source"]) == ([32, 8], "my.cu")
    assert (results.rows[-2]["threads"], results.rows[-2]["source"]) == ([64, 4], None)
    assert "is 2.00 times as fast as ours" in " ".join(results.conclusions)
    assert saved and saved == {path: path.read_bytes() for path in sweeps_folder.iterdir()}
    assert json.loads(results.to_json())["saved"] is None and "\nours " in str(results)


def test_a_shape_that_its_tile_does_not_suit_is_refused_off_the_card(gpu):
    shapes = [(32, 32), (16, 16)]
    results = gl.sweep("sharpen", source=TILED, sizes=[(50, 20)], threads=shapes, **QUICK)
    assert [row["threads"] for row in results.skipped] == [[32, 32]]
    assert {each.block for each in their_launches(gpu)} == {(16, 16, 1)}


def test_blocks_are_limited_only_for_a_kernel_that_strides(gpu):
    def limits(source, **more):
        results = gl.sweep(
            "sharpen", source=source, sizes=[(50, 20)], threads=[32, (16, 2)], **more, **QUICK
        )
        timed = [row for row in results.rows if row["name"] == "Your kernel only"]
        return [row["blocks"] for row in timed], [row["reason"] for row in results.skipped]

    assert limits(STRIDING) == ([None, 16], [])  # in one row, both shapes are the same
    assert any(isinstance(x, Launch) and x.grid == (16, 1, 1) for x in their_launches(gpu))
    assert limits(SHARPEN) == ([None, None], [])
    timed, reasons = limits(SHARPEN, blocks=[None, 2])
    assert timed == [None, None] and "must loop over several pixels" in reasons[0]


def test_inspect_counts_a_wrong_kernel_but_not_one_that_is_stopped(capsys):
    assert main(["inspect", "sharpen", "in.tga", "--source", "wrong.cu", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["source"], report["findings"][0]["kind"]) == ("wrong.cu", "wrong-result")
    assert (report["kernels"][0]["blocks"], report["kernels"][0]["store_bytes"]) == (4 * 2, 1000)
    assert main(["inspect", "sharpen", "in.tga", "--source", "unsafe.cu"]) == 1


def page_for(source, **more):
    gl.report("r.html", IMAGE, source=source, sizes=[16], **more, **QUICK)
    return Page(Path("r.html").read_text("utf-8"))


def test_the_report_shows_the_source_with_counts_and_advice(no_gpu):
    evil = "<script>alert(1)</script>"
    page = page_for(SHARPEN.replace("+ nx];", f"+ nx];  // {evil}"))
    assert page.text.count(evil) == 2 and "script" not in page.tags  # in the listing and the advice
    assert "passed as sharpen" in page.text and "advice[" in page.text
    assert "|6,000|" in page.text.partition("out[y * width + x]")[0][-30:]  # six for each pixel
    assert page.text.lower().count("no gpu") == 1 and "Your total" not in page.text


def test_the_report_times_a_sound_kernel_and_shows_what_is_wrong_with_another(gpu):
    with pytest.warns(gl.GpuLabWarning, match="unsafe.cu has errors"):
        page = page_for("unsafe.cu")
    assert "error[out-of-bounds]" in page.text and "int sum = 0;" in page.text
    assert "Your total" not in page.text and not their_launches(gpu)
    assert "Your kernel only|0.250|" in page_for("my.cu").text
    with pytest.raises(gl.ArgumentError, match="--ops"):
        page_for(SHARPEN.replace("sharpen", "f"))
