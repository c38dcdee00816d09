"""Netpbm's PBM, PGM, PPM and PAM. Pillow loops in Python over text and most maxvals."""

import re
from pathlib import Path

import numpy as np

from gpu_lab._io import samples
from gpu_lab._io.files import InputFile, OutputFile
from gpu_lab._io.picture import Photometric, Picture, Stored

_LONGEST_HEADER = 1 << 20
_TEXT_BLOCK = 1 << 22
_COMMENT = re.compile(rb"#[^\r\n]*+")
_NUMBER = rb"(?:\s|#[^\r\n]*+)++(\d{1,18}+)"
_PAM_FIELD = re.compile(rb"^\s*+(WIDTH|HEIGHT|DEPTH|MAXVAL)[ \t]+(\d{1,18})\b", re.MULTILINE)


def recognise(start: bytes) -> bool:
    return re.match(rb"P[1-7][\s#]", start) is not None


def recognise_pam(start: bytes) -> bool:
    return start.startswith(b"P7") and recognise(start)


def decode(file: InputFile) -> Stored:
    start = file.peek(0, _LONGEST_HEADER)
    kind = int(start[1:2])
    header = _pam_header(file, start) if kind == 7 else _header(file, start, kind)
    width, height, channels, white, offset = header
    file.check_size(width, height)
    if not 1 <= white <= 65535:
        raise file.damaged(f"its maxval is {white}, not 1 to 65535")
    if kind <= 3:
        values = _text_samples(file, offset, height * width * channels, bitmap=kind == 1)
        values = np.minimum(values, white, out=values).astype(np.min_scalar_type(white), copy=False)
    elif kind == 4:
        rows = _binary_rows(file, offset, height, (width + 7) // 8)
        values = samples.unpack_bits(rows, 1, width)
    else:
        size = 1 if white < 256 else 2
        values = _binary_rows(file, offset, height, width * channels * size).view(f">u{size}")
    photometric = Photometric(white, "inverted" if kind in (1, 4) else "plain")  # 1 is black
    return Stored(values.reshape(height, width, channels), photometric)


def _header(file: InputFile, start: bytes, kind: int) -> tuple[int, int, int, int, int]:
    """Width, height, channels, maxval, and where the pixels start."""
    numbers = 2 if kind in (1, 4) else 3
    match = re.match(rb"P\d" + _NUMBER * numbers + rb"(?:#[^\r\n]*+)?\s", start)
    if not match:
        raise file.damaged("its header is incomplete")
    width, height, white = [*map(int, match.groups()), 1][:3]
    channels, offset = 3 if kind in (3, 6) else 1, match.end()
    row = (width + 7) // 8 if kind == 4 else width * channels * (1 if white < 256 else 2)
    # One byte ends the header, but Windows programs write CR LF. The length tells which.
    if start[offset - 1 : offset + 1] == b"\r\n" and file.length > offset + height * row:
        offset += 1
    return width, height, channels, white, offset


def _pam_header(file: InputFile, start: bytes) -> tuple[int, int, int, int, int]:
    header, end, _ = start.partition(b"ENDHDR\n")
    lines = (_PAM_FIELD.match(line) for line in header.splitlines())
    fields = {line[1]: int(line[2]) for line in lines if line}
    if not end or len(fields) < 4:
        raise file.damaged("its header is incomplete")
    if not 1 <= fields[b"DEPTH"] <= 4 or b"TUPLTYPE CMYK" in header:
        raise file.unsupported("a PAM file that is neither grey nor RGB")
    offset = len(header) + len(end)
    return fields[b"WIDTH"], fields[b"HEIGHT"], fields[b"DEPTH"], fields[b"MAXVAL"], offset


def _binary_rows(file: InputFile, offset: int, height: int, row_bytes: int) -> np.ndarray:
    rows = file.take(offset, height * row_bytes).reshape(height, row_bytes)
    if recognise(file.peek(offset + rows.size, 16).lstrip()):
        file.note_more_frames()
    else:
        file.check_rest(offset + rows.size, min(height, row_bytes))
    return rows


def _text_samples(file: InputFile, offset: int, count: int, *, bitmap: bool) -> np.ndarray:
    file.require(offset + count)
    values, filled = np.empty(count, np.uint16), 0
    file.stream.seek(offset)
    while filled < count:
        block = file.stream.read(_TEXT_BLOCK) + file.stream.readline()
        if not block:
            raise file.cut_off()
        block = _COMMENT.sub(b" ", block)
        stray = re.search(rb"[^\s01]" if bitmap else rb"[^\s\d]", block)
        text = block[: stray.start() if stray else None].strip()
        if bitmap:  # its digits need no spaces between them
            numbers = np.frombuffer(text.translate(None, b" \t\r\n\v\f"), np.uint8) & 1
        else:
            numbers = np.fromstring(text, np.float32, sep=" ").clip(0, 65535)
        if len(numbers) > count - filled:
            file.note_surplus()
        numbers = numbers[: count - filled]
        values[filled : filled + len(numbers)] = numbers
        filled += len(numbers)
        if stray and filled < count:
            raise file.damaged("a sample is not a whole number")
        if stray and recognise(block[stray.start() :]):
            file.note_more_frames()
    return values


def encode(file: OutputFile, picture: Picture) -> None:
    """Pixels are never thrown away to suit the extension: Netpbm readers go by content."""
    pixels, extension = picture.pixels, Path(file.name).suffix.lower()
    height, width, channels = pixels.shape
    photometric = picture.layout.photometric
    may_be_bitmap = extension == ".pbm" or (extension == ".pnm" and photometric.is_bilevel)
    is_grey = channels == 1 and photometric.white == 255
    bitmap = may_be_bitmap and is_grey and not ((pixels > 0) & (pixels < 255)).any()
    if extension == ".pbm" and not bitmap:
        file.notes.append(
            f"{file.name} holds more than black and white; use binarize first for a true PBM."
        )
    if extension == ".pgm" and channels > 1:
        file.notes.append(f"{file.name} holds colour; use --gray for a true PGM.")
    if bitmap:
        file.stream.write(b"P4\n%d %d\n" % (width, height))
    else:
        white = photometric.white
        file.stream.write(b"P%d\n%d %d\n%d\n" % (5 if channels == 1 else 6, width, height, white))
    for band in samples.bands(pixels):
        rows = np.packbits(pixels[band] == 0, axis=1) if bitmap else pixels[band]
        file.stream.write(np.ascontiguousarray(rows, rows.dtype.newbyteorder(">")).data)
