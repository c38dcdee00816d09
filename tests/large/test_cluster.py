"""A real `distributed` cluster on loopback, whose workers are processes of their own."""

import json
import os
import socket
import subprocess
import sys
import time
import zlib
from concurrent.futures import wait
from contextlib import ExitStack, contextmanager
from pathlib import Path

import dask.array as da
import distributed
import numpy as np
import psutil
import pytest
import tifffile

import gpu_lab as gl
from gpu_lab._io import ReadOptions, WriteOptions
from gpu_lab._large import cluster, local, tasks
from gpu_lab._large.run import process_in_tiles
from gpu_lab._model.options import Options
from tests.double.hooks import why_not
from tests.harness import noise_of
from tests.io import builders
from tests.runtime.pipelines import CHAINS, assert_as_untiled, picture, pipeline, untiled

FILES = ReadOptions(), WriteOptions()
IMAGE = picture(1, 130, 170)
WORKER = """
import asyncio, sys
from distributed import Worker
address, name = sys.argv[1:]
if name == "gpu":
    from tests.double import install
    install().is_on = True
    import cupy
async def work():
    private = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with Worker(address, name=name, nthreads=1, **private) as worker:
        await worker.finished()
asyncio.run(work())
"""


@contextmanager
def scheduler():
    private = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    spec = {"cls": distributed.Scheduler, "options": {**private, "port": 0}}
    with distributed.SpecCluster(scheduler=spec, shutdown_scheduler=False) as running:
        yield running


@contextmanager
def worker(address, name):
    """The one named "gpu" has the double for a card; the others have none."""
    command = [sys.executable, "-c", WORKER, address, name]
    environment = {**os.environ, "CUDA_VISIBLE_DEVICES": "-1"}
    process = subprocess.Popen(command, cwd=Path(__file__).parents[2], env=environment)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@pytest.fixture(scope="module")
def client():
    with ExitStack() as stack:
        address = stack.enter_context(scheduler()).scheduler_address
        for name in ("cpu", "spare" if why_not() else "gpu"):
            stack.enter_context(worker(address, name))
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield client


@pytest.fixture
def on_cluster(client, gpulab):
    """Runs a recipe from in.tif to out.tif, checks the result, and gives the tiles by backend."""
    tifffile.imwrite("in.tif", IMAGE, tile=(32, 32))

    def run(text, backend="auto", **more):
        paths, address = (Path("in.tif"), Path("out.tif")), client.scheduler.address
        outcome = process_in_tiles(
            pipeline(text), *paths, Options(backend), *FILES, tile=16, cluster=address, **more
        )
        assert_as_untiled(gl.read("out.tif"), text, IMAGE)
        return outcome.tiles

    return run


def address_of(client, name):
    names = client.run(lambda dask_worker: dask_worker.name)
    return next(address for address in names if names[address] == name)


@pytest.mark.skipif(bool(why_not()), reason=str(why_not()))
def test_workers_on_different_backends_give_the_same_bytes(on_cluster):
    tiles = on_cluster("autocontrast | sobel")
    assert set(tiles) == {"cpu", "cuda"}
    assert tiles.total() == 9 * 11


@pytest.mark.skipif(bool(why_not()), reason=str(why_not()))
def test_a_faster_worker_takes_more_tiles(client, on_cluster):
    def slow_down(is_slow):
        make = tasks.Tiler.__dict__.get("quick", tasks.Tiler.make)
        tasks.Tiler.quick = make
        tasks.Tiler.make = (lambda *a: time.sleep(1) or make(*a)) if is_slow else make

    slow = [address_of(client, "gpu")]
    on_cluster("sobel")  # both have compiled
    client.run(slow_down, True, workers=slow)
    try:
        tiles = on_cluster("sobel")
    finally:
        client.run(slow_down, False, workers=slow)
    assert tiles["cpu"] > 3 * tiles["cuda"]


