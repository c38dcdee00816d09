"""Bad input gets one sentence, and a run that fails leaves everything as it was."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr

from tests.harness import noise
from tests.runtime.pipelines import picture

OUTPUTS = ["out.tif", "out.zarr", "out.npy", "out.png"]

# Stops after its third tile, and says so.
STALLING = """
import signal, sys, time
from gpu_lab._cli import main
from gpu_lab._large.pools import Pool
results = Pool.results
def stalling(*arguments):
    for count, done in enumerate(results(*arguments)):
        if count == 3:
            print("stalled", flush=True)
            time.sleep(100)
        yield done
Pool.results = stalling
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.exit(main(sys.argv[1:]))
"""


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def refused(gpulab, *words, status=1):
    before = contents()
    said = gpulab(*words, status=status).err
    assert contents() == before
    return said


@pytest.mark.parametrize("exists", [False, True])
@pytest.mark.parametrize("out", OUTPUTS)
def test_a_damaged_last_tile_leaves_out_as_it_was(gpulab, out, exists):
    tifffile.imwrite("in.tif", picture(), tile=(16, 16), compression="zlib")
    if exists:
        gpulab("sharpen", "in.tif", out, "--tile", 16)
    Path("in.tif").write_bytes(Path("in.tif").read_bytes()[:-20] + bytes(20))
    assert "in.tif is damaged" in refused(gpulab, "sobel", "in.tif", out, "--tile", 16)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals")
@pytest.mark.parametrize(
    ("name", "out", "more"),
    [("SIGTERM", "out.zarr", []), ("SIGINT", "out.tif", ["--cluster", "local", "--workers", "1"])],
)
def test_an_interrupted_run_leaves_out_as_it_was(gpulab, name, out, more):
    import psutil

    np.save("in.npy", picture(1, 200, 200))
    gpulab("sharpen", "in.npy", out)
    before = contents()
    words = ["sobel", "in.npy", out, "--tile", "32", "--backend", "numpy", *more]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, "-c", STALLING, *words], process_group=0, **pipes
    ) as process:
        assert process.stdout.readline() == "stalled\n"
        assert contents() != before
        children = psutil.Process(process.pid).children()
        os.killpg(process.pid, getattr(signal, name))  # to the workers too, as a terminal does
        assert process.communicate(timeout=60)[1] == "gpulab: Interrupted.\n"
    assert process.returncode == 130
    assert contents() == before
    alive = psutil.wait_procs(children, timeout=5)[1]
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)


@pytest.mark.parametrize("out", OUTPUTS[:3])
def test_a_full_disk_is_reported_under_the_name_of_out(gpulab, out):
    resource = pytest.importorskip("resource", reason="Windows cannot limit a file's size")
    np.save("in.npy", noise(300, 300))
    gpulab("sobel", "in.npy", out, "--backend", "numpy")
    before, limits = contents(), resource.getrlimit(resource.RLIMIT_FSIZE)
    code = (
        f"import resource, sys; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, {limits[1]}))\n"
        "sys.dont_write_bytecode = True\n"
        "from gpu_lab._cli import main; sys.exit(main(sys.argv[1:]))"
    )
    words = ["sharpen", "in.npy", out, "--tile", "128", "--backend", "numpy"]
    ended = subprocess.run([sys.executable, "-c", code, *words], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (1, f"gpulab: {out}: File too large.\n")
    assert contents() == before


def test_a_failed_swap_puts_the_old_zarr_back(gpulab, monkeypatch):
    np.save("in.npy", picture())
    gpulab("sharpen", "in.npy", "out.zarr")
    rename = Path.rename

    def failing(path, target):
        if path.suffix == ".part":
            raise KeyboardInterrupt
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", failing)
    refused(gpulab, "sobel", "in.npy", "out.zarr", status=130)


@pytest.mark.parametrize("kind", ["folder", "numbered", "file", "group", "array with notes"])
def test_only_a_zarr_array_is_ever_replaced(gpulab, kind):
    np.save("in.npy", picture())
    out = Path("out.zarr")
    if kind == "file":
        out.write_text("mine")
    elif kind == "group":
        zarr.create_group(out).create_array("0", data=picture())
    else:
        zarr.create_array(out, data=picture()) if kind == "array with notes" else out.mkdir()
        (out / ("1" if kind == "numbered" else "notes.txt")).write_text("mine")
    assert "one Zarr array" in refused(gpulab, "sobel", "in.npy", out, status=2)


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("in.npy out.tif --tile 0", 2, "--tile"),
        ("in.npy out.tif --cluster nowhere", 2, "tcp://HOST:PORT"),
        ("in.npy out.tif --cluster tcp://127.0.0.1:port", 2, "tcp://HOST:PORT"),
        ("in.npy out.xyz", 2, "extension"),
        ("in.npy missing/out.zarr", 1, "No such folder"),
        ("in.npy pipe.tif", 2, "not an ordinary file"),
        ("in.npy out.png --tile 16 --max-pixels 1000", 1, "write .tif"),
        ("missing.zarr out.tif", 1, "No such file"),
        ("folder.tif out.tif --tile 16", 2, "no Zarr store"),
        ("group.zarr out.tif", 1, "scene"),
        ("damaged.zarr out.tif", 1, "damaged"),
        ("floats.npy out.tif", 1, "float64"),
        ("objects.npy out.tif", 1, "not uint8"),
        ("planes.npy out.tif", 1, "(3, 43, 61)"),
        ("short.npy out.tif", 1, "cut off"),
        ("text.npy out.tif", 1, "not a NumPy file"),
        ("short.tif out.tif --tile 16", 1, "cut off"),
        ("stub.tif out.tif --tile 16", 1, "cut off"),
    ],
)
def test_bad_calls(gpulab, words, status, cause):
    np.save("in.npy", picture())
    np.save("floats.npy", picture() / 255)
    np.save("objects.npy", np.array([[None]]))
    np.save("planes.npy", picture(3).transpose(2, 0, 1))
    Path("short.npy").write_bytes(Path("in.npy").read_bytes()[:-1])
    Path("text.npy").write_text("1 2 3")
    Path("folder.tif").mkdir()
    os.mkfifo("pipe.tif")
    zarr.create_group("group.zarr").create_array("scene", data=picture())
    zarr.create_array("damaged.zarr", data=picture())
    Path("damaged.zarr/c/0/0").write_text("not a chunk")
    tifffile.imwrite("short.tif", picture())
    Path("short.tif").write_bytes(Path("short.tif").read_bytes()[:-9])
    Path("stub.tif").write_bytes(Path("short.tif").read_bytes()[:12])
    assert cause in refused(gpulab, "sobel", *words.split(), status=status)
