import csv
import io
import json
import re
import struct

import numpy as np
import pytest

import gpu_lab as gl
from gpu_lab._cli import main
from gpu_lab._ops.chain import pipeline_of
from gpu_lab._sweep.space import SearchSpace
from gpu_lab._workloads.workload import Filtering
from tests.double.runtime import LAUNCH_TIMEOUT
from tests.harness import GPU_BACKENDS, noise
from tests.released import STORED

pytestmark = pytest.mark.filterwarnings("ignore:.*noisy")

IMAGE = noise(20, 50)
QUICK = {"runs": 2, "seconds": 0}
ONE_SIZE = {"sizes": (50, 20), "workers": 1, **QUICK}
QUICK_FLAGS = ["--runs", "2", "--seconds", "0"]


def plant(script, times):
    script.kernel = lambda launch: times.get(launch.block[:2], 1.0)


def shape_used(gpu, operation=gl.sharpen, **keywords):
    operation(IMAGE, **keywords)
    return gpu.launches[-1].block[:2]


def test_a_planted_shape_is_found_saved_and_used(gpu, script):
    own = shape_used(gpu)
    plant(script, {(16, 16): 0.5})
    results = gl.sweep(gl.sharpen, IMAGE, **ONE_SIZE)
    kernel, total, _ = results.best
    assert (kernel["part"], kernel["threads"], kernel["median_ms"]) == ("kernel", [16, 16], 0.5)
    assert (total["part"], total["threads"], total["median_ms"]) == ("total", [16, 16], 3)
    assert kernel["within_noise"] == []
    assert list(own) in [row["threads"] for row in results.rows]
    assert max(map(len, str(results).splitlines())) <= 80
    assert shape_used(gpu) == (16, 16)
    assert shape_used(gpu, threads=64) == (64, 1)
    assert shape_used(gpu, gl.sobel) == own

    plant(script, {(64, 1): 0.5})
    gl.sweep(gl.sharpen, IMAGE, threads=[32, 64], save=False, **ONE_SIZE)
    assert shape_used(gpu) == (16, 16)
    gl.sweep(gl.sharpen, IMAGE, threads=[32, 64], **ONE_SIZE)
    assert shape_used(gpu) == (64, 1)


@pytest.mark.parametrize(
    ("threads", "times"),
    [(None, {}), (1, {(1, 1): 9.0}), ([32, 64], {(32, 1): 0.98})],
    ids=["a tie", "one slow shape", "a narrow lead"],
)
def test_only_a_clear_winner_replaces_the_kernels_own_shape(gpu, script, threads, times):
    own = shape_used(gpu)
    plant(script, times)
    results = gl.sweep("sharpen", threads=threads, **ONE_SIZE)
    assert list(own) in [row["threads"] for row in results.rows]
    assert "No shape clearly beats" in results.conclusions[-1]
    assert shape_used(gpu) == own


def test_a_saved_winner_survives_a_sweep_of_worse_shapes(gpu, script):
    plant(script, {(16, 16): 0.5, (64, 1): 0.75})
    for threads in (16, 16), 64, 1:
        gl.sweep("sharpen", threads=threads, **ONE_SIZE)
        assert shape_used(gpu) == (16, 16)


def test_a_shape_that_won_under_a_limit_on_blocks_is_not_saved(gpu, script, sweeps_folder):
    plant(script, {(1024, 1): 0.5})
    assert "No shape is saved" in gl.sweep("sharpen", threads=1024, blocks=1, **ONE_SIZE).to_json()
    assert not sweeps_folder.exists()


def test_a_sweep_of_version_1_is_used_and_takes_part(gpu, script, sweeps_folder):
    sweeps_folder.mkdir(parents=True)
    path = sweeps_folder / "test-double.sharpen.0123456789abcdef.json"
    path.write_bytes((STORED / "sweep_version_1.json").read_bytes())
    assert shape_used(gpu) == (64, 4)
    assert [64, 4] in [row["threads"] for row in gl.sweep("sharpen", threads=1, **ONE_SIZE).rows]


