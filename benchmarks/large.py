"""A huge grey TIFF, blurred by gpulab and by libvips: time, peak memory, and growth with size.

Both run as new processes, so start-up counts. Both write an uncompressed tiled BigTIFF, with the
same 19×19 Gaussian. Two images' worth of disk is used, and freed afterwards. Linux or macOS.
Run: python benchmarks/large.py [--size 40000] [--striped] [--folder FOLDER]
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

MOST_BYTES = 10**9
MOST_GROWTH = 12.5  # for ten times the pixels
PHOTOGRAPH = Path(__file__).parent.parent / "samples" / "camera.png"

# A child's peak memory starts at its parent's, so this process handles no image itself.
MAKE = """
import sys, numpy as np, tifffile, gpu_lab as gl
photograph, path, side, striped = gl.read(sys.argv[1]), sys.argv[2], *map(int, sys.argv[3:])
band = np.tile(photograph, (1, side // 512 + 1))
if striped:
    strips = (band[y % 512 :][: min(16, side - y), :side].tobytes() for y in range(0, side, 16))
    data, layout = strips, {"rowsperstrip": 16}
else:
    starts = range(0, side, 256)
    data = (band[y % 512 :][:256, x : x + 256] for y in starts for x in starts)
    layout = {"tile": (256, 256)}
tifffile.imwrite(path, data, shape=(side, side), dtype="uint8", bigtiff=True, **layout)
"""
GPULAB = """
import sys
from gpu_lab._cli import main
sys.exit(main(["gaussian", *sys.argv[1:], "--sigma", "3", "--tile", "2048", "--backend", "cpu"]))
"""
LIBVIPS = """
import sys, pyvips
image = pyvips.Image.new_from_file(sys.argv[1], access=sys.argv[3])
blurred = image.gaussblur(3, min_ampl=0.01)  # taps down to a hundredth of the middle one: 19
blurred.tiffsave(sys.argv[2], tile=True, tile_width=256, tile_height=256, bigtiff=True)
"""
# Bands at the top, across the seams of tiles, and at the bottom, beside the untiled twin.
VERIFY = """
import sys, numpy as np, pyvips, gpu_lab as gl
source, result = map(pyvips.Image.new_from_file, sys.argv[1:])
def rows(image, top, bottom):
    return image.crop(0, top, image.width, bottom - top).numpy()
side = source.height
assert (result.width, result.height) == (side, side)
for top in (0, min(2032, side - 32), side - 32):
    start, stop = max(top - 9, 0), min(top + 41, side)
    expected = gl.gaussian(rows(source, start, stop), 3, backend="numpy")[top - start :][:32]
    assert np.array_equal(rows(result, top, top + 32), expected)
"""


class Cost(NamedTuple):
    seconds: float
    peak_bytes: int


def run(program: str, *arguments: object) -> Cost:
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-c", program, *map(str, arguments)])
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"A run ended with status {process.returncode}.")
    unit = 1 if sys.platform == "darwin" else 1024
    return Cost(time.perf_counter() - start, usage.ru_maxrss * unit)


def measure(folder: Path, side: int, striped: bool, runs: int) -> dict[str, Cost]:
    """The median time and the highest peak of each program. They take turns."""
    source, target = folder / "in.tif", folder / "out.tif"
    run(MAKE, PHOTOGRAPH, source, side, int(striped))
    access = "sequential" if striped else "random"  # libvips' quicker way with each layout
    costs: dict[str, list[Cost]] = {"gpulab": [], "libvips": []}
    for turn in range(runs):
        for name, program, more in (("gpulab", GPULAB, ()), ("libvips", LIBVIPS, (access,))):
            os.sync()  # so that no run pays for writing out the last one's file
            costs[name].append(run(program, source, target, *more))
            if name == "gpulab" and not turn:
                run(VERIFY, source, target)
            target.unlink()
    source.unlink()
    return {
        name: Cost(statistics.median(c.seconds for c in own), max(c.peak_bytes for c in own))
        for name, own in costs.items()
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=40_000, help="the side, from 1000 pixels")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--striped", action="store_true", help="the input has strips, not tiles")
    parser.add_argument("--folder", help="where the files go; default: the temporary folder")
    arguments = parser.parse_args()
    if arguments.size < 1000 or arguments.runs < 1:
        parser.error("--size is at least 1000, and --runs at least 1")

    table = []
    print("| Size | Program | Seconds | Megapixels/s | Peak MB |\n|---|---|---:|---:|---:|")
    with tempfile.TemporaryDirectory(prefix="gpulab-", dir=arguments.folder) as folder:
        measure(Path(folder), 300, arguments.striped, runs=1)  # compiles the kernels
        for side in (round(arguments.size / 10**0.5), arguments.size):
            table.append(measure(Path(folder), side, arguments.striped, arguments.runs))
            for name, (seconds, peak) in table[-1].items():
                figures = f"{seconds:.2f} | {side * side / seconds / 1e6:.0f} | {peak / 1e6:.0f}"
                print(f"| {side}×{side} | {name} | {figures} |", flush=True)

    tenth, full, peer = table[0]["gpulab"], table[1]["gpulab"], table[1]["libvips"]
    growth, speed = full.seconds / tenth.seconds, peer.seconds / full.seconds
    verdicts = {
        f"Peak memory is {full.peak_bytes / 1e6:.0f} MB": full.peak_bytes < MOST_BYTES,
        f"Ten times the pixels take {growth:.1f} times as long": growth <= MOST_GROWTH,
        f"gpulab has {speed:.2f} times the speed of libvips": speed > 1,
    }
    print()
    for claim, is_met in verdicts.items():
        print(f"{claim}: target {'met' if is_met else 'MISSED'}.")
    return 0 if all(verdicts.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
