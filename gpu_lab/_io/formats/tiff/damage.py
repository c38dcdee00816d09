"""Signs of damage that tifffile and its codecs pass over."""

import math
import struct
from contextlib import suppress

from gpu_lab._io import pillow
from gpu_lab._io.files import InputFile
from gpu_lab._io.formats import jpeg, jpeg_scans, webp
from gpu_lab._io.formats.tiff import mending
from gpu_lab._io.formats.tiff.page import GROUP_3, GROUP_4, JPEG, LZW, PACKBITS, UNCOMPRESSED, Page

_FAX_RUNS, _WEBP = 2, 50001
# More zero bytes in a row than an encoder writes.
_MANY_ZEROS = {LZW: 32, _FAX_RUNS: 8, GROUP_3: 256, GROUP_4: 8, PACKBITS: 256, JPEG: 32}
_END_CODES = {LZW: "100000001", GROUP_4: "000000000001" * 2}
_OF_SAMPLES = {258, 259, 262, 273, 274, 277, 278, 279, 284, 317, 320, 324, 325, 338, 339, 347}
_LONGEST_HEADER = 1024


def check_directory(file: InputFile, page: Page) -> None:
    """tifffile skips an entry that it cannot read, and takes the tag's default."""
    sizes = page.parent.tiff
    (count,) = struct.unpack(sizes.tagnoformat, file.peek(page.offset, sizes.tagnosize))
    entries = file.peek(page.offset + sizes.tagnosize, count * sizes.tagsize)
    for at in range(0, len(entries), sizes.tagsize):
        code, kind = struct.unpack_from(f"{page.parent.byteorder}HH", entries, at)
        if not (code or kind) or (code in _OF_SAMPLES and code not in page.tags):
            file.note_damage("a part of its directory cannot be read")


def check_places(file: InputFile, page: Page, needed: int) -> None:
    """Of the `needed` strips or tiles."""
    offsets, lengths = page.dataoffsets, page.databytecounts
    if page.is_tiled and page.imagedepth == 1 and len(page.tags.valueof(324, ())) > needed:
        file.note_surplus()
    if not all(offsets):  # a sparse file gives an empty block neither a place nor a length
        is_lost = any(n for offset, n in zip(offsets, lengths, strict=False) if not offset)
        is_first = page.offset == page.parent.pages.first.offset
        if is_lost or (is_first and not any(offsets) and page.offset > _LONGEST_HEADER):
            file.note_damage("the places of some strips or tiles are zeros")
    # Writers misjudge the length of a strip, so it counts only if something starts there.
    is_exact = offsets[0] + sum(lengths[:1]) in (*offsets[1:2], page.offset, file.length)
    if page.compression == UNCOMPRESSED and page.imagedepth == 1 and is_exact:
        check_length(file, page, sum(lengths[:1]))


def check_length(file: InputFile, page: Page, length: int) -> None:
    """Of a decompressed strip. Writers pad it with whole rows, or with a few bytes."""
    samples = 1 if page.planarconfig == 2 else page.samplesperpixel
    row, rows = (page.imagewidth * samples * page.bitspersample + 7) // 8, page.rowsperstrip
    if not page.is_tiled and length % row and length - row * rows >= max(min(row, rows), 8):
        file.note_surplus()


def check_segment(file: InputFile, page: Page, data: bytes) -> None:
    """Of one that was decoded. Only one with many zeros costs more than a search."""
    compression, tables = page.compression, page.jpegtables
    if compression == _WEBP:
        webp.check_frames(file.part(data))
    if compression not in _MANY_ZEROS:
        return
    zeros = bytes(_MANY_ZEROS[compression])
    if compression == JPEG:
        if zeros in data or not data.endswith(b"\xff\xd9"):
            _check_jpeg(file, tables[:-2] + data[2:] if tables else data)
    elif zeros in data and zeros in _without_padding(data, compression):
        is_one_byte_wide = page.imagewidth * page.bitspersample <= 8  # no room for a run
        if not (compression == PACKBITS and is_one_byte_wide):
            file.note_zeros()


def check_for_libtiff(file: InputFile, page: Page) -> None:
    """It stops inflating at the last sample, and leaves blank what it cannot decode."""
    is_countable = page.compression in (LZW, *mending.MENDABLE) and page.fillorder == 1
    width, height = page.tilewidth or page.imagewidth, page.tilelength or page.imagelength
    most, held = (width + 4) * (height + 4) * page.samplesperpixel * page.dtype.itemsize, 0
    for offset, length in zip(page.dataoffsets, page.databytecounts, strict=False):
        check_segment(file, page, data := file.peek(offset, length))
        if is_countable:
            held += len(mending.decompressed(data, page.compression, most, file.note))
    pixels = page.imagewidth * page.imagelength  # only YCbCr comes here with these codecs
    if is_countable and held < pixels + 2 * pixels // math.prod(page.subsampling or (2, 2)):
        raise file.cut_off()


def _without_padding(data: bytes, compression: int) -> bytes:
    """Zeros after the codec's end code are no loss."""
    codes = data.rstrip(b"\0")
    last_bits = f"{int.from_bytes(codes[-4:]):032b}".rstrip("0")
    return codes if last_bits.endswith(_END_CODES.get(compression, "none")) else data


def _check_jpeg(file: InputFile, data: bytes) -> None:
    with suppress(SyntaxError):  # 12 bits or two bands, which Pillow does not take
        part = file.part(data)
        image = pillow.open_as(jpeg.plugin.JpegImageFile, part)
        image.draft(None, (1, 1))
        jpeg_scans.load(part, image)
