"""A folder of grey 1080p TGAs, sharpened by gpulab and by a plain Pillow loop.

Both run as new processes, so start-up counts. Run: python benchmarks/folders.py [--files 200]
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import gpu_lab as gl

TARGET_RATIO = 2
PHOTOGRAPH = Path(__file__).parent.parent / "samples" / "camera.png"
GPULAB = "from gpu_lab._cli import start; start()"
PILLOW_LOOP = """
import pathlib, sys
from PIL import Image, ImageFilter

source, target = map(pathlib.Path, sys.argv[1:])
target.mkdir()
sharpen = ImageFilter.Kernel((3, 3), [-1, -1, -1, -1, 9, -1, -1, -1, -1], scale=1)
for path in sorted(source.iterdir()):
    with Image.open(path) as image:
        image.filter(sharpen).save(target / path.name)
"""


def make_images(folder: Path, count: int) -> None:
    folder.mkdir()
    image = np.tile(gl.read(PHOTOGRAPH), (3, 4))[:1080, :1920]
    for number in range(count):
        gl.write(folder / f"{number:05}.tga", np.roll(image, number, axis=1))


def measure(program: list[str], source: Path, target: Path) -> float:
    """Seconds for one run into a new folder."""
    shutil.rmtree(target, ignore_errors=True)
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, "-c", *program, source, target], check=True, capture_output=True
    )
    return time.perf_counter() - start


def peak_megabytes(source: Path, target: Path, backend: str) -> float:
    """The command's peak memory. Linux only: elsewhere a child's figure includes its parent's."""
    report = "import atexit; atexit.register(lambda: print(open('/proc/self/status').read()));"
    command = [sys.executable, "-c", report + GPULAB, "sharpen", "--backend", backend]
    status = subprocess.run([*command, source, target], check=True, capture_output=True, text=True)
    return int(status.stdout.partition("VmHWM:")[2].split()[0]) / 1024


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=200)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--backend", default="cpu")
    args = parser.parse_args()
    ours, peer = [GPULAB, "sharpen", "--backend", args.backend], [PILLOW_LOOP]

    with tempfile.TemporaryDirectory() as name:
        source, few, our_results, peer_results = (Path(name, part) for part in "abcd")
        make_images(source, args.files)
        make_images(few, max(1, args.files // 10))
        measure(ours, few, our_results)  # compiles, if the cache is cold
        times = [
            (measure(ours, source, our_results), measure(peer, source, peer_results))
            for _ in range(args.runs)
        ]
        for path in source.iterdir():  # Pillow leaves the outer ring unfiltered
            a, b = (gl.read(folder / path.name) for folder in (our_results, peer_results))
            np.testing.assert_array_equal(a[1:-1, 1:-1], b[1:-1, 1:-1])

        our_time, peer_time = map(statistics.median, zip(*times, strict=True))
        ratio = peer_time / our_time
        print(f"{args.files} files, {os.cpu_count()} cores, median of {args.runs} runs")
        print(f"gpulab ({args.backend}) {our_time:.2f} s, Pillow loop {peer_time:.2f} s")
        print(f"{ratio:.1f}x as fast; the target is {TARGET_RATIO}x")
        if sys.platform == "linux":
            small, large = (peak_megabytes(f, our_results, args.backend) for f in (few, source))
            print(f"peak memory {large:.0f} MB, and {small:.0f} MB for a tenth of the files")
    return int(ratio < TARGET_RATIO)


if __name__ == "__main__":
    sys.exit(main())