def test_a_worker_killed_mid_run_changes_nothing(client, on_cluster):
    address, killed = client.scheduler.address, []

    def hang(marker):
        tasks.Tiler.make = lambda *_: marker.touch() or time.sleep(1000)

    def kill_once_it_holds_a_tile(done, total):
        if not killed and (marker.exists() or done == total // 2):
            while not marker.exists():
                time.sleep(0.01)
            process.kill()
            killed.append(done)

    marker = Path("holds a tile").absolute()
    with worker(address, "doomed") as process:
        client.wait_for_workers(3, timeout=120)
        client.run(hang, marker, workers=[address_of(client, "doomed")])
        assert on_cluster("sobel", "numpy", progress=kill_once_it_holds_a_tile).total() == 9 * 11
    assert killed


def test_workers_read_their_tiles_themselves(on_cluster, monkeypatch):
    monkeypatch.setattr("gpu_lab._io.scene.Scene.upright", lambda scene, _: unreadable(scene))

    def unreadable(scene):
        return type(scene)(scene.layout, read=None, block=scene.block)

    assert on_cluster(CHAINS[2], "numpy")


def test_a_masked_stack_is_kept_as_stored(client, gpulab):
    pages, valid = noise_of("u2", 2, 40, 50), noise_of("u1", 40, 50) > 30
    with tifffile.TiffWriter("in.tif") as file:
        for page in pages:
            file.write(page, compression="lzw", metadata=None)
            file.write(valid, photometric="mask", subfiletype=4, metadata=None)
    words = [
        "chain",
        "in.tif",
        "out.tif",
        "box",
        "autocontrast",
        "--as-stored",
        "--backend",
        "numpy",
    ]
    gpulab(*words)
    whole = gl.read("out.tif", as_stored=True)
    assert (whole.shape, whole.dtype) == ((2, 40, 50, 1), pages.dtype)
    gpulab(*words, "--cluster", client.scheduler.address, "--tile", 32)
    with tifffile.TiffFile("out.tif") as file:
        found = [page.asarray() for page in file.pages]
    np.testing.assert_equal(found, [whole[0, ..., 0], valid, whole[1, ..., 0], valid])


def test_a_workers_warning_reaches_the_user(client, gpulab):
    strip = zlib.compress(bytes(range(200)))[:-4]
    Path("in.tif").write_bytes(builders.tiff((200, 1), 8, 1, strip, more={259: 8}))
    words = ["--cluster", client.scheduler.address, "--tile", 32, "--backend", "numpy"]
    said = gpulab("box", "in.tif", "out.tif", *words).err
    assert said.count("Warning: in.tif lacks the checksum") == 1


def test_a_picture_that_is_held_whole_is_sent_in_parts(client, gpulab):
    image, text = picture(3), CHAINS[0]
    gl.write("in.png", image)
    words = ["--cluster", client.scheduler.address, "--tile", 32, "--backend", "numpy", "--json"]
    printed = gpulab("chain", "in.png", "out.png", *text.split(" | "), *words)
    assert json.loads(printed.out)["tiles"] == {"numpy": 4}
    assert "4 on numpy" in printed.err
    assert_as_untiled(gl.read("out.png"), text, image)


def test_a_file_changed_between_runs_is_read_afresh(client, gpulab):
    for image in (IMAGE, ~IMAGE):
        tifffile.imwrite("in.tif", image, compression="zlib")
        words = ["--cluster", client.scheduler.address, "--backend", "numpy", "--tile", 64]
        gpulab("sharpen", "in.tif", "out.npy", *words)
        assert_as_untiled(np.load("out.npy"), "sharpen", image)


def test_a_file_that_workers_cannot_see_is_explained(client, gpulab, monkeypatch):
    np.save("in.npy", IMAGE)
    of = tasks.SharedFile.of
    monkeypatch.setattr(tasks.SharedFile, "of", lambda _, *rest: of(Path("elsewhere.npy"), *rest))
    said = gpulab("sobel", "in.npy", "out.tif", "--cluster", client.scheduler.address, status=1)
    assert "storage that every worker has" in said.err
    assert [path.name for path in Path().iterdir()] == ["in.npy"]


def test_workers_with_another_version_are_given_no_work(client, gpulab, monkeypatch):
    np.save("in.npy", IMAGE)
    monkeypatch.setattr(cluster, "_own_version", lambda: "0.0.0")
    said = gpulab("sobel", "in.npy", "out.tif", "--cluster", client.scheduler.address, status=1)
    assert "not 0.0.0; install the same versions" in said.err


def test_a_lazy_array_on_the_cluster(client):
    image = client.persist(da.from_array(IMAGE, 64))
    lazy = gl.chain(image, CHAINS[0].split(" | "), backend="numpy")
    np.testing.assert_array_equal(client.compute(lazy).result(), untiled(CHAINS[0], IMAGE))


@pytest.mark.parametrize("accepts", [False, True])
def test_an_unreachable_scheduler_is_explained(gpulab, monkeypatch, accepts):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    np.save("in.npy", IMAGE)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if accepts:
            silent.listen()
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        said = gpulab("sobel", "in.npy", "out.tif", "--cluster", address, status=1).err
    assert f"No Dask scheduler answers at {address}" in said
    assert [path.name for path in Path().iterdir()] == ["in.npy"]


def test_a_cluster_without_workers_is_explained(gpulab, monkeypatch):
    monkeypatch.setattr(cluster, "WORKER_SECONDS", 0.3)
    np.save("in.npy", IMAGE)
    with scheduler() as empty:
        said = gpulab("sobel", "in.npy", "out.tif", "--cluster", empty.scheduler_address, status=1)
    assert "dask worker" in said.err


def test_a_scheduler_lost_mid_run_is_explained(gpulab, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1)
    np.save("in.npy", IMAGE)
    with scheduler() as doomed:

        def stop_with_tasks_in_hand(*arguments):
            doomed.sync(doomed.scheduler.close)
            return wait(*arguments)

        monkeypatch.setattr(cluster._Census, "_check_versions", lambda _: None)
        monkeypatch.setattr(distributed.Client, "nthreads", lambda *_, **__: {"unheard of": 1})
        monkeypatch.setattr("gpu_lab._large.pools.wait", stop_with_tasks_in_hand)
        said = gpulab("sobel", "in.npy", "out.tif", "--cluster", doomed.scheduler_address, status=1)
    assert "was lost" in said.err
    assert [path.name for path in Path().iterdir()] == ["in.npy"]


def test_the_local_cluster_listens_on_loopback_only(gpulab):
    def listening():
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
        sockets = [one for process in processes for one in process.net_connections()]
        return {one.laddr for one in sockets if one.status == psutil.CONN_LISTEN}

    np.save("in.npy", IMAGE)
    before, during = listening(), set()
    process_in_tiles(
        *(pipeline("sobel"), Path("in.npy"), Path("out.npy"), Options("numpy", workers=1)),
        *FILES,
        tile=100,
        cluster="local",
        progress=lambda *_: during.update(listening() - before),
    )
    assert {address.ip for address in during} == {"127.0.0.1"}
    assert_as_untiled(np.load("out.npy"), "sobel", IMAGE)


@pytest.mark.parametrize(("visible", "names"), [(None, "0 1 2"), ("5, 3,GPU-7", "5 3 GPU-7")])
def test_the_local_cluster_has_a_worker_for_each_gpu(double, cupy, monkeypatch, visible, names):
    monkeypatch.setattr(cupy.cuda.runtime, "getDeviceCount", lambda: 3)
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    if visible:
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", visible)
    workers = local.local_workers(Options())
    assert [own["env"]["CUDA_VISIBLE_DEVICES"] for own in workers] == names.split()
