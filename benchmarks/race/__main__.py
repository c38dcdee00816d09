"""Run: make bench, or python -m benchmarks.race [WORD...] for the cases or parts with that word.

It stops if one of our results is wrong, and exits with 1 if a target is missed.
"""

import statistics
import sys
from collections.abc import Iterable
from functools import partial

import cv2
import numpy as np
import PIL
import pyvips

import gpu_lab as gl
from benchmarks.race import alpha, calls, costs, definitions, gpu, one_thread
from benchmarks.race.cases import HEADLINE, LEVEL, MEAN_TARGET, Case, deep, others
from benchmarks.race.clock import Call, medians
from benchmarks.race.peers import PEERS
from benchmarks.race.verdicts import MISSED, at_least
from gpu_lab._backends.cuda.probe import cuda_obstacle
from gpu_lab._model.options import usable_cores
from gpu_lab._simd.target import instruction_set, processor


def error(result: object, definition: np.ndarray) -> np.ndarray:
    """In levels; for floats, in those of 16 bits."""
    values = np.asarray(result).reshape(definition.shape)
    return np.abs(values - definition) * (65535 if values.dtype.kind == "f" else 1)


def race(case: Case) -> float:
    """Print one row, and return the rival's time over ours."""
    image, operation = case.image(), getattr(gl, case.name)
    definition = getattr(definitions, case.name)(np.atleast_3d(image), **case.given)
    if image.dtype.kind != "f":
        definition = definition.clip(0, 255 * LEVEL[case.dtype])
    out = operation(image, **case.given, backend="cpu")
    # A block of the DCT with a coefficient next to a half may round the other way.
    close = (error(out, definition) <= 0.6).mean() >= (0.97 if case.name == "dct" else 1)
    if not close or (out != operation(image, **case.given, backend="numpy")).any():
        sys.exit(f"{case}: our result is wrong.")

    racers: dict[str, Call] = {
        "gpulab": partial(operation, image, **case.given, out=out, backend="cpu")
    }
    for peer, prepare in PEERS.items():
        takes_type = case.dtype == "uint8" or peer == case.rival  # the others are set up for 8 bits
        if takes_type and (call := prepare(case.name, image, np.empty_like(out), case.given)):
            racers[peer] = call
    errors = {name: error(call(), definition).max() for name, call in racers.items()}
    times = medians(racers | {"copy": partial(np.copyto, out, out.copy())})

    ratio = times[case.rival] / times["gpulab"]
    cells = [
        f"{times[name]:8.3f} {times[name] / times['gpulab']:5.1f}x {errors[name]:5.1f}"
        if name in times
        else ""
        for name in PEERS
    ]
    ours = f"{times['copy']:6.3f} {times['gpulab']:7.3f} {errors['gpulab']:5.1f}"
    verdict = at_least(str(case), ratio, case.target)
    print(f"{case!s:43}{ours} |" + "".join(f"{cell:21} |" for cell in cells), verdict)
    return ratio


def race_all(cases: Iterable[Case]) -> list[float]:
    peers = "".join(f"{name:>8} ratio  error |" for name in PEERS)
    print(f"\n{'ms; largest error in levels':43}  copy  gpulab error |{peers} target")
    return [race(case) for case in cases]


def main(words: list[str]) -> int:
    def wanted(text: object) -> bool:
        return not words or any(word in str(text) for word in words)

    vips = ".".join(str(pyvips.version(i)) for i in range(3))
    print(f"{processor()[0]} with {instruction_set()}, {usable_cores()} cores", end="; ")
    print(f"OpenCV {cv2.__version__}, libvips {vips}, Pillow {PIL.__version__}")
    headline = [case for case in HEADLINE if wanted(f"headline {case}")]
    if headline and len(ratios := race_all(headline)) == len(HEADLINE):
        mean = statistics.geometric_mean(ratios)
        print(f"Geometric mean over OpenCV: {mean:.1f}x", at_least("the mean", mean, MEAN_TARGET))
    if rest := [case for case in others() if wanted(f"others {case}")]:
        race_all(rest)
    if rest := [case for case in deep() if wanted(f"deep {case}")]:
        race_all(rest)
    if wanted("specialists"):
        one_thread.main()
    if wanted("alpha"):
        alpha.main()
    if wanted("calls"):
        calls.main()
    if wanted("costs"):
        costs.main()
    if obstacle := cuda_obstacle():
        print(f"\nNo GPU times: {obstacle.cause}.")
    else:
        print("\nms on the GPU, warm, without transfers")
        for case in headline:
            times = gpu.medians(case).items()
            print(f"{case!s:35}" + "".join(f"  {name} {ms:7.4f}" for name, ms in times))
    print(f"Missed: {'; '.join(MISSED)}." if MISSED else "Every target is met.")
    return bool(MISSED)


sys.exit(main(sys.argv[1:]))
