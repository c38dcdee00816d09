"""Forks, Ctrl-C, Numba's variables, no home and a quota. Most need a process of their own."""

import os
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

import pytest

from gpu_lab._base import cores, storage

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs fork, signals or user ids")

PRELUDE = """
import os, signal, sys, threading, time

def on_import(module, act):
    class Finder:
        def find_spec(self, name, *_):
            if name == module:
                sys.meta_path.remove(self)
                act()
    sys.meta_path.insert(0, Finder())

def ctrl_c():
    signal.raise_signal(signal.SIGINT)

def works(backend="cpu"):
    import numpy as np, gpu_lab as gl
    image = np.random.default_rng(0).integers(0, 256, (9, 70), np.uint8)
    return (gl.sharpen(image, backend=backend) == gl.sharpen(image, backend="numpy")).all()

def status_of_child(work):
    if not (child := os.fork()):
        signal.alarm(120)
        os._exit(0 if work() else 1)
    return os.waitpid(child, 0)[1]
"""


def run(code, cache=None, **variables):
    variables |= {"GPULAB_CACHE_DIR": str(cache)} if cache else {}
    return subprocess.run(
        [sys.executable, "-W", "ignore", "-c", PRELUDE + textwrap.dedent(code)],
        env=os.environ | variables,
        cwd=Path(__file__).parents[1],
        capture_output=True,
        text=True,
        timeout=300,
    )


@posix
def test_forks_while_another_thread_imports_and_compiles(tmp_path):
    code = """
    reached = threading.Semaphore(0)
    moments = "gpu_lab._runtime.call", "numba.core.types"
    for module in moments:
        on_import(module, lambda: (reached.release(), time.sleep(0.2)))
    threading.Thread(target=works).start()
    for _ in moments:
        reached.acquire()
        print(status_of_child(works), flush=True)
    """
    child = run(code, tmp_path)
    assert child.stdout == "0\n0\n", child.stderr


@posix
def test_a_fork_while_another_thread_holds_a_lock_of_a_library():
    code = """
    works()
    from llvmlite.binding import ffi, get_process_triple
    from numba.core.compiler_lock import global_compiler_lock
    from gpu_lab._backends.cpu.backend import CpuBackend
    from gpu_lab._base.compiling import compiling

    def uses_them():
        with compiling():
            return get_process_triple() and works()

    of_property = getattr(CpuBackend.cpu, "lock", threading.Lock())
    for lock in ffi.lib._lock, global_compiler_lock, of_property:
        def hold(lock=lock):
            with lock:
                held.set()
                time.sleep(0.2)
        held = threading.Event()
        threading.Thread(target=hold).start()
        held.wait()
        print(status_of_child(uses_them), flush=True)
    """
    child = run(code)
    assert child.stdout == "0\n" * 3, child.stderr


@posix
def test_a_call_works_after_ctrl_c_in_an_import_or_the_first_compile(tmp_path):
    code = """
    for module in "gpu_lab._runtime.call", "numba.core.types", "gpu_lab._backends.cpu.pool_kernel":
        on_import(module, ctrl_c)
    for _ in range(4):
        try:
            print(works())
        except KeyboardInterrupt:
            print("interrupted")
    print(signal.getsignal(signal.SIGINT) is signal.default_int_handler)
    """
    child = run(code, tmp_path)
    assert child.stdout.split() == ["interrupted"] * 3 + ["True"] * 2, child.stderr


@posix
def test_a_second_ctrl_c_does_not_wait():
    code = """
    from gpu_lab._base.undisturbed import undisturbed
    with undisturbed():
        for press in "first", "second":
            ctrl_c()
            print(press)
    """
    child = run(code)
    assert child.stdout == "first\n" and "KeyboardInterrupt" in child.stderr


INTERRUPTIONS = """
def in_a_destructor():
    type("Doomed", (), {"__del__": lambda self: ctrl_c()})()
    for _ in range(1000):
        time.sleep(0.01)

def as_another_error():  # as an extension module's import does
    try:
        ctrl_c()
    except KeyboardInterrupt:
        raise ImportError("could not import module") from None
"""


