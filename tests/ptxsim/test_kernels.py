"""What must hold of every kernel, by the compiler's and the simulator's counts.

The usual run takes a sample. GPULAB_TEST_ARCHS=all, or a list such as sm_61,sm_86, takes every
variant on every kind of image for those architectures, and fails if NVRTC lacks one.
"""

import math
import os
import re
from dataclasses import replace

import numpy as np
import pytest

from gpu_lab._backends.cuda import nvrtc, sources
from gpu_lab._backends.cuda.simulated import SimulatedDevice
from gpu_lab._model.geometry import Shape
from gpu_lab._profile.occupancy import occupancy
from gpu_lab._ptxsim import Counts
from tests.harness import noise, noise_of, photograph
from tests.ptxsim.running import needs_nvrtc
from tests.ptxsim.variants import DEFAULTS, GENERIC, VARIANTS, launches, run, verify

pytestmark = needs_nvrtc

# Instructions per output pixel of a grey 1920×1080 image, on 40 multiprocessors. Per sample, other
# images may take twice as many.
BUDGETS = {
    "autocontrast": 12,
    "sharpen": 16,
    "bilinear": 16,
    "roberts": 20,
    "lanczos": 20,
    "sobel": 24,
    "unsharp": 30,
    "gaussian": 48,
    "dct": 60,
}
# The same for the generic kernels: a third of what benchmarks/counts.py finds for cupyx.
GENERIC_BUDGETS = {
    "convolve --kernel=-2,-1,0;-1,1,1;0,1,2": 47,
    "sharpen": 51,
    "box": 74,
    "roberts": 104,
    "unsharp": 124,
    "sobel": 139,
    "sobel_direction": 139,  # as for the length
    "gaussian": 176,
}
MEDIAN_BUDGETS = {1: 97, 2: 352, 3: 1200, 4: 2700, 7: 6000}  # likewise, by radius
FRAMES = {
    "grey": Shape(64, 24, 1),
    "odd grey": Shape(37, 21, 1),
    "RGB": Shape(64, 24, 3),
    "odd RGB": Shape(37, 21, 3),
    "RGBA": Shape(64, 24, 4),
    "odd grey with alpha": Shape(37, 21, 2),
}
OUTSIDE_OPERATIONS = ("probe",)  # files with no constants

if chosen := os.environ.get("GPULAB_TEST_ARCHS"):
    EVERY = "sm_75,sm_80,sm_86,sm_89,sm_90,sm_100,sm_120"
    ARCHS = (EVERY if chosen == "all" else chosen).split(",")
    PROGRAMS = [(s, "uint8", None, f, arch) for s in VARIANTS for f in FRAMES for arch in ARCHS]
    PROGRAMS += [(*s, frame, arch) for s in GENERIC for frame in ("grey", "RGB") for arch in ARCHS]
else:  # unaligned colour on the newest cards takes the most registers
    ARCHS = ["sm_120"]
    PROGRAMS = [(step, "uint8", None, "odd RGB", "sm_120") for step in VARIANTS]
    PROGRAMS += [(*variant, "odd RGB", "sm_120") for variant in GENERIC]


def counted(step, images, multiprocessors=1):
    """By default on a card that even a small image fills, so that each thread does the most."""
    device = SimulatedDevice(multiprocessors=multiprocessors)
    samples = run(step, np.ascontiguousarray(images), device)
    return sum((counts for _, counts in device.history), Counts()), samples


def test_the_variants_launch_every_kernel():
    written = {
        (path.name, name)
        for path in sources.FOLDER.rglob("*.cu")
        if path.parent.name != "lessons"  # those are run as a user's kernels
        for name in re.findall(r"(?m)^KERNEL\s+(\w+)", sources.program(path.stem, ()).source)
    }
    launched = {
        (re.search(r'#line 1 "(.*)"', launch.program.source)[1], launch.name)
        for step, *samples in (*zip(VARIANTS), *GENERIC)
        for frame in (Shape(256, 96, 1), FRAMES["RGBA"])
        for launch in launches(step, frame, *samples)
    }
    assert written - launched == {("probe.cu", "probe"), ("probe.cu", "nothing")}


@pytest.mark.parametrize(("step", "dtype", "nodata", "frame", "arch"), PROGRAMS)
def test_no_spills_and_half_occupancy(step, dtype, nodata, frame, arch):
    for launch in launches(step, FRAMES[frame], dtype, nodata):
        needs = nvrtc.resources(*launch.program, arch)[launch.name]
        if arch != "sm_61":  # those cards need only work
            shared_bytes = needs.shared_bytes + launch.shared_bytes
            share, limit = occupancy(arch, math.prod(launch.block), needs.registers, shared_bytes)
            assert needs.spill_bytes == 0, f"{launch.name} spills {needs.spill_bytes} bytes"
            assert share >= 0.5, f"{launch.name} is held to {share:.0%} by {limit}"


