"""The likely cause of a wrong result, from its pattern. Each guess is tested before it is said."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gpu_lab._check.evidence import Evidence
from gpu_lab._check.tolerance import Judged
from gpu_lab._check.trial import definition
from gpu_lab._ops.chain import pipeline_of
from gpu_lab._ops.compare.difference import interior


class Cause(NamedTuple):
    pattern: str
    remedy: str


Causes = Iterator[Cause]

_REPEAT_EDGE = "Beyond the image the edge pixel repeats: read at min(max(x + dx, 0), width - 1)."
_INDEX = "Pixel (x, y) is at y * width + x, where x is the column and y the row."
_BORDERS = {
    "constant": "counts as 0",
    "wrap": "comes from the opposite side",
    "mirror": "is mirrored",
    "reflect": "is reflected",
    "nearest": "repeats the edge",
}


def likely_cause(evidence: Evidence, others: Sequence[Judged]) -> Cause | None:
    """`others` has the results for all the images."""
    tests = [_overflow, _rounding, _blank, _moved, _other_formula, _seams, _weights, _scaled]
    is_right_inside = evidence.inside.any() and not (evidence.judged.wrong & evidence.inside).any()
    found = (each for test in ([_border] if is_right_inside else tests) for each in test(evidence))
    return next(_by_image(others), None) or next(_by_channel(evidence), None) or next(found, None)


def _by_image(judged: Sequence[Judged]) -> Causes:
    failed = {each.trial.sample.kind for each in judged if not each.is_right}
    passed = {each.trial.sample.kind for each in judged} - failed
    if "noise" in passed and failed <= {"flat", "one pixel"} and "flat" in failed:
        yield Cause(
            "Only flat images go wrong.",
            "Look for a division by zero, as by max - min. A flat image stays as it is.",
        )
    elif "square" in passed and {"noise", "shapes", "whole blocks"} <= failed:
        yield Cause("It is right for a square image, so width and height are mixed up.", _INDEX)
    elif "whole blocks" in passed and {"noise", "shapes", "square"} <= failed:
        yield Cause(
            "It is right when the image is a whole number of blocks.",
            "The last blocks overhang the image: see what their spare threads load and store.",
        )


def _by_channel(e: Evidence) -> Causes:
    channels = e.actual.shape[2]
    if channels in (2, 4) and e.fits(
        np.dstack([e.expected[..., :-1], e.actual[..., -1:]]), e.written
    ):
        yield Cause("Only alpha is wrong.", "Copy the last channel from the input.")
    if channels >= 3 and e.fits(e.expected[..., [2, 1, 0, 3][:channels]], e.written):
        yield Cause("Red and blue are exchanged.", "The order is red, green, blue.")


def _border(e: Evidence) -> Causes:
    only, wrong, rim = "Only the border is wrong", e.judged.wrong, e.written & ~e.inside
    if not e.actual[rim].any():
        yield Cause(f"{only}: it is black.", _REPEAT_EDGE)
    if e.fits(e.image, rim):
        yield Cause(f"{only}: it is a copy of the input.", _REPEAT_EDGE)
    for border, words in _BORDERS.items() if e.step.operation.takes_border else ():
        if e.fits(definition(e.step._replace(border=border, fill=None), e.image), rim):
            remedy = _REPEAT_EDGE if e.step.border in (None, "nearest") else "Follow --border."
            yield Cause(
                f"{only}: what lies beyond the image {words}.",
                f"{remedy}\nIf you mean it so, check it with --border {border}.",
            )
    if not wrong[e.reach[1] :, e.reach[0] :].any():
        yield Cause(
            f"{only}, and only before the first column or row.",
            "Make x and y int: threadIdx.x - 1 is unsigned, and so never below 0.",
        )
    if not (wrong & interior(wrong.shape, e.reach[0], 0)).any():
        yield Cause(
            f"{only}, left or right: a neighbour may come from the next row.",
            "Clamp x and y each by itself, not the index made of them.",
        )
    yield Cause(f"{only}.", _REPEAT_EDGE)


def _overflow(e: Evidence) -> Causes:
    wrong, kept = e.judged.wrong & e.inside, e.inside & (e.expected % 255 != 0).any(axis=2)
    faulty = np.abs(e.actual.astype(int) - e.expected)[wrong] > e.tolerance
    limits = set(np.unique(e.expected[wrong][faulty]).tolist())
    if limits and limits <= {0, 255} and kept.any() and e.step.operation.name != "binarize":
        which = " and ".join({0: "below 0", 255: "above 255"}[each] for each in sorted(limits))
        if np.array_equal(e.actual[wrong][faulty], 255 - e.expected[wrong][faulty]):
            yield Cause(
                f"Values {which} land at the other end: they wrapped before they were clamped.",
                "Add up in a signed int. An unsigned number below 0 is a huge one.",
            )
        yield Cause(
            f"Values {which} are wrapped instead of clamped; the others are right.",
            "Add up in an int or a float, and store min(max(value, 0), 255).",
        )


def _rounding(e: Evidence) -> Causes:
    steps = (e.actual.astype(int) - e.expected)[e.inside]
    if steps.size and (steps.min(), steps.max()) == (-1, 0):
        yield Cause(
            "Every wrong value is 1 too low: it is cut off, not rounded.",
            "Add 0.5f before converting to an integer.",
        )


def _blank(e: Evidence) -> Causes:
    if e.fits(e.image):
        yield Cause("The result is a copy of the input.", "Store the value that you work out.")
    if e.fits(0 * e.expected):
        yield Cause(
            "The result is black.",
            "Between integers 1 / 9 is 0: write 1.0f / 9. Pointers to anything but bytes are "
            "zeros, unless an earlier kernel or --arg NAME=1,2,1 fills them.",
        )
    if e.fits(0 * e.expected + 255):
        yield Cause("The result is white.", "Divide by the sum of the weights.")
    if e.fits(255 - e.expected):
        yield Cause("The result is the negative of the right one.", "Check the signs.")


def _moved(e: Evidence) -> Causes:
    shape = e.expected.shape
    far = sorted({-2, -1, 0, 1, 2, *e.reach, *(-side for side in e.reach)}, key=abs)
    for x, y in ((x, y) for y in far for x in far if x or y):
        where = e.inside & interior(shape, e.reach[0] + abs(x), e.reach[1] + abs(y))
        if e.fits(np.roll(e.expected, (y, x), (0, 1)), where):
            ways = [(x, "right" if x > 0 else "left"), (y, "down" if y > 0 else "up")]
            how = " and ".join(f"{abs(n)} pixel{'s' * (abs(n) > 1)} {way}" for n, way in ways if n)
            yield Cause(
                f"The result is shifted {how}.",
                "A window runs from -radius to radius around (x, y). In a tile with a halo, the "
                "thread's own pixel is at threadIdx + radius.",
            )
    transposed = e.expected.swapaxes(0, 1).reshape(shape)
    read_across = e.image.reshape(shape[1], shape[0], -1) if e.image.shape == shape else None
    if e.fits(transposed, e.inside & e.inside.T.reshape(shape[:2])) or (
        read_across is not None and e.fits(definition(e.step, read_across.swapaxes(0, 1)))
    ):
        yield Cause("The result is transposed: x and y are exchanged.", _INDEX)
    if e.fits(e.expected[::-1]):
        yield Cause("The result is upside down.", "Row 0 is the top, in the input and the result.")
    if e.fits(e.expected[:, ::-1]):
        yield Cause("The result is mirrored left to right.", _INDEX)


def _other_formula(e: Evidence) -> Causes:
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
    if name == "autocontrast" and e.judged.trial.sample.kind != "noise":
        yield from _other_range(e)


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


def _seams(e: Evidence) -> Causes:
    if not e.judged.trial.launches:
        return
    (width, height, _), (x, y) = e.judged.trial.launches[-1].block, e.reach
    rows, columns = np.nonzero(e.judged.wrong & e.inside)
    across, down = columns % width, rows % height
    is_deep = (x <= across) & (across < width - x) & (y <= down) & (down < height - y)
    if width > 4 * x and height > 4 * y and len(rows) >= 8 and not is_deep.any():
        yield Cause(
            f"They are all at the edges of the {width}x{height} blocks.",
            "A tile in shared memory needs a halo: the neighbouring blocks' pixels, with corners.",
        )


def _weights(e: Evidence) -> Causes:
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
            "Divide by the sum of the very weights that you use, and check the loops' ends.",
        )
    found, wanted = _spread(theirs), _spread(ours)
    if found != wanted and ours.min() > -0.004:
        yield Cause(
            f"The kernel blurs by a standard deviation of {found}, and the definition by {wanted}.",
            "Check the radius and the weights, and that both axes are filtered. A Gaussian's "
            "weight is expf(-t * t / (2 * sigma * sigma)).",
        )


def _scaled(e: Evidence) -> Causes:
    usable = e.inside[..., None] & (e.actual % 255 != 0) & (e.expected % 255 != 0)
    if usable.any():
        ours, theirs = e.expected[usable].astype(float), e.actual[usable].astype(float)
        unclamped = e.inside & (e.expected % 255 != 0).all(axis=2)
        if e.fits(e.expected + (offset := np.median(theirs - ours)), unclamped):
            yield Cause(f"Every value is off by {offset:+.0f}.", "Check the offset.")
        if e.fits(e.expected * (gain := theirs.sum() / ours.sum()), unclamped):
            yield Cause(f"Every value is {gain:.3g} times the right one.", "Check the divisor.")


def _matrix(weights: np.ndarray) -> str:
    rows = (" ".join(f"{round(each, 2):zg}" for each in row) for row in weights)
    return f"[{'; '.join(rows)}]"


def _spread(weights: np.ndarray) -> str:
    sides = []
    for along in (weights.sum(axis=0), weights.sum(axis=1)):
        offsets = np.arange(len(along)) - len(along) // 2
        sides.append(np.sqrt(max(along @ offsets**2 / along.sum(), 0)))
    return f"{sides[0]:.1f} in x and {sides[1]:.1f} in y"