@posix
@pytest.mark.parametrize(
    ("module", "how"),
    [
        ("click", "ctrl_c"),
        ("numpy", "as_another_error"),
        ("gpu_lab._cli.app", "in_a_destructor"),
        ("gpu_lab._doctor", "as_another_error"),
    ],
)
def test_ctrl_c_during_the_commands_imports(module, how):
    code = f"on_import({module!r}, {how})\nfrom gpu_lab._cli import main\nexit(main(['doctor']))"
    child = run(INTERRUPTIONS + code)
    assert (child.returncode, child.stderr) == (130, "gpulab: Interrupted.\n")


DEBUGGING = {
    "NUMBA_DISABLE_JIT": "1",
    "NUMBA_OPT": "0",
    "NUMBA_BOUNDSCHECK": "1",
    "NUMBA_DEBUGINFO": "1",
    "NUMBA_LOOP_VECTORIZE": "0",
    "NUMBA_ENABLE_AVX": "0",
}


def test_numbas_variables_hold_for_the_programs_code_and_not_for_ours(tmp_path):
    code = """
    print(works())
    import numba
    print(numba.njit(works) is works, int(numba.config.OPT))
    """
    child = run(code, tmp_path, **DEBUGGING)
    assert child.stdout == "True\nTrue 0\n", child.stderr


@pytest.mark.skipif(sys.platform == "darwin", reason="NVRTC does not exist for macOS")
def test_the_simulator_runs_with_numba_switched_off():
    child = run("print(works('sim'))", NUMBA_DISABLE_JIT="1", NUMBA_OPT="0")
    assert child.stdout == "True\n", child.stderr


@pytest.fixture
def homeless(tmp_path, monkeypatch):
    """The folder that such a user is to get."""
    for name in "HOME", "GPULAB_CACHE_DIR", "XDG_CACHE_HOME":
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("pwd.getpwuid", {}.__getitem__)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    storage._private_temporary_folder.cache_clear()
    yield tmp_path / f"gpulab-{os.getuid()}"
    storage._private_temporary_folder.cache_clear()


@posix
def test_with_no_home_the_caches_are_in_a_private_folder(homeless, monkeypatch):
    from numba import config

    from gpu_lab._base.compiling import compiling

    monkeypatch.setenv("XDG_CACHE_HOME", "relative")
    monkeypatch.setattr(config, "CACHE_DIR", "")
    assert storage.cache_folder() == homeless
    assert homeless.stat().st_mode & 0o777 == 0o700
    with compiling():
        assert Path(config.CACHE_DIR).parent == homeless


@posix
@pytest.mark.parametrize("flaw", ["open to all", "a link"])
def test_a_temporary_folder_that_is_not_private_is_no_cache(homeless, flaw):
    if flaw == "a link":
        homeless.symlink_to(tempfile.mkdtemp())
    else:
        homeless.mkdir()
        homeless.chmod(0o777)
    with pytest.raises(OSError):
        storage.cache_folder().mkdir(parents=True, exist_ok=True)


V1 = {"cpu.cfs_period_us": "100000\n"}
QUOTAS = {
    "a container": ("0::/", "/", {"cpu.max": "200000 100000\n"}, 2),
    "a fraction": ("0::/", "/", {"cpu.max": "50000 100000\n"}, 1),
    "none": ("0::/", "/", {"cpu.max": "max 100000\n"}, None),
    "a parent's": ("0::/a/b", "/", {"a/cpu.max": "250 100", "a/b/cpu.max": "800 100"}, 3),
    "version 1": ("4:cpu,cpuacct:/box/1", "/box/1", V1 | {"cpu.cfs_quota_us": "400000\n"}, 4),
    "version 1, none": ("4:cpu,cpuacct:/", "/", V1 | {"cpu.cfs_quota_us": "-1\n"}, None),
    "nonsense": ("0::/", "/", {"cpu.max": "1 0"}, None),
}


@posix
@pytest.mark.parametrize(("group", "root", "files", "quota"), QUOTAS.values(), ids=QUOTAS)
def test_a_quota_limits_the_threads(tmp_path, monkeypatch, group, root, files, quota):
    system = "cgroup2 cgroup2 rw" if group[0] == "0" else "cgroup cgroup rw,cpu,cpuacct"
    mounts = f"1 0 8:1 / / rw - ext4 sda rw\n2 1 0:9 {root} {tmp_path} rw shared:4 - {system}\n"
    for name, text in (files | {"cgroup": f"5:cpuset:/x\n{group}\n", "mountinfo": mounts}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    found = cores.cpu_quota(str(tmp_path))
    monkeypatch.setattr(cores, "cpu_quota", lambda: found)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert cores.usable_cores() == (quota or 64)
