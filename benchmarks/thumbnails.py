"""A folder of 12-megapixel JPEGs, made into thumbnails by gpulab and by vipsthumbnail.

Both run as new processes, so start-up counts. Run: python benchmarks/thumbnails.py [--files 24]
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
from PIL import Image

TARGET_RATIO, TARGET_PSNR, MOST_GROWTH = 1.25, 40, 1.1
SIZE, BOX = (4000, 3000), 256
SAMPLES = Path(__file__).parent.parent / "samples"
GPULAB = "from gpu_lab._cli import start; start()"
PEAK = "import atexit; atexit.register(lambda: print(open('/proc/self/status').read()));"
ORIENTATION = 274


def make_photographs(folder: Path, count: int) -> list[Path]:
    """Enlarged samples with a sensor's noise, so that the files are as large as a camera's."""
    folder.mkdir()
    noise = np.random.default_rng(0).integers(-6, 7, (*SIZE[::-1], 1), np.int16)
    originals = []
    for name, orientation in ("coffee", 1), ("astronaut", 6), ("camera", 1):
        with Image.open(SAMPLES / f"{name}.png") as sample:
            pixels = np.asarray(sample.convert("RGB").resize(SIZE, Image.Resampling.BICUBIC))
        exif = Image.Exif()
        exif.update({ORIENTATION: orientation, 306: "2024:05:06 07:08:09"})
        originals.append(folder / f"{len(originals):03}.jpg")
        noisy = (pixels + noise).clip(0, 255).astype(np.uint8)
        Image.fromarray(noisy).save(originals[-1], quality=92, exif=exif)
    for number in range(len(originals), count):
        shutil.copy(originals[number % len(originals)], folder / f"{number:03}.jpg")
    return originals


def gpulab(source: Path, target: Path, *flags: str, before: str = "") -> list[str]:
    words = ["thumbnail", str(source), str(target), f"--size={BOX}", "--backend=cpu", *flags]
    return [sys.executable, "-c", before + GPULAB, *words]


def vips(source: Path, target: Path) -> list[str]:
    """At gpulab's default quality."""
    files = map(str, sorted(source.iterdir()))
    return ["vipsthumbnail", *files, f"--size={BOX}", "-o", f"{target}/%s.jpg[Q=95]"]


def measure(command: list[str], target: Path) -> tuple[float, float]:
    """Seconds for one run into a new folder: on the clock, and of processor time."""
    shutil.rmtree(target, ignore_errors=True)
    target.mkdir()
    start, used = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start, sum(os.times()[2:4]) - used


def psnr(original: Path, thumbnail: Path) -> float:
    """Against Pillow's full decode and Lanczos resize."""
    with Image.open(original) as whole, Image.open(thumbnail) as made:
        upright = whole.rotate(-90 * (whole.getexif()[ORIENTATION] == 6), expand=True)
        expected = np.asarray(upright.resize(made.size, Image.Resampling.LANCZOS), float)
        return float(10 * np.log10(255**2 / np.mean((expected - np.asarray(made)) ** 2)))


def peak_megabytes(source: Path, target: Path) -> float:
    """Linux only: elsewhere a child's figure includes its parent's."""
    command = gpulab(source, target, before=PEAK)
    status = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def race(source: Path, target: Path, runs: int) -> bool:
    commands = {"gpulab": gpulab(source, target)}
    if shutil.which("vipsthumbnail"):
        commands["vipsthumbnail"] = vips(source, target)
    times = [[measure(command, target) for command in commands.values()] for _ in range(runs)]
    medians = []
    for name, own in zip(commands, zip(*times, strict=True), strict=True):
        clock, processor = map(statistics.median, zip(*own, strict=True))
        medians.append(clock)
        print(f"{name} {clock:.2f} s ({processor:.2f} s of processor time)")
    if len(medians) == 1:
        print("vipsthumbnail is not installed, so the comparison was skipped")
        return True
    print(f"{medians[1] / medians[0]:.2f}x as fast; the target is {TARGET_RATIO}x")
    return medians[1] / medians[0] >= TARGET_RATIO


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=24)
    parser.add_argument("--runs", type=int, default=5)
    args = parser.parse_args()

    with tempfile.TemporaryDirectory() as name:
        source, many, target = (Path(name, part) for part in "abc")
        originals = make_photographs(source, args.files)
        megabytes = statistics.mean(path.stat().st_size for path in originals) / 1e6
        print(f"{args.files} files of {megabytes:.1f} MB, {os.cpu_count()} cores")

        measure(gpulab(source, target, "--format=png"), target)  # compiles, if the cache is cold
        worst = min(psnr(path, target / f"{path.stem}.png") for path in originals)
        print(f"PSNR before encoding {worst:.1f} dB at worst; the target is {TARGET_PSNR}")
        print(f"median of {args.runs} runs:")
        holds = race(source, target, args.runs) and worst >= TARGET_PSNR

        if sys.platform == "linux":
            many.mkdir()
            for number in range(4 * args.files):
                os.link(originals[number % len(originals)], many / f"{number:03}.jpg")
            usual, most = (peak_megabytes(folder, target) for folder in (source, many))
            print(f"peak memory {usual:.0f} MB, and {most:.0f} MB for four times the files")
            holds &= most <= MOST_GROWTH * usual
    return int(not holds)


if __name__ == "__main__":
    sys.exit(main())
