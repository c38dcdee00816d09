import csv
import io
import json
import re

import numpy as np
import pytest

import gpu_lab as gl
from gpu_lab._backends.cpu.backend import CpuBackend
from gpu_lab._backends.cpu.launcher import Cpu
from gpu_lab._cli import main
from gpu_lab._ops.catalogue import OPERATIONS
from gpu_lab._ops.sharpen import Sharpen
from gpu_lab._workloads.images import InputImage
from tests.double import Fill, Launch
from tests.harness import GPU_BACKENDS, noise

pytestmark = pytest.mark.filterwarnings("ignore:.*noisy")

IMAGE = noise(20, 50)
QUICK = {"runs": 2, "seconds": 0}
QUICK_FLAGS = ["--runs", "2", "--seconds", "0"]


def medians(results):
    return {row["name"]: row["median_ms"] for row in results.rows}


def test_each_time_lands_in_its_row(gpu):
    results = gl.bench(gl.sharpen, IMAGE, workers=4, threads=(16, 2), **QUICK)
    assert medians(results) == {
        "NumPy twin": 60,
        "CPU, 1 thread": 12,
        "CPU, 4 threads": 3,
        "GPU upload": 1,
        "GPU kernel only": 0.25,
        "GPU download": 1.5,
        "GPU total": 1 + 0.25 + 1.5,
        "Pinned upload": 0.5,
        "Pinned download": 0.75,
        "GPU pinned total": 0.5 + 0.25 + 0.75,
    }
    upload, kernel = results.rows[3:5]
    assert (kernel["speedup_over_twin"], kernel["speedup_over_cpu"]) == (240, 12)
    assert (kernel["megapixels_per_s"], kernel["gb_per_s"]) == (4, 0.008)
    assert (upload["gb_per_s"], kernel["threads"]) == (0.001, [16, 2])
    assert json.loads(results.to_json())["copy_gb_per_s"]["cuda"] == 0.016
    assert "the GPU is 1.09 times as fast as the CPU" in results.conclusions[0]
    assert "the copies take 91%" in results.conclusions[1]
    assert max(map(len, str(results).splitlines())) <= 80


def test_an_empty_kernel_is_shown_as_the_floor(gpu, script):
    for floor, is_near in (0.0625, False), (0.1875, True):
        script.kernel = lambda launch, floor=floor: floor if launch.name == "nothing" else 0.25
        results = gl.bench("sharpen", IMAGE, **QUICK)
        assert json.loads(results.to_json())["empty_kernel_ms"] == floor
        assert re.search(f"GPU kernel only.*\nGPU empty kernel +{floor:.3}", str(results))
        assert ("An empty kernel" in results.conclusions[2]) == is_near


def test_no_floor_is_shown_that_no_gpu_produced():
    results = gl.bench("sharpen", IMAGE, backend=[*GPU_BACKENDS, "cpu"][0], **QUICK)
    assert json.loads(results.to_json())["empty_kernel_ms"] is None
    assert "empty kernel" not in str(results)


def test_a_sticky_error_leaves_the_cpus_rows(gpu):
    gl.sharpen(IMAGE)
    gpu.sticky = 702
    with pytest.warns(gl.GpuLabWarning, match="The GPU failed"):
        results = gl.bench("sharpen", IMAGE, **QUICK)
    assert {row["backend"] for row in results.rows} == {"numpy", "cpu"}


def test_launch_overhead_is_in_the_total_but_not_in_the_kernel(gpu):
    gpu.launch_overhead = 3.0
    found = medians(gl.bench(["sharpen", "sharpen"], IMAGE, **QUICK))
    assert found["GPU kernel only"] == 0.5
    assert found["GPU total"] == 3 + 3 + 0.25 + 1.5


def test_overhead_that_cannot_be_hidden_is_admitted(gpu):
    gpu.launch_overhead = 100.0
    assert "could not be kept out" in " ".join(str(gl.bench("sharpen", IMAGE, **QUICK)).split())


def test_a_small_cache_gets_a_fill_that_outlasts_the_host(gpu, monkeypatch):
    def queue_slowly(work, queue=gpu.queue):
        gpu.streams.now += 0.125 * isinstance(work, Fill)
        return queue(work)

    monkeypatch.setattr("gpu_lab._backends.cuda.timing.SMALLEST_FLUSH", 8 * gpu.l2_bytes)
    monkeypatch.setattr(gpu, "queue", queue_slowly)
    gpu.launch_overhead = 1.0
    gpu.duration = lambda work: work.nbytes / gpu.l2_bytes / 16 if isinstance(work, Fill) else 0.25
    results = gl.bench("sharpen", IMAGE, **QUICK)
    assert medians(results)["GPU kernel only"] == 0.25
    assert "could not be kept out" not in " ".join(str(results).split())