@pytest.mark.parametrize("launches", [1, 4], ids=["while verifying", "while timing"])
def test_a_sticky_error_leaves_one_sentence_and_the_rows_so_far(
    gpu, sweeps_folder, capsys, launches
):
    def time_out(launch):
        larger.extend([launch] * (launch.grid[0] > 1))
        gpu.sticky = LAUNCH_TIMEOUT * (len(larger) >= launches)

    larger, gpu.after_launch = [], time_out
    flags = ["--threads=32", "--sizes=16,128,160", "--workers=1", "--json", *QUICK_FLAGS]
    gl.sharpen(IMAGE, backend="cpu")  # so that the command has no compiling to tell of
    assert main(["sweep", "sharpen", *flags]) == 1
    out, err = capsys.readouterr()
    rows = {(row["backend"], row["width"]) for row in json.loads(out)["rows"]}
    assert rows == {("cpu", 16), ("cuda", 16), ("cpu", 128)}
    assert re.fullmatch(r"gpulab: Warning: The GPU failed .*start it again.*\n", err)
    assert not sweeps_folder.exists()


def test_a_planted_block_count_is_found(gpu, script):
    script.kernel = lambda launch: 0.5 if launch.grid[0] == 16 else 1.0
    results = gl.sweep("sharpen", threads=[2, 1024], **{**ONE_SIZE, "sizes": (64, 48)})
    tried = {(row["threads"][0], row["blocks"]) for row in results.rows if row["part"] == "kernel"}
    assert tried == {(2, None), (2, 16), (1024, None), (32, None)}  # the last is the own shape
    assert results.best[0]["blocks"] == 16


def test_leaders_within_noise_are_named(gpu, script):
    plant(script, {(32, 1): 0.5, (64, 1): 0.502})
    results = gl.sweep("sharpen", threads="32,64,128", **ONE_SIZE)
    assert [other["threads"] for other in results.best[0]["within_noise"]] == [[64, 1]]
    assert "32x1, 0.500 ms. Within noise of it: 64x1." in results.conclusions[0]


def test_the_fastest_shape_is_rejected_if_one_byte_is_wrong(gpu, script):
    def spoil(launch):
        if launch.block[0] == 64:
            (out,) = struct.unpack("Q", launch.args[2])
            gpu.machine.write(out + 77, gpu.machine.read(out + 77, 1) ^ 1)

    plant(script, {(64, 1): 0.25, (128, 1): 0.5})
    gpu.after_launch = spoil
    with pytest.warns(gl.GpuLabWarning, match="1 of the configurations gave a wrong result"):
        results = gl.sweep("sharpen", threads=[32, 64, 128], **ONE_SIZE)
    assert [64, 1] not in [row["threads"] for row in results.rows]
    assert "1 of 1,000 values differ" in results.skipped[0]["reason"]
    assert shape_used(gpu) == (128, 1)


def test_a_stale_result_of_an_earlier_shape_does_not_pass(gpu):
    gpu.runs = lambda launch: not (launch.block[0] == 64 and launch.name == "sharpen")
    with pytest.warns(gl.GpuLabWarning, match="wrong result"):
        results = gl.sweep(["sharpen", "sobel"], threads=[32, 64], **ONE_SIZE)
    assert [skipped["threads"] for skipped in results.skipped] == [[64, 1]]


def test_refusals_are_listed_with_the_reason(gpu, monkeypatch, sweeps_folder, capsys):
    from gpu_lab._ptxsim import LaunchRefused, limits

    def check_launch(module, name, grid, block, *rest):
        if block[0] == 512:
            raise LaunchRefused("too many registers")

    monkeypatch.setattr(limits, "check_launch", check_launch)
    command = ["sweep", "sharpen", "--size", "50x20", *QUICK_FLAGS, "--threads"]
    assert main([*command, "512"]) == 1
    assert "No configuration worked" in capsys.readouterr().err
    assert not sweeps_folder.exists()
    assert main([*command, "32,512,33x32"]) == 0
    out = " ".join(capsys.readouterr().out.split())
    assert re.search("512x1: At 50x20: The GPU .* sharpen.*CUDA_ERROR_INVALID_VALUE", out)
    assert "33x32: At 50x20: A block has at most 1024 threads" in out


def test_a_size_that_does_not_fit_the_gpu_is_listed(gpu):
    gl.sharpen(IMAGE)
    gpu.memory = gpu.memory_used + 400_000
    results = gl.sweep("sharpen", threads=64, sizes=[16, 600], workers=1, **QUICK)
    assert [(s["width"], s["reason"]) for s in results.skipped] == [
        (600, "There is not enough GPU memory.")
    ]
    assert results.best[0]["width"] == 16


