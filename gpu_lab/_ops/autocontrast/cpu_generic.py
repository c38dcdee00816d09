"""Autocontrast for any type. The image is a run of pixels cut into parts; a band is some parts."""

from typing import Any

import numpy as np

from gpu_lab._algorithms.samples.cpu import BLOCK
from gpu_lab._ops.autocontrast.search import DIGITS
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import VECTOR_BYTES, Bytes, Lanes, Memory, inline, pointer_at
from gpu_lab._simd.lanes import convert, maximum, minimum, multiply_high, select, view
from gpu_lab._simd.memory import copy, load_lanes, prefetch, store
from gpu_lab._simd.wide import filled

RUN = 512  # pixels that are told seen or not together
LANES = BLOCK // 2  # whose lows and highs all stay in registers
AHEAD = 512  # samples; the processor by itself fetches too late


@inline
def _runs_of(part: int, parts: int, pixels: int) -> Any:
    return range(pixels * part // parts, pixels * (part + 1) // parts, RUN)


@inline
def _shown(image: Memory, seen: Memory, count: int, channels: int, spare: Memory) -> Any:
    """The samples of the pixels that are seen, and their number. They may be copied to `spare`."""
    shown = np.int32(0)
    for x in range(count):
        shown = np.int32(shown + (seen[x] != 0))
    if shown in (0, count):
        return image, shown * channels
    for c in range(channels):
        at = c * shown
        for x in range(count):  # without a branch, which would often be mispredicted
            spare[at] = image[x * channels + c]
            at += seen[x] != 0
    return spare, shown * channels


def _spare_bytes(channels: int) -> int:
    return 4 * (RUN * channels + 2 * BLOCK)


def generic_ranges(dtype: str) -> Band:
    """A part in which nothing has a say gets the type's greatest value, and its least."""
    sample, is_float = np.dtype(dtype).type, dtype == "float32"
    least, most = (-np.inf, np.inf) if is_float else (np.iinfo(dtype).min, np.iinfo(dtype).max)

    @kernel(scratch=_spare_bytes)
    def band(
        first: int,
        last: int,
        scratch: Bytes,
        image: Memory[Any],
        seen: Memory[Any],
        has_seen: int,
        pixels: int,
        channels: int,
        parts: int,
        nodata: float,
        ranges: Memory[np.float32],
    ) -> None:
        spare = pointer_at(scratch, sample)
        for part in range(first, last):
            lows = filled(load_lanes(spare, 0, LANES), most)
            highs, low, high = filled(lows, least), np.inf, -np.inf
            for start in _runs_of(part, parts, pixels):
                count = min(RUN, pixels * (part + 1) // parts - start)
                run, size = image + start * channels, count * channels
                if has_seen:
                    run, size = _shown(run, seen + start, count, channels, spare)
                for i in range(0, size - LANES + 1, LANES):
                    prefetch(run, i + AHEAD)
                    values = load_lanes(run, i, LANES)
                    if is_float:
                        values += values * 0  # ∞ becomes NaN, which wins no comparison
                    if nodata == nodata:
                        lows = minimum(select(values == nodata, most, values), lows)
                        highs = maximum(select(values == nodata, least, values), highs)
                    else:
                        lows, highs = minimum(values, lows), maximum(values, highs)
                for i in range(size - size % LANES, size):
                    if run[i] != nodata and abs(np.float32(run[i])) < np.inf:
                        low, high = min(low, run[i]), max(high, run[i])
            store(spare, 0, lows)
            store(spare, LANES, highs)
            for i in range(LANES):
                low, high = min(low, spare[i]), max(high, spare[LANES + i])
            ranges[2 * part], ranges[2 * part + 1] = low, high

    return band


def count_digits(dtype: str) -> Band:
    """`Search.counts`, for each part. A third row takes all other samples, which saves a branch."""
    sample, is_float = np.dtype(dtype).type, dtype == "float32"
    lowest = 0 if is_float else int(np.iinfo(dtype).min)

    @inline
    def key_at(run: Memory, i: int) -> int:
        if not is_float:
            return int(np.int64(run[i]) - lowest)
        bits = np.int64(pointer_at(run, np.int32)[i])
        return int((bits ^ (bits >> 31 | 1 << 31)) & 0xFFFF_FFFF)

    @kernel(scratch=_spare_bytes)
    def band(
        first: int,
        last: int,
        scratch: Bytes,
        image: Memory[Any],
        seen: Memory[Any],
        has_seen: int,
        pixels: int,
        channels: int,
        parts: int,
        nodata: float,
        prefixes: Memory[np.int64],
        shift: int,
        counts: Memory[np.int64],
    ) -> None:
        low, high, mark = prefixes[0] * DIGITS, prefixes[1] * DIGITS, np.float32(nodata)
        for part in range(first, last):
            own = counts + 3 * DIGITS * part
            for start in _runs_of(part, parts, pixels):
                count = min(RUN, pixels * (part + 1) // parts - start)
                run, size = image + start * channels, count * channels
                if has_seen:
                    run, size = _shown(
                        run, seen + start, count, channels, pointer_at(scratch, sample)
                    )
                for i in range(size):
                    key = key_at(run, i) >> shift
                    value, other = np.float32(run[i]), 2 * DIGITS + (i & 63)
                    place = DIGITS + (key ^ high) if key ^ high < DIGITS else other
                    place = key ^ low if key ^ low < DIGITS else place
                    counts_too = (value != mark) & ((not is_float) | (abs(value) < np.inf))
                    own[place if counts_too else other] += 1

    return band


def _of_floats() -> tuple[Any, Any]:
    @inline
    def terms_of(low: float, high: float) -> Any:
        """The twin's `float_terms`."""
        factor = np.float32(0.5 if high - low == np.inf else 1)
        return factor, low * factor, high * factor - low * factor

    @inline
    def stretched(values: Lanes, terms: Any) -> Any:
        factor, start, span = terms
        part = minimum(maximum((values * factor - start) / span, 0), 1)
        return select(values == values, part, values)

    return terms_of, stretched


def _of_integers(dtype: str) -> tuple[Any, Any]:
    """Long multiplication in base 2¹⁶, by a scale with two digits after the point."""
    sample, black, white = np.dtype(dtype).type, int(np.iinfo(dtype).min), int(np.iinfo(dtype).max)

    @inline
    def terms_of(low: float, high: float) -> Any:
        """No quotient crosses a half.

        With an odd span each is over 2⁻¹⁷ from one, and the nearest scale moves it by less. With an
        even span it may be one, or else is over 2⁻¹⁶ below; rounding the scale up adds less.
        """
        span = int(high - low)
        scale = ((white - black << 32) + (span // 2 if span & 1 else span - 1)) // span
        return int(low), int(high), scale >> 32, scale >> 16 & 0xFFFF, scale & 0xFFFF

    @inline
    def stretched(values: Lanes, terms: Any) -> Any:
        low, high, whole, first, second = terms
        above = view(convert(minimum(maximum(values, low), high) - low, np.int16), np.uint16)
        middle = multiply_high(above, second)
        fraction = above * first + middle
        levels = above * whole + multiply_high(above, first) + (fraction >> 15) + black
        return convert(select(fraction < middle, levels + 1, levels), sample)

    return terms_of, stretched


def generic_stretch(dtype: str) -> Band:
    """The image's range is the widest that `ranges` make together."""
    sample, is_float = np.dtype(dtype).type, dtype == "float32"
    terms_of, stretched = _of_floats() if is_float else _of_integers(dtype)
    lanes = LANES if is_float else VECTOR_BYTES // 2

    @kernel(scratch=lambda: 4 * BLOCK)
    def band(
        first: int,
        last: int,
        scratch: Bytes,
        image: Memory[Any],
        out: Memory[Any],
        pixels: int,
        channels: int,
        parts: int,
        ranges: Memory[np.float32],
        range_count: int,
    ) -> None:
        at, stop = pixels * first // parts * channels, pixels * last // parts * channels
        low, high = ranges[0], ranges[1]
        for i in range(range_count):
            low, high = min(low, ranges[2 * i]), max(high, ranges[2 * i + 1])
        if high <= low:
            copy(out + at, image + at, stop - at)
            return
        terms, rest = terms_of(low, high), pointer_at(scratch, sample)
        while at + lanes <= stop:
            prefetch(image, at + AHEAD)
            prefetch(out, at + AHEAD)
            store(out, at, stretched(load_lanes(image, at, lanes), terms))
            at += lanes
        copy(rest, image + at, stop - at)
        store(rest, 0, stretched(load_lanes(rest, 0, lanes), terms))
        copy(out + at, rest, stop - at)

    return band
