"""Costs that need no peer: a small call, and growth with the pixels."""

import tracemalloc
from functools import partial

import gpu_lab as gl
from benchmarks.race.cases import DEEP, HEADLINE, Case
from benchmarks.race.clock import Call, medians
from benchmarks.race.verdicts import at_least, at_most

FULL_HD, TEN_TIMES = (1920, 1080), (6072, 3415)


def call_of(case: Case, backend: str = "cpu") -> Call:
    operation = partial(getattr(gl, case.name), case.image(), **case.given, backend=backend)
    return partial(operation, out=operation())


def peak_bytes(case: Case) -> int:
    """All that a call allocates, its result included."""
    image = case.image()
    tracemalloc.start()
    getattr(gl, case.name)(image, **case.given, backend="cpu")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def scaled(case: Case, size: tuple[int, int]) -> Case:
    if "size" in case.given:
        case = case._replace(given={"size": (size[0] * 2 // 3, size[1] * 2 // 3)})
    return case.at(size)


def ratio(slow: Call, fast: Call) -> float:
    times = medians({"slow": slow, "fast": fast})
    return times["slow"] / times["fast"]


def main() -> None:
    print(f"\n{'':18}64x64, us   | at ten times 1080p: time  memory")
    for case in (*HEADLINE, *DEEP):
        name = f"{case.name} {case.dtype}".removesuffix(" uint8")
        small = 1000 * medians({"": call_of(scaled(case, (64, 64)))})[""]
        large, usual = scaled(case, TEN_TIMES), scaled(case, FULL_HD)
        time, memory = ratio(call_of(large), call_of(usual)), peak_bytes(large) / peak_bytes(usual)
        verdict = at_most(f"{name} on 64x64", small, 50)
        print(f"{name:18}{small:5.1f} {verdict} | {time:23.1f}x {memory:6.1f}x")
    images = [Case("", {}, size=size).image() for size in (TEN_TIMES, FULL_HD)]
    copies = [partial(image.copy().__setitem__, ..., image) for image in images]
    print(f"{'a plain copy':29} | {ratio(*copies):23.1f}x\n")

    wide = ratio(*(call_of(Case("box", {"radius": radius})) for radius in (100, 5)))
    print(f"box, radius 100 over radius 5: {wide:.2f}x", at_most("running box", wide, 1.5))
    halftone = Case("binarize", {}, size=(3180, 2700))
    gain = ratio(call_of(halftone, "numpy"), call_of(halftone))
    print(f"binarize 3180x2700, twin over CPU: {gain:.0f}x", at_least("binarize", gain, 20))
