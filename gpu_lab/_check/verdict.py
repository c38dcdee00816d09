"""From trials to findings."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpu_lab._check.causes import likely_cause
from gpu_lab._check.evidence import Cause, Evidence
from gpu_lab._check.tolerance import Judged, judge
from gpu_lab._check.trial import Trial
from gpu_lab._ops.compare.difference import bounds, interior, whereabouts
from gpu_lab._ptxsim import Finding
from gpu_lab._userkernel.binding import Binding
from gpu_lab._userkernel.roles import Role

_COLOUR = re.compile(r"\b[34] *\*|\* *[34]\b|CHANNELS")
_ON_CARD_ONLY = Cause(
    "It is right on the simulator, but not on the GPU.",
    "A GPU fuses multiplies with adds and has approximate functions, so a value next to a "
    "rounding step may fall the other way; try --tolerance. Else run it under compute-sanitizer.",
)


def findings_of(binding: Binding, trials: Sequence[Trial], tolerance: int) -> list[Finding]:
    """Those of the runs themselves, and then those of their results."""
    found = [_in_context(each, trial, binding) for trial in trials for each in trial.findings]
    judged = judge(binding.step, trials, tolerance)
    if first := next((each for each in judged if each.unwritten.any()), None):
        found.append(_unwritten(binding, first))
    if first := next((each for each in judged if each.wrong.any()), None):
        found.append(_wrong(binding, first, judged, tolerance))
    return found


def _in_context(finding: Finding, trial: Trial, binding: Binding) -> Finding:
    """With what the simulator cannot know: the image, and the flag that may help."""
    hints = [finding.hint, _flag_hint(finding, trial, binding) if trial.launches else ""]
    message = finding.message
    if finding.severity == "error":
        message += f" The image is {trial.sample.name}."
    if finding.kind == "race" and _role(finding, binding) is Role.IMAGE:
        hints = ["The kernel writes to its input, which other threads still read: leave it const."]
    return replace(finding, message=message, hint="\n".join(filter(None, hints)))


def _flag_hint(finding: Finding, trial: Trial, binding: Binding) -> str:
    kind, (x, y, _) = finding.kind, trial.launches[-1].block
    if kind == "endless":
        return "The budget is --budget N, or budget=N in Python."
    if kind == "uninitialized" and "__constant__" in finding.message:
        return f"No host code runs here: set it with --arg {finding.variable}=1,2,1."
    if kind == "out-of-bounds" and "dynamic shared" in finding.message:
        return "Give them with --shared BYTES."
    if kind in ("out-of-bounds", "uninitialized") and "__shared__" in finding.message:
        return f"Blocks have {x}x{y} threads; if the kernel is written for others, use --threads."
    if kind == "race" and finding.severity == "error" and _role(finding, binding) is Role.RESULT:
        height, width, _ = trial.expected.shape
        if width != trial.sample.pixels.shape[1]:
            return f"The result is {width}x{height}: its pixel (x, y) is at y * out_width + x."
        return "A thread's pixel is x = blockIdx.x * blockDim.x + threadIdx.x, and y likewise."
    is_grey = trial.sample.pixels.shape[2] == 1 and not binding.having(Role.CHANNELS)
    in_image = _role(finding, binding) in (Role.IMAGE, Role.RESULT)
    if (
        kind == "out-of-bounds"
        and in_image
        and is_grey
        and _COLOUR.search(binding.file.source.text)
    ):
        return "The image is grey; if the kernel is for RGB, use --channels 3."
    return ""


def _role(finding: Finding, binding: Binding) -> Role | None:
    roles = {each.name: role for known in binding.roles.values() for each, role in known.items()}
    return roles.get(finding.variable or "")


def _unwritten(binding: Binding, judged: Judged) -> Finding:
    marked, trial = judged.unwritten, judged.trial
    message = (
        f"No thread wrote {_share(marked)} of the result for {trial.sample.name}; {_lying(marked)}."
    )
    hint = binding.why_no_result() or _why_unwritten(binding, judged)
    return Finding("unwritten", "error", *_storing_line(binding, trial), message, hint)


def _why_unwritten(binding: Binding, judged: Judged) -> str:
    marked, trial = judged.unwritten, judged.trial
    height, width, channels = trial.expected.shape
    if trial.unwritten.all():
        return f"Store each pixel, as in {binding.having(Role.RESULT)[0].name}[y * width + x] = v."
    if channels > 1 and (marked.all() or not trial.unwritten.ravel()[: width * height].any()):
        return (
            f"The image has {channels} channels: sample c is at (y * width + x) * channels + c. "
            "For a kernel that takes grey, use --gray."
        )
    if binding.grid:
        return (
            "--grid is the same for every image, and may have too few threads for this one; "
            "give more blocks, or loop over the rest in strides."
        )
    if trial.expected.shape[:2] != trial.sample.pixels.shape[:2] and marked.mean() > 0.1:
        return f"The result is {width}x{height}: test and index it with out_width and out_height."
    reach = Evidence(binding.step, judged, 0).reach
    if not (marked & interior(marked.shape, *reach)).any():
        return (
            "The border needs values too. Rather than skip it, repeat the edge pixel: "
            "min(max(x + dx, 0), width - 1). Check too that the test is x < width, not width - 1."
        )
    x, y, _ = trial.launches[-1].block
    written = bounds(~marked) if not marked.all() else None
    if written and y > 1 and (written.right <= x or written.bottom <= y):
        return (
            "Only the first blocks' pixels are written; x is blockIdx.x * blockDim.x + threadIdx.x."
        )
    return (
        f"Each pixel has a thread, in blocks of {x}x{y} (see --threads). Check the bounds test, "
        "that x goes with width and y with height, and that the index is y * width + x."
    )


def _wrong(binding: Binding, first: Judged, judged: list[Judged], tolerance: int) -> Finding:
    trial, marked = first.trial, first.wrong
    y, x = np.unravel_index(np.argmax(first.errors * marked), marked.shape)
    actual, expected = (_pixel(each[y, x]) for each in (first.actual, trial.expected))
    allowed = f" (the tolerance is {tolerance})" * bool(tolerance)
    message = (
        f"The result for {trial.sample.name} is wrong in {_share(marked)}, by up to "
        f"{first.errors[y, x]}{allowed}; {_lying(marked)}. "
        f"Pixel ({x}, {y}) is {actual} and should be {expected}."
    )
    if trial.backend == "cuda" and trial.was_simulated:
        cause: Cause | None = _ON_CARD_ONLY
    else:
        cause = likely_cause(Evidence(binding.step, first, tolerance), judged)
    if cause:
        message += f" {cause.pattern}"
    hint = cause.remedy if cause else "--diff FILE draws the expected and the actual result."
    return Finding("wrong-result", "error", *_storing_line(binding, trial), message, hint)


def _storing_line(binding: Binding, trial: Trial) -> tuple[str, int | None]:
    """Where the last kernel stores most, else where it begins."""
    kernel = binding.file.kernels[-1]
    lines = trial.outcomes[-1].lines if trial.outcomes else {}
    stores = {place: each.store_bytes for place, each in lines.items() if each.store_bytes}
    return max(stores, key=stores.__getitem__, default=(kernel.file, kernel.line))


def _share(marked: np.ndarray) -> str:
    if marked.size == 1:
        return "the one pixel"
    return f"{np.count_nonzero(marked):,} of {marked.size:,} pixels"


def _lying(marked: np.ndarray) -> str:
    return f"{'it lies' if np.count_nonzero(marked) == 1 else 'they lie'} {whereabouts(marked)}"


def _pixel(samples: np.ndarray) -> str:
    return str(samples[0] if len(samples) == 1 else tuple(samples.tolist()))