def test_the_size_from_which_the_gpu_wins(gpu, script):
    # The GPU takes 0.25, 1.5 from pinned memory, or 2.75; a win at 8 does not last.
    script.cpu = lambda pixels, workers: {8: 9.0, 16: 1.0, 24: 2.0, 32: 2.76, 48: 9.0}[pixels**0.5]
    results = gl.sweep("sharpen", threads=32, sizes="48,8,16,24,32", workers=1, **QUICK)
    assert results.crossover == [
        {"parameters": {}, "kernel": [8, 8], "pinned": [24, 24], "total": [48, 48]}
    ]
    assert "With transfers, the GPU beats the CPU from 48x48, but not at 32x32." in (
        results.conclusions
    )


def test_a_gpu_that_never_wins_is_said_to(gpu, script):
    script.cpu = lambda pixels, workers: 1.375
    results = gl.sweep("sharpen", threads=32, **ONE_SIZE)
    assert results.crossover[0]["total"] is None
    assert "slower than the CPU, taking 2.00 times as long" in " ".join(results.conclusions)


def test_a_shape_that_cannot_be_saved_costs_no_figures(gpu, sweeps_folder):
    sweeps_folder.parent.write_text("a file where the folder should be")
    with pytest.warns(gl.GpuLabWarning, match="could not be saved"):
        results = gl.sweep("sharpen", threads=32, size=16, runs=2, seconds=0)
    assert results.rows and "Saved" not in str(results)


def test_a_chains_shape_is_not_saved(gpu, sweeps_folder):
    assert gl.sweep(["sharpen", "sobel"], threads=32, **ONE_SIZE).best[0]["median_ms"] == 0.5
    assert not sweeps_folder.exists()


def test_workers_get_speedup_and_efficiency(script):
    script.cpu = lambda pixels, workers: 2 + 8 / workers
    results = gl.sweep("sharpen", backend="cpu", workers=[2, 4], size=16, **QUICK)
    found = [(r["workers"], r["speedup_over_one_worker"], r["efficiency"]) for r in results.rows]
    assert found == [pytest.approx((2, 10 / 6, 10 / 12)), (4, 2.5, 0.625)]
    assert "fastest with 4 workers: 2.50 times as fast as one" in results.conclusions[0]


def test_methods_by_windows_by_workers_by_sizes(script, capsys):
    flags = "--method running,direct --radius 3,5,7 --workers 1..4 --sizes 32x18,48x27 --runs 20"
    assert main(["sweep", "box", *flags.split(), "--seconds=0", "--backend=cpu", "--csv"]) == 0
    rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    assert [(r["radius"], r["method"], r["width"], r["workers"]) for r in rows] == [
        (radius, method, width, workers)
        for radius in "357"
        for method in ("running", "direct")
        for width in ("32", "48")
        for workers in "1234"
    ]
    assert min(int(row["runs"]) for row in rows) >= 20


def test_the_faster_method_is_named_for_each_window(script, monkeypatch):
    run, slow = Filtering.run, pipeline_of(["box --radius 3 --method direct"])

    def slower_if_direct(self, *args):
        run(self, *args)
        script.now += 24 * (self.stages == slow.stages(self.stages[0].source))

    monkeypatch.setattr(Filtering, "run", slower_if_direct)
    methods = ["direct", "running"]
    results = gl.sweep(gl.box, radius=[3, 5], method=methods, backend="cpu", **ONE_SIZE)
    assert (
        "radius 3, method running is 3.00 times as fast as method direct"
        in (results.conclusions[0])
    )
    assert "radius 5, method direct is within noise of method running" in results.conclusions[1]


def test_a_matrix_is_one_value_and_a_list_of_them_is_swept():
    def labels(kernel):
        results = gl.sweep(gl.convolve, kernel=kernel, backend="numpy", **ONE_SIZE)
        return [row["parameters"] for row in results.rows]

    assert labels([[1, 2, 1]]) == labels("1,2,1") == [{}]
    assert labels([[[1, 2, 1]], np.ones((3, 3))]) == [{"kernel": "#1"}, {"kernel": "#2"}]


def test_a_resize_sweeps_its_own_size_apart_from_the_images(capsys):
    flags = ["--size=8x8,12x", "--input-size=30x20", "--backend=numpy", "--csv", *QUICK_FLAGS]
    assert main(["sweep", "resize", *flags]) == 0
    rows = csv.DictReader(io.StringIO(capsys.readouterr().out))
    assert [(row["size"], row["width"]) for row in rows] == [("8x8", "30"), ("12x", "30")]
    assert len(gl.sweep(gl.resize, size=(12, None), backend="numpy", **ONE_SIZE).rows) == 1


