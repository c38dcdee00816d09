"""Causes of a wrong result in which the kernel works out something else than the definition."""

import numpy as np

from gpu_lab._check.evidence import Cause, Causes, Evidence
from gpu_lab._check.trial import definition
from gpu_lab._ops.chain import pipeline_of


def other_formula(e: Evidence) -> Causes:
    name, padded = e.step.operation.name, np.pad(e.image, ((1, 1), (1, 1), (0, 0)), "edge")
    p = padded.astype(np.int32)
    if name in ("sobel", "roberts"):
        gx, gy = p[1:-1, 1:-1] - p[2:, 2:], p[1:-1, 2:] - p[2:, 1:-1]
        if name == "sobel":
            across, down = p[:, 2:] - p[:, :-2], p[2:] - p[:-2]
            gx = across[:-2] + 2 * across[1:-1] + across[2:]
            gy = down[:, :-2] + 2 * down[:, 1:-1] + down[:, 2:]
        guesses = {
            "|gx| + |gy|": abs(gx) + abs(gy),
            "the larger of |gx| and |gy|": np.maximum(abs(gx), abs(gy)),
            "gx * gx + gy * gy, with no root": gx * gx + gy * gy,
            "|gx| alone": abs(gx),
            "|gy| alone": abs(gy),
        }
        for words, guess in guesses.items():
            if e.fits(guess):
                yield Cause(f"The result is {words}.", "Take sqrtf(gx * gx + gy * gy).")
    if name in ("nearest", "bilinear", "lanczos"):
        size = e.expected.shape[1::-1]
        (centred,) = pipeline_of([("resize", {"size": size, "filter": name})]).steps
        if e.fits(definition(centred, e.image)):
            yield Cause(
                f"The pixels' centres are aligned, as in resize --filter {name}.",
                f"{name} has no half-pixel offset: pixel 0 of the result is pixel 0 of the input.",
            )
    if name in ("bilinear", "lanczos"):
        yield from _not_interpolated(e)
    if name == "autocontrast" and e.judged.trial.sample.kind != "noise":
        yield from _other_range(e)


def _not_interpolated(e: Evidence) -> Causes:
    factor = dict(zip(e.step.operation.parameters, e.step.values, strict=True)).get("factor")
    if isinstance(factor, int):
        rows, columns = np.indices(e.expected.shape[:2]) // factor
        if e.fits(e.image[rows, columns]):
            yield Cause(
                "Each pixel of the input is repeated, not interpolated.",
                "Between integers x / factor has no fraction: write (float)x / factor.",
            )


def _other_range(e: Evidence) -> Causes:
    usable = e.written & (e.actual[..., 0] % 255 != 0)
    levels, results = e.image[usable, 0], e.actual[usable, 0]
    if len(np.unique(levels)) > 1 and len(np.unique(results)) > 1:
        gain, offset = np.polyfit(levels.astype(float), results.astype(float), 1)
        if e.fits(e.image * gain + offset):
            yield Cause(
                f"It stretches about {-offset / gain:z.0f}..{(255 - offset) / gain:.0f}, but the "
                f"image has {e.image.min()}..{e.image.max()}.",
                "Scratch starts as zeros, so atomicMin finds 0: keep the largest 255 - value, or "
                "set it in a kernel before. Every pixel must reach the reduction, and the gain "
                "must not be an integer quotient.",
            )


def other_weights(e: Evidence) -> Causes:
    theirs = e.weights(e.actual)
    if theirs is None or (ours := e.weights(e.expected)) is None or abs(ours).max() < 0.005:
        return
    y, x = (side // 2 for side in ours.shape)
    used = np.nonzero((abs(theirs) > 0.004) | (abs(ours) > 0.004))
    far_y, far_x = abs(used[0] - y).max(initial=0), abs(used[1] - x).max(initial=0)
    seen = np.nonzero(abs(theirs) > abs(theirs).max() / 50)
    spans = [
        f"{each.min() - mid} to {each.max() - mid}" for each, mid in zip(seen, (y, x), strict=True)
    ]
    if (
        np.ptp(ours[abs(ours) > 0.004]) < 0.004
        and ((abs(ours) > 0.004) != (abs(theirs) > 0.004)).any()
    ):
        yield Cause(
            f"The kernel's window runs from {spans[1]} in x and {spans[0]} in y.",
            f"It should reach {e.reach[0]} in x and {e.reach[1]} in y, both ways: is a < for a <=?",
        )
    if far_x <= 2 and far_y <= 2:
        window = slice(y - far_y, y + far_y + 1), slice(x - far_x, x + far_x + 1)
        found, wanted = _matrix(theirs[window]), _matrix(ours[window])
        if found != wanted:
            flipped = _matrix(theirs[window][::-1, ::-1]) == wanted
            yield Cause(
                f"The kernel's weights are {found}, and the definition's {wanted}.",
                "Do not flip the weights." if flipped else "Check the weights and the loops' ends.",
            )
    if abs(theirs.sum() - ours.sum()) > 0.005:
        yield Cause(
            f"The kernel's weights add up to {theirs.sum():.3f}, not {ours.sum():.3g}.",
            "Add up in a float, divide by the sum of the very weights that you use, and check the "
            "loops' ends.",
        )
    found, wanted = _spread(theirs), _spread(ours)
    if found != wanted and ours.min() > -0.004:
        yield Cause(
            f"The kernel blurs by a standard deviation of {found}, and the definition by {wanted}.",
            "Check the radius and the weights, and that both axes are filtered. A Gaussian's "
            "weight is expf(-t * t / (2 * sigma * sigma)).",
        )


def other_scale(e: Evidence) -> Causes:
    usable = e.inside[..., None] & (e.actual % 255 != 0) & (e.expected % 255 != 0)
    if usable.any():
        ours, theirs = e.expected[usable].astype(float), e.actual[usable].astype(float)
        unclamped = e.inside & (e.expected % 255 != 0).all(axis=2)
        if e.fits(e.expected + (offset := np.median(theirs - ours)), unclamped):
            yield Cause(f"Every value is off by {offset:+.0f}.", "Check the offset.")
        if e.fits(e.expected * (gain := theirs.sum() / ours.sum()), unclamped):
            yield Cause(f"Every value is {gain:.3g} times the right one.", "Check the divisor.")


def undivided(e: Evidence) -> Causes:
    """A sum far above 255 leaves noise in a byte, so only the flat image can show it."""
    stays_flat = len(np.union1d(e.image, e.expected)) == 1
    if e.step.operation.name in ("gaussian", "box") and stays_flat:
        yield Cause(
            "Even a flat image changes, so the weights do not add up to 1.",
            "Add up in an int or a float, and divide by the sum of the weights.",
        )


def _matrix(weights: np.ndarray) -> str:
    rows = (" ".join(f"{round(each, 2):zg}" for each in row) for row in weights)
    return f"[{'; '.join(rows)}]"


def _spread(weights: np.ndarray) -> str:
    sides = []
    for along in (weights.sum(axis=0), weights.sum(axis=1)):
        offsets = np.arange(len(along)) - len(along) // 2
        sides.append(np.sqrt(max(along @ offsets**2 / along.sum(), 0)))
    return f"{sides[0]:.1f} in x and {sides[1]:.1f} in y"