def test_the_kernel_is_timed_with_a_cold_cache(gpu, script):
    def duration(launch):
        before = gpu.log[gpu.log.index(launch) - 1]
        return 0.5 if isinstance(before, Fill) and before.nbytes > gpu.l2_bytes else 0.25

    script.kernel = duration
    assert medians(gl.bench("sharpen", IMAGE, **QUICK))["GPU kernel only"] == 0.5


def test_compiling_is_in_no_figure(gpu, script):
    slow_starts = [9000.0]
    script.cpu = lambda pixels, workers: slow_starts.pop() if slow_starts else 2.0
    first = lambda launch: next(w for w in gpu.launches if w.name == launch.name)  # noqa: E731
    script.kernel = lambda launch: 9000.0 if launch is first(launch) else 0.25
    found = medians(gl.bench("sharpen", IMAGE, runs=1, seconds=0))
    assert (found["CPU, 1 thread"], found["GPU kernel only"]) == (2, 0.25)


def test_a_gpu_that_writes_nothing_is_not_timed(gpu):
    gl.sharpen(IMAGE, backend="cuda")  # leaves the right result in the memory pool
    gpu.runs = lambda launch: False
    with pytest.raises(gl.BackendError, match="The GPU gave a wrong result"):
        gl.bench("sharpen", IMAGE, **QUICK)


def off_by(monkeypatch, levels):
    run = CpuBackend.run

    def spoiled(self, work, inputs, outputs):
        run(self, work, inputs, outputs)
        if isinstance(work, Sharpen):
            outputs[0][0, 5, 5] += np.uint8(levels)

    monkeypatch.setattr(CpuBackend, "run", spoiled)


def test_one_wrong_value_stops_the_timing(monkeypatch):
    off_by(monkeypatch, 1)
    with pytest.raises(gl.BackendError, match="1 of 1,000 values differ"):
        gl.bench("sharpen", IMAGE, backend="cpu", **QUICK)


@pytest.mark.parametrize("after", [[], ["sobel"]])
def test_a_declared_tolerance_is_allowed_and_no_more(monkeypatch, after):
    monkeypatch.setattr(Sharpen, "tolerance", 1)
    steps, flat = ["sharpen", *after], np.full((20, 50), 90, np.uint8)
    off_by(monkeypatch, 1)
    assert gl.bench(steps, flat, backend="cpu", **QUICK).rows
    off_by(monkeypatch, 1)
    with pytest.raises(gl.BackendError, match="wrong result"):
        gl.bench(steps, flat, backend="cpu", **QUICK)


def test_a_cpu_path_that_writes_nothing_is_not_timed(monkeypatch):
    monkeypatch.setattr(Cpu, "launch", lambda *args, **keywords: None)
    with pytest.raises(gl.BackendError, match="1,000 of 1,000"):
        gl.bench("sharpen", IMAGE, backend="cpu", **QUICK)


def test_a_full_gpu_leaves_the_cpu_rows(gpu):
    gl.sharpen(IMAGE, backend="cuda")
    gpu.memory = gpu.memory_used
    results = gl.bench("sharpen", IMAGE, **QUICK)
    assert {row["backend"] for row in results.rows} == {"numpy", "cpu"}
    assert re.search("GPU kernel only +not enough GPU memory", str(results))


def test_noise_gets_a_warning_and_a_mark(script):
    times = iter([1.0, 3.0, 2.0] * 100)
    script.cpu = lambda pixels, workers: next(times)
    with pytest.warns(gl.GpuLabWarning, match="1 of the 2 figures for sharpen is noisy"):
        results = gl.bench("sharpen", IMAGE, backend="cpu", workers=1, runs=20, seconds=0)
    assert [row["noisy"] for row in results.rows] == [False, True]
    assert "~2.00" in str(results)


def test_a_slow_twin_runs_once_on_a_smaller_default_image(script):
    script.twin = lambda pixels: pixels / 20
    twin = gl.bench("sharpen", backend="cpu", seconds=0).rows[0]
    assert (twin["width"], twin["runs"], twin["error_ms"]) == (480, 1, None)
    assert script.now < 10_000


