"""The likely cause of a wrong result, from its pattern. Each guess is tested before it is said."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from gpu_lab._check.evidence import Cause, Causes, Evidence
from gpu_lab._check.formulas import other_formula, other_scale, other_weights, undivided
from gpu_lab._check.tolerance import Judged
from gpu_lab._check.trial import definition
from gpu_lab._ops.compare.difference import interior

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
    tests = [
        _overflow,
        _rounding,
        _blank,
        _moved,
        other_formula,
        _seams,
        other_weights,
        other_scale,
    ]
    is_right_inside = evidence.inside.any() and not (evidence.judged.wrong & evidence.inside).any()
    found = (each for test in ([_border] if is_right_inside else tests) for each in test(evidence))
    elsewhere = (replace(evidence, judged=each) for each in others if each.wrong.any())
    last = (cause for each in elsewhere for cause in undivided(each))
    return next(chain(_by_image(others), _by_channel(evidence), found, last), None)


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
