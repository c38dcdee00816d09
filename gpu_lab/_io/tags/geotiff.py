"""The TIFF tags that place an image on the map."""

import re

import numpy as np

from gpu_lab._io.tags.tag import DOUBLE, Tag

SCALE, TIE_POINTS, TRANSFORM, KEYS, RPC = 33550, 33922, 34264, 34735, 50844
PLACING = (SCALE, TIE_POINTS, TRANSFORM, KEYS, 34736, 34737, RPC)
GDAL_METADATA, NODATA = 42112, 42113
_PIXEL_IS_POINT = (1025, 0, 1, 2)  # an entry among the keys
_STATISTICS = re.compile(rb'\s*<Item name="STATISTICS_[^>]*>[^<]*</Item>')
_SCALING = re.compile(rb'\s*<Item [^>]*role="(?:scale|offset|unittype)"[^>]*>[^<]*</Item>')


def without_statistics(tag: Tag) -> Tag:
    return _without(_STATISTICS, tag)


def without_scaling(tag: Tag) -> Tag:
    return _without(_SCALING, tag)


def _without(items: re.Pattern[bytes], tag: Tag) -> Tag:
    is_text = tag.code == GDAL_METADATA and isinstance(tag.value, bytes)
    return tag._replace(value=items.sub(b"", tag.value)) if is_text else tag


def rescaled(tags: dict[int, Tag], step: np.ndarray, corner: np.ndarray) -> list[Tag]:
    """The tags that change when a new pixel is `step` old ones, from the old position `corner`."""
    values = {
        code: np.array(tags[code].value, float)
        for code, least in ((SCALE, 2), (TIE_POINTS, 6), (TRANSFORM, 16), (RPC, 9))
        if code in tags and isinstance(tags[code].value, tuple) and len(tags[code].value) >= least
    }
    keys = tags[KEYS].value if KEYS in tags else ()
    is_point = any(keys[at : at + 4] == _PIXEL_IS_POINT for at in range(4, len(keys), 4))
    # Old coordinates are `start + step * new`. Points are counted from the first pixel's centre.
    centre = corner + (step - 1) / 2
    start = centre if is_point else corner
    if TIE_POINTS in values:
        points = values[TIE_POINTS][: len(values[TIE_POINTS]) // 6 * 6].reshape(-1, 6)
        if SCALE in values and len(points) == 1:  # many programs expect it to stay at pixel 0, 0
            moved = start + (step - 1) * points[0, :2]
            points[0, 3:5] += moved * values[SCALE][:2] * (1, -1)
        else:
            points[:, :2] = (points[:, :2] - start) / step
    if SCALE in values:
        values[SCALE][:2] *= step
    if TRANSFORM in values:
        matrix = values[TRANSFORM][:16].reshape(4, 4)
        matrix[:, 3] += matrix[:, :2] @ start
        matrix[:, :2] *= step
    if RPC in values:  # the offsets and the scales, each of line and then sample
        values[RPC][2:4] = (values[RPC][2:4] - centre[::-1]) / step[::-1]
        values[RPC][7:9] /= step[::-1]
    return [Tag(code, DOUBLE, tuple(value.tolist())) for code, value in values.items()]