@pytest.mark.parametrize("name", [*sorted(OPERATIONS), "compare"])
def test_every_operation_works_with_no_flags_of_its_own(name, capsys):
    operation = OPERATIONS.get(name)
    words = operation and operation.flag_of and (operation.flag_of[0].name, operation.flag_of[1])
    words = [words[0], f"--{words[1]}"] if words else [name]
    flags = ["--input-size", "48x24", "--backend", "cpu", "--json", *QUICK_FLAGS]
    assert main(["bench", *words, *flags]) == 0
    document = json.loads(capsys.readouterr().out)
    assert document["operation"] == name
    assert all(row["median_ms"] > 0 and row["width"] == 48 for row in document["rows"])


def test_compare_is_timed_on_the_gpu_with_two_uploads(gpu):
    found = medians(gl.bench(gl.compare, IMAGE, **QUICK))
    assert found["GPU upload"] == 2
    assert any(isinstance(work, Launch) and "ssim" in work.name for work in gpu.log)


def test_size_is_the_operations_where_it_has_one():
    results = gl.bench(gl.nearest, size=(9, 7), input_size=(30, 20), backend="numpy", **QUICK)
    assert json.loads(results.to_json())["parameters"] == {"size": [9, 7]}
    assert results.rows[0]["width"] == 30
    assert gl.bench("sharpen", size=(9, 7), backend="numpy", **QUICK).rows[0]["width"] == 9


def test_a_default_size_never_makes_a_huge_result():
    row = gl.bench("bilinear", factor=8, backend="numpy", max_pixels=50_000, **QUICK).rows[0]
    assert row["width"] * row["height"] * 64 < 55_000


def test_an_image_is_cropped_or_mirrored_to_size():
    source = InputImage.of(np.uint8([[1, 2, 3]]), None, 100)
    assert source.at((7, 2))[0, ..., 0].tolist() == [[1, 2, 3, 3, 2, 1, 1]] * 2
    assert source.at((1, 1)).item() == 2


def test_with_no_gpu_the_rows_say_so_and_have_no_time(no_gpu, capsys):
    command = ["bench", "sharpen", "--size", "50x20", *QUICK_FLAGS]
    assert main([*command, "--threads", "64"]) == 0
    out, err = capsys.readouterr()
    assert re.search("GPU kernel only +no GPU\n", out)
    assert "--threads had no effect" in err
    assert main([*command, "--csv"]) == 0
    rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    assert {(r["backend"], bool(r["median_ms"]), r["reason"][:6]) for r in rows} == {
        ("numpy", True, ""),
        ("cpu", True, ""),
        ("cuda", False, "no GPU"),
    }
    assert main([*command, "--backend", "cuda"]) == 1


@pytest.mark.skipif("sim" not in GPU_BACKENDS, reason="NVRTC does not exist for macOS")
def test_the_simulator_gives_counts_and_no_time():
    row = gl.bench("sharpen", IMAGE, backend="sim", **QUICK).rows[-1]
    assert (row["backend"], row["median_ms"], row["store_bytes"]) == ("sim", None, IMAGE.size)


def test_time_flag_writes_the_image_and_prints_the_table(script, tmp_path, capsys):
    gl.write(tmp_path / "in.tga", IMAGE)
    files = [str(tmp_path / name) for name in ("in.tga", "out.tga")]
    assert main(["sharpen", *files, "--time", "--json", "--backend", "cpu"]) == 0
    assert json.loads(capsys.readouterr().out)["rows"][0]["median_ms"] == 60
    assert np.array_equal(gl.read(files[1]), gl.sharpen(IMAGE, backend="numpy"))


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        ("--size 0x5", 2, "size must be at least 1"),
        ("--size big", 2, "size must be a whole number"),
        ("--size 90000x90000", 1, "past the limit"),
        ("--runs 0", 2, "runs must be from 1"),
        ("--seconds nan", 2, "seconds must be from 0"),
        ("--channels 5", 2, "channels must be from 1 to 4"),
        ("--threads 33x32", 2, "1024"),
        ("--json --csv", 2, "choose one"),
        ("missing.png", 1, "missing.png"),
    ],
)
def test_a_bad_call_gets_one_sentence(flags, status, cause, capsys):
    assert main(["bench", "sharpen", *flags.split()]) == status
    out, err = capsys.readouterr()
    assert not out and cause in err and err.count("\n") == 1


def test_bad_python_arguments_are_named():
    with pytest.raises(TypeError, match="sigma"):
        gl.bench("sharpen", sigma=2)
    with pytest.raises(TypeError, match="uint8"):
        gl.bench("sharpen", np.zeros((4, 4)))
    with pytest.raises(ValueError, match="given twice"):
        gl.bench("sharpen", size=8, input_size=8)
