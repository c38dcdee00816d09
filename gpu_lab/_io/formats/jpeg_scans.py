"""Decoding a JPEG so that missing data is noticed.

JPEG has no checksum. libjpeg makes up the blocks that a scan lacks and skips the bytes that it has
too many, and Pillow drops its warnings. But once libjpeg has all the blocks of a scan or restart
interval, it takes bytes singly in search of a marker, and until then several at a time. So the way
it takes one byte tells whether it has finished, at no cost.
"""

from gpu_lab._io import pillow
from gpu_lab._io.files import InputFile
from gpu_lab._io.formats.jpeg_markers import Markers
from gpu_lab._io.strict import Decoder

_READ_AHEAD = 9  # bytes that libjpeg may want beyond the last that it uses
_STRAY = 32  # bytes that some cameras leave after a scan
_PIECE = 1 << 18


def load(file: InputFile, image: pillow.PillowImage) -> None:
    """In place of `image.load()`."""
    data = file.peek(0, file.length)
    markers = Markers(file, data)
    if markers.is_huffman:  # which spends a bit or more on each block
        file.require(image.width * image.height // (64 * 8))
    image.load_prepare()
    feed = _Feed(data, Decoder(image, "jpeg", (*image.tile[0].args, *image.decoderconfig)))
    for start, end in markers.intervals if markers.is_huffman else ():
        _check_interval(file, feed, start, end)
    feed.decoder.feed(data[feed.at :])  # the arithmetic decoder cannot wait for more
    if not (feed.decoder.is_done and markers.intervals):
        raise file.cut_off()
    if markers.owed > 0:
        file.note_damage("some of its scans are missing")
    if not markers.has_end:
        file.note_damage("it has no end marker")
    image.tile = []


class _Feed:
    def __init__(self, data: bytes, decoder: Decoder) -> None:
        self.data, self.decoder, self.at = data, decoder, 0

    def up_to(self, end: int) -> None:
        for start in range(self.at, end, _PIECE):
            self.at = min(start + _PIECE, end)
            self.decoder.feed(self.data[start : self.at])

    def finishes_by(self, end: int) -> bool:
        while 0xFF in self.data[end - 1 : end + 1] and end > self.at:  # it waits for the next
            end -= 1
        self.up_to(end)
        was_waiting = bool(self.decoder.pending)
        self.up_to(self.at + 1)
        return not (was_waiting or self.decoder.pending)

    def finishes_with(self, end: int) -> bool:
        """Given zeros to read ahead into, which it skips if it does not need them."""
        self.up_to(end)
        self.decoder.feed(bytes(_READ_AHEAD))
        was_waiting = bool(self.decoder.pending)
        self.decoder.feed(bytes(1))
        return not (was_waiting or self.decoder.pending)


def _check_interval(file: InputFile, feed: _Feed, start: int, end: int) -> None:
    while end > start and feed.data[end - 1] == 0xFF:  # fill before a marker
        end -= 1
    zeros = start + len(feed.data[start:end].rstrip(b"\0")) if not feed.data[end - 1] else end
    feed.up_to(start)
    has_too_much = zeros > start and feed.finishes_by(max(zeros - _STRAY, start))
    # Zeros may be padding, or the codes of a flat area. They are never both.
    has_many = end - _STRAY > zeros + _READ_AHEAD + 1
    if has_many and not feed.finishes_by(zeros + _READ_AHEAD) and feed.finishes_by(end - _STRAY):
        raise file.damaged("its data ends in zeros")
    if not feed.finishes_with(end):
        raise file.cut_off()
    if has_too_much:
        file.note_surplus()
