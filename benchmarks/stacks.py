"""Peak memory of `--as-stored` on a TIFF stack, and on one with ten times the pages.

Each route runs as a new process. The peer is the usual script: tifffile reads the whole stack,
SciPy blurs it, and tifffile writes it. Linux or macOS.
Run: python -m benchmarks.stacks [--pages 400] [--folder FOLDER]
"""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks.large import run

SIDE = 1024
UNCOMPRESSED, ZSTANDARD = 1, 50000
MOST_GROWTH = 1.1  # of the peak, for ten times the pages

MAKE = """
import sys, numpy as np, tifffile
path, count, side, compression = sys.argv[1], *map(int, sys.argv[2:])
first = np.random.default_rng(0).integers(0, 4096, (side, side), np.uint16)
pages = (first + number for number in range(count))
about = {"imagej": True, "metadata": {"axes": "ZYX"}, "compression": compression}
tifffile.imwrite(path, pages, shape=(count, side, side), dtype="uint16", **about)
"""
GPULAB = """
import sys
from gpu_lab._cli import main
sys.exit(main(["gaussian", *sys.argv[1:], "--sigma", "2", "--as-stored", "--backend", "cpu"]))
"""
PEER = """
import sys, tifffile
from scipy.ndimage import gaussian_filter
blurred = gaussian_filter(tifffile.imread(sys.argv[1]), 2, mode="nearest", radius=6, axes=(1, 2))
tifffile.imwrite(sys.argv[2], blurred, imagej=True, metadata={"axes": "ZYX"})
"""
VERIFY = """
import sys, numpy as np, tifffile, gpu_lab as gl
source, result = (tifffile.TiffFile(path).series[0] for path in sys.argv[1:])
assert (result.shape, result.dtype) == (source.shape, source.dtype)
for page in (0, len(source) - 1):
    expected = gl.gaussian(source.asarray(key=page), 2, backend="numpy")
    assert np.array_equal(result.asarray(key=page), expected)
"""


def peaks(folder: Path, pages: int) -> dict[str, int]:
    source, target = folder / "in" / "stack.tif", folder / "out" / "stack.tif"
    routes = {
        "Zstandard, --tile 512": (ZSTANDARD, source, target, "--tile", 512),
        "--tile 512": (UNCOMPRESSED, source, target, "--tile", 512),
        "one file": (UNCOMPRESSED, source, target),
        "a folder": (UNCOMPRESSED, source.parent, target.parent, "--quiet"),
    }
    found = {}
    for name, (compression, *words) in routes.items():
        run(MAKE, source, pages, SIDE, compression)
        found[f"gpulab, {name}"] = run(GPULAB, *words).peak_bytes
        run(VERIFY, source, target)
        target.unlink()
    return found | {"tifffile and SciPy": run(PEER, source, target).peak_bytes}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pages", type=int, default=400, help="of 2 MiB each, from 20")
    parser.add_argument("--folder", help="where the files go; default: the temporary folder")
    arguments = parser.parse_args()
    if arguments.pages < 20:
        parser.error("--pages is at least 20")

    counts = arguments.pages // 10, arguments.pages
    with tempfile.TemporaryDirectory(prefix="gpulab-", dir=arguments.folder) as name:
        for part in ("in", "out"):
            Path(name, part).mkdir()
        peaks(Path(name), 2)  # compiles the kernels
        few, many = (peaks(Path(name), count) for count in counts)

    print("| Program | Peak MB, {} pages | {} pages | Growth |".format(*counts))
    print("|---|---:|---:|---:|")
    for name in few:
        figures = f"{few[name] / 1e6:.0f} | {many[name] / 1e6:.0f} | {many[name] / few[name]:.2f}"
        print(f"| {name} | {figures} |")
    growth = max(many[name] / few[name] for name in few if name.startswith("gpulab"))
    verdict = "met" if growth <= MOST_GROWTH else "MISSED"
    print(f"\nTen times the pages take {growth:.2f} times the memory: target {verdict}.")
    return 0 if growth <= MOST_GROWTH else 1


if __name__ == "__main__":
    sys.exit(main())