def test_file_names_stay_text(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = ["=1+1.txt", "[red]$^^$.txt"]
    for name in names:
        (tmp_path / name).write_text("1 2 1")
    command = ["sweep", "convolve", f"--kernel={','.join(names)}", "--size=16", "--backend=numpy"]
    assert main([*command, *QUICK_FLAGS, "--csv", "--plot", "plot.png"]) == 0
    rows = csv.DictReader(io.StringIO(capsys.readouterr().out))
    assert [row["kernel"] for row in rows] == ["'=1+1.txt", names[1]]
    assert main([*command, *QUICK_FLAGS]) == 0
    assert names[1] in capsys.readouterr().out


def test_default_sizes_stop_where_the_twin_gets_slow_but_the_images_own_is_kept(script):
    script.twin = lambda pixels: pixels / 5
    results = gl.sweep("sharpen", noise(400, 500), backend="cpu", workers=1, **QUICK)
    assert [row["width"] for row in results.rows] == [128, 500]
    assert "The twin is slow" in " ".join(str(results).split())


@pytest.mark.skipif("sim" not in GPU_BACKENDS, reason="NVRTC does not exist for macOS")
def test_the_simulator_ranks_by_counts_and_saves_nothing(sweeps_folder, capsys):
    command = ["sweep", "sharpen", "--backend=sim", "--threads=1,32,4", "--size=512x8"]
    assert main([*command, "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["rows"]
    # The fewer threads a warp has, the more warps the same cells need.
    assert [(row["threads"][0], row["median_ms"]) for row in rows] == [
        (32, None),
        (4, None),
        (1, None),
    ]
    assert main(command) == 0
    out = capsys.readouterr().out
    assert "counts, not times" in out and " ms" not in out
    assert not sweeps_folder.exists()


def test_the_simulator_does_not_praise_a_single_block_for_its_counts():
    sweep = gl.sweep("sharpen", backend="sim", threads=[32], blocks=[1, "all"], sizes=[(512, 16)])
    assert [row["blocks"] for row in sweep.best] == [None]


def test_with_no_gpu_the_cpu_is_swept_and_no_shape_is_timed(no_gpu, sweeps_folder, capsys):
    assert main(["sweep", "sharpen", "--threads=32,64", "--size=16", "--json", *QUICK_FLAGS]) == 0
    out, err = capsys.readouterr()
    document = json.loads(out)
    assert {(row["backend"], row["threads"]) for row in document["rows"]} == {("cpu", None)}
    assert (document["machine"]["gpu"], document["saved"]) == (None, None)
    assert "--threads had no effect" in err
    assert not sweeps_folder.exists()


def test_a_terminal_gets_a_progress_bar_on_standard_error(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    gl.sweep("sharpen", backend="cpu", **ONE_SIZE)
    out, err = capsys.readouterr()
    assert not out and "50x20" in err and "%" in err


def test_lists_are_read_as_users_write_them():
    grid = SearchSpace.of("32, 32x8,32", "all,4", "3-4,1", [(8, 4), "16x9", 5])
    assert (grid.threads, grid.blocks) == ([(32, 1), (32, 8)], [None, 4])
    assert (grid.workers, grid.sizes) == ([1, 3, 4], [(8, 4), (16, 9), (5, 5)])
    assert SearchSpace.of(threads=(32, 8), workers=(1, 2)) == SearchSpace.of(
        threads="32x8", workers=range(1, 3)
    )
    assert SearchSpace.of(threads=((32, 8), (64, 1))).threads == [(32, 8), (64, 1)]


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        ("--threads 32,,64", 2, "threads must be a whole number"),
        ("--threads 0,32", 2, "1 to 1024"),
        ("--threads 2048", 2, "1 to 1024"),
        ("--workers 4..1", 2, "workers must list 1 to 1024 values"),
        ("--blocks 1..999999999", 2, "blocks must list 1 to 1024 values"),
        ("--sizes 8x8,90000x90000", 1, "past the limit"),
        ("--radius 3,999", 2, "radius must be from 0 to 255"),
        ("--plot plot.txt", 2, ".png, .svg or .pdf"),
        ("--plot missing/plot.png", 1, "missing/plot.png"),
    ],
)
def test_a_bad_call_gets_one_sentence_before_anything_runs(flags, status, cause, script, capsys):
    assert main(["sweep", "box", *flags.split()]) == status
    out, err = capsys.readouterr()
    assert not out and cause in err and err.count("\n") == 1
    assert script.now == 0