@pytest.mark.parametrize("arch", ARCHS)
@pytest.mark.parametrize("name", OUTSIDE_OPERATIONS)
def test_no_spills_outside_the_operations(name, arch):
    assert nvrtc.resources(*sources.program(name, ()), arch)[name].spill_bytes == 0


@pytest.mark.parametrize(("step", "dtype", "nodata", "frame", "arch"), PROGRAMS)
def test_the_code_for_other_cards_gives_the_twins_bytes(step, dtype, nodata, frame, arch):
    device = SimulatedDevice(arch, multiprocessors=1)  # so that each thread does the most
    verify(step, noise_of(dtype, *FRAMES[frame].batch(1)), device, nodata)


@pytest.mark.parametrize("step", [step for step in VARIANTS if step not in DEFAULTS])
def test_the_thinnest_images_are_read_within_bounds(step):
    """test_every_operation.py does this for the default parameters."""
    for height, width in (1, 1), (1, 85), (2, 7), (23, 1), (23, 5):
        verify(step, noise(1, height, width, 1), SimulatedDevice())


@pytest.mark.parametrize("name", BUDGETS)
def test_instruction_budget(name):
    shrunk = {"bilinear": 2, "lanczos": 4}.get(name, 1)  # so that the result has that size
    counts, samples = counted(name, noise(1, 1080 // shrunk, 1920 // shrunk, 1), 40)
    assert counts.instructions / samples <= BUDGETS[name]


@pytest.mark.parametrize("name", BUDGETS)
@pytest.mark.parametrize(("width", "channels"), [(511, 1), (512, 3), (511, 3)])
def test_instruction_budget_of_other_images(name, width, channels):
    counts, samples = counted(name, photograph("astronaut")[None, :256, :width, :channels])
    assert counts.instructions / samples <= 2 * BUDGETS[name]


@pytest.mark.parametrize("width", [1919, 1921])
def test_the_gaussians_budget_at_an_odd_width(width):
    counts, samples = counted("gaussian", noise(1, 1080, width, 1), 40)
    assert counts.instructions / samples <= 60


@pytest.mark.parametrize("name", DEFAULTS)
def test_access_is_coalesced(name):
    """A byte a thread down a column would use 1/32 of what it moves. Halos cost loads some."""
    counts, _ = counted(name, photograph()[None, :64, :, None])
    assert counts.load_bytes >= 32 * counts.load_sectors / 4
    assert counts.store_bytes >= 32 * counts.store_sectors / 2


@pytest.mark.parametrize("dtype", ["uint16", "float32"])
@pytest.mark.parametrize("name", GENERIC_BUDGETS)
def test_generic_kernels_are_coalesced_and_within_budget(name, dtype):
    """A warp's load of 32 neighbours may straddle one sector more than it fills."""
    counts, samples = counted(name, photograph()[None, :32, :, None].astype(dtype))
    assert counts.load_bytes >= 32 * counts.load_sectors * 2 / 3
    assert counts.store_bytes >= 32 * counts.store_sectors * 0.9
    assert counts.instructions / samples <= GENERIC_BUDGETS[name]


@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_generic_resampling_is_coalesced_and_within_budget(dtype):
    """The result's width is odd, so its rows start at every alignment."""
    counts, samples = counted("bilinear", photograph()[None, :32, :, None].astype(dtype))
    assert counts.load_bytes >= 32 * counts.load_sectors * 0.9
    assert counts.store_bytes >= 32 * counts.store_sectors * 3 / 4
    assert counts.instructions / samples <= 129 / 3


@pytest.mark.parametrize("dtype", ["uint8", "float32"])
@pytest.mark.parametrize("radius", MEDIAN_BUDGETS)
def test_the_medians_budget(radius, dtype):
    images = photograph()[None, 144:216, 216:288, None].astype(dtype)
    counts, samples = counted(f"median --radius {radius}", images)
    assert counts.instructions / samples <= MEDIAN_BUDGETS[radius]


@pytest.mark.parametrize("error", [-2, 2])
@pytest.mark.parametrize("name", DEFAULTS)
def test_results_do_not_lean_on_the_last_bits_of_approximate_instructions(name, error):
    device = SimulatedDevice()
    device.machine.approximation_error = error
    photo = photograph("astronaut")[100:164, 200:261]
    verify(name, np.concatenate([photo, noise(*photo.shape)])[None], device)


class OddAddresses(SimulatedDevice):
    """Misaligns the first two arrays, a call's result and its image, as a CuPy slice may be."""

    placed = 0

    def empty(self, shape, dtype):
        self.placed += 1
        if self.placed > 2 or dtype != np.uint8:
            return super().empty(shape, dtype)
        array = super().empty((math.prod(shape) + self.placed,), dtype)
        return replace(array, address=array.address + self.placed, shape=shape)


@pytest.mark.parametrize("channels", [1, 4])
@pytest.mark.parametrize("name", DEFAULTS)
def test_images_may_start_at_any_address(name, channels):
    verify(name, noise(1, 24, 64, channels), OddAddresses())
