"""What a file holds besides its pixels, and whether the file that replaces it holds the same.

Comments and other blocks that do not depend on the pixels are copied into the new file. Whatever
else it lacks is named, known to us or not, so that a part we have never heard of is safe too.
"""

import re
import struct
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from gpu_lab._io.formats import SIGNATURE_LENGTH, recognised
from gpu_lab._io.formats.tiff import entries_of
from gpu_lab._io.formats.tiff.page import first_page, muted, page_at
from gpu_lab._io.options import ReadOptions, WriteOptions
from gpu_lab._io.reading import decoding
from gpu_lab._io.tags import STRUCTURAL


class Part(NamedTuple):
    name: str
    block: bytes = b""  # as it is copied; empty if it cannot be
    is_metadata: bool = True  # which the user may give up with --metadata


_TRAILER = Part("data after the image", is_metadata=False)
_ANIMATION = Part("animation", is_metadata=False)
_DEPTH = Part("bits beyond 8", is_metadata=False)
_EXIF, _XMP, _IPTC = Part("Exif"), Part("XMP"), Part("IPTC")
_BACKGROUND, _ID_FIELD = "background colour", "ID field"
_TGA_SIGNATURE = b"TRUEVISION-XFILE.\0"
_ONLY_ORIENTATION = 40  # bytes of an Exif block that has room for one tag


def carry_over(old: Path, new: Path, options: WriteOptions) -> list[str]:
    """Copy into `new` what can be. Gives the names of the rest."""
    (format, before), (new_format, after) = _parts(old), _parts(new)
    if options.metadata != "all":
        before = [part for part in before if not part.is_metadata]
    if options.quality is not None:
        before = [part for part in before if part.name != "lossless compression"]
    names = {part.name for part in after}
    missing = [part for part in before if part.name not in names]
    if format == new_format and (copied := [part for part in missing if part.block]):
        new.write_bytes(_INSERTERS[format](new.read_bytes(), copied))
        missing = [part for part in missing if not part.block]
    return list(dict.fromkeys(part.name for part in missing))


def _parts(path: Path) -> tuple[str, list[Part]]:
    with path.open("rb") as stream:
        format = recognised(stream.read(SIGNATURE_LENGTH))
    name = format.name if format else ""
    if name == "TIFF":
        return name, list(_tiff(path))
    return name, list(_LISTERS[name](path.read_bytes())) if name in _LISTERS else []


def _trailer(rest: bytes) -> list[Part]:
    return [_TRAILER] * bool(rest.strip(b"\0\xff\r\n "))


def _tiff(path: Path) -> Iterator[Part]:
    # Those that say nothing, or what is made anew; the palette and the profile are seen to before.
    ignored = STRUCTURAL | {254, 282, 283, 296, 320, 34675, 42113}
    with decoding(path, ReadOptions(as_stored=True)) as file, muted():
        parent = first_page(file).parent
        for number, entry in enumerate(entries_of(file), 1):
            for tag in page_at(parent, entry.offset).tags if not entry.shift else ():
                page = f" on page {number}" * (number > 1)
                text = str(tag.value) if tag.code == 270 else ""
                is_shape = text.startswith('{"shape"') and ":" not in text[9:]
                if tag.code == 34377:
                    yield from _photoshop(file.peek(tag.valueoffset, tag.valuebytecount))
                elif tag.code == 33723:
                    yield Part(_IPTC.name + page)
                elif tag.code not in ignored and tag.count and not is_shape:
                    yield Part(f"tag {tag.name}{page}")


def _png(data: bytes) -> Iterator[Part]:
    # These go with the samples, or only speed up their decoding.
    remade = b"IHDR PLTE IDAT IEND tRNS sBIT hIST iDOT iCCP fcTL fdAT".split()
    copied = b"tIME sPLT pCAL sTER cLLI cLLi mDCV mDCv".split()
    texts = {b"XML:com.adobe.xmp": _XMP} | {
        b"Raw profile type " + part.name.lower().encode(): part for part in (_EXIF, _XMP, _IPTC)
    }
    at, name = 8, b""
    while name != b"IEND" and (name := data[at + 4 : at + 8]).isalpha():
        length = int.from_bytes(data[at : at + 4])
        block, at = data[at : at + 12 + length], at + 12 + length
        if name in (b"tEXt", b"zTXt", b"iTXt"):
            key = block[8:].partition(b"\0")[0]
            yield texts.get(key, Part(f"text {key.decode('latin-1')!r}", block))
        elif name == b"eXIf":
            yield from [_EXIF] * (length > _ONLY_ORIENTATION)
        elif name == b"acTL":
            yield _ANIMATION
        elif name == b"bKGD":
            yield Part(_BACKGROUND, data[24:26] + block)  # with the kind of samples it is for
        elif name not in remade:  # a small last letter says that it is safe to copy
            is_safe = name in copied or name[3:].islower() or name == b"sCAL"
            yield Part(f"chunk {name.decode()}", block * is_safe)
    yield from _trailer(data[at:])


def _jpeg(data: bytes) -> Iterator[Part]:
    known = {
        b"Exif\0": _EXIF,
        b"http://ns.adobe.com/xap/": _XMP,
        b"http://ns.adobe.com/xmp/extension/": Part("extended XMP"),
        b"JP": Part("signed content credentials"),  # a copy would be a forgery
    }
    remade = b"JFIF\0", b"JFXX\0", b"ICC_PROFILE\0", b"Adobe", b"MPF\0"
    at, has_index = 2, False
    while (found := _JPEG_MARKER.search(data, at)) and (marker := found[0][1]) != 0xD9:
        at = found.end() + int.from_bytes(data[found.end() : found.end() + 2])
        block = data[found.start() : at]
        body, has_index = block[4:], has_index or block[4:8] == b"MPF\0"
        if marker == 0xFE:
            yield Part("comment", block)
        elif not 0xE0 <= marker <= 0xEF or body.startswith(remade):
            continue
        elif part := next((known[start] for start in known if body.startswith(start)), None):
            yield from [part] * (part != _EXIF or len(body) > _ONLY_ORIENTATION)
        elif body.startswith(b"Photoshop 3.0\0"):
            yield from _photoshop(body[14:])
        else:
            yield Part(f"segment APP{marker - 0xE0} {body[:4].hex()}", block)
    rest = data[found.end() :] if found else b""
    # An index's further pictures were judged already: these are previews, unless a film follows.
    yield from _trailer(rest.rpartition(b"\xff\xd9")[2] if has_index else rest)


_JPEG_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd9-\xfe]")


def _photoshop(resources: bytes) -> Iterator[Part]:
    """IPTC, and the paths that someone drew. The other resources are previews and settings."""
    for found in re.finditer(rb"8BIM(..)", resources, re.S):
        if (number := int.from_bytes(found[1])) == 0x0404:
            yield _IPTC
        elif 2000 <= number <= 2999:
            yield Part("Photoshop paths")


def _webp(data: bytes) -> Iterator[Part]:
    known = {b"EXIF": _EXIF, b"XMP ": _XMP, b"ANIM": _ANIMATION, b"ANMF": _ANIMATION}
    known[b"VP8L"] = Part("lossless compression", is_metadata=False)
    at, end = 12, 8 + int.from_bytes(data[4:8], "little")
    while at + 8 <= end:
        name, length = data[at : at + 4], int.from_bytes(data[at + 4 : at + 8], "little")
        at += 8 + length + length % 2
        is_bare = name == b"EXIF" and length <= _ONLY_ORIENTATION
        if name not in (b"VP8 ", b"VP8X", b"ALPH", b"ICCP") and not is_bare:
            yield known.get(name, Part(f"chunk {name.decode('latin-1')!r}"))
    yield from _trailer(data[end:])


def _heif(data: bytes) -> Iterator[Part]:
    """AVIF and HEIC. Their items are listed before the samples."""
    head = data.partition(b"mdat")[0]
    if any(
        max(found[1][: found[0][8]]) > 8
        for found in re.finditer(rb"pixi\0{4}[\1-\4](.{1,4})", head, re.S)
    ):
        yield _DEPTH
    if b"moov" in head:
        yield _ANIMATION
    kinds = re.findall(rb"infe\x02.{7}(.{4})", head, re.S)
    yield from [_EXIF] * (b"Exif" in kinds) + [_XMP] * (b"mime" in kinds)
    if b"tmap" in kinds or re.search(rb"auxC\0{4}(?![^\0]*(:alpha|auxid:1)\0)", head):
        yield Part("depth or gain map", is_metadata=False)
    pictures = kinds.count(b"av01") + kinds.count(b"hvc1")
    if b"grid" not in kinds and pictures > 1 + head.count(b"auxC") + head.count(b"thmb"):
        yield Part("further images", is_metadata=False)


def _tga(data: bytes) -> Iterator[Part]:
    if identity := data[18 : 18 + data[0]].rstrip(b"\0"):
        yield Part(_ID_FIELD, identity)
    if data.endswith(_TGA_SIGNATURE):
        extension, developer = (int.from_bytes(data[at : at + 4], "little") for at in (-26, -22))
        area = data[extension : extension + 495] if extension else b""
        if any(area[2:482].replace(b" ", b"")):  # author, comments, date, gamma and the like
            yield Part("extension area", area[2:482])
        if any(area[482:486]):
            yield Part("colour correction table")
        if developer:
            yield Part("developer area")


def _pnm(data: bytes) -> Iterator[Part]:
    numbers = 2 if data[1:2] in b"14" else 3
    header = re.match(rb"P\d(?:(?:\s|#[^\r\n]*+)++\d++){%d}" % numbers, data)
    for comment in re.findall(rb"#[^\r\n]*", header[0] if header else data.partition(b"ENDHDR")[0]):
        yield Part("comment", comment + b"\n")


def _bmp(data: bytes) -> Iterator[Part]:
    has_fields = int.from_bytes(data[14:18], "little") >= 40 and data[30] in (3, 6)
    masks = (int.from_bytes(data[at : at + 4], "little") for at in (54, 58, 62))
    if has_fields and any(mask.bit_count() > 8 for mask in masks):
        yield _DEPTH


def _gif(data: bytes) -> Iterator[Part]:
    """It is replaced only under another format's extension."""
    yield Part("format, GIF", is_metadata=False)


def _joined(parts: list[Part]) -> bytes:
    return b"".join(part.block for part in parts)


def _into_png(data: bytes, parts: list[Part]) -> bytes:
    """Before the samples."""
    kept = [part.block for part in parts if part.name != _BACKGROUND]
    kept += [p.block[2:] for p in parts if p.name == _BACKGROUND and p.block[:2] == data[24:26]]
    at = 8
    while data[at + 4 : at + 8] != b"IDAT":
        at += 12 + int.from_bytes(data[at : at + 4])
    return data[:at] + b"".join(kept) + data[at:]


def _into_jpeg(data: bytes, parts: list[Part]) -> bytes:
    at = 2
    while 0xE0 <= data[at + 1] <= 0xEF:
        at += 2 + int.from_bytes(data[at + 2 : at + 4])
    return data[:at] + _joined(parts) + data[at:]


def _into_tga(data: bytes, parts: list[Part]) -> bytes:
    identity = _joined([part for part in parts if part.name == _ID_FIELD])
    fields = _joined([part for part in parts if part.name != _ID_FIELD])
    has_footer = data.endswith(_TGA_SIGNATURE)
    area_at = int.from_bytes(data[-26:-22], "little") if has_footer else 0  # 0 if there is none
    end = area_at or len(data) - 26 * has_footer
    image = bytes([len(identity)]) + data[1:18] + identity + data[18:end]
    if not (fields or area_at):
        return image
    attribute_type = 3 if data[17] & 15 else 0  # straight alpha, or none
    area = struct.pack("<H492sB", 495, fields, attribute_type)
    return image + area + struct.pack("<II", len(image), 0) + _TGA_SIGNATURE


_LISTERS: dict[str, Callable[[bytes], Iterator[Part]]] = {
    "PNG": _png,
    "JPEG": _jpeg,
    "WebP": _webp,
    "AVIF": _heif,
    "HEIC": _heif,
    "TGA": _tga,
    "PNM": _pnm,
    "PAM": _pnm,
    "BMP": _bmp,
    "GIF": _gif,
}
_INSERTERS: dict[str, Callable[[bytes, list[Part]], bytes]] = {
    "PNG": _into_png,
    "JPEG": _into_jpeg,
    "TGA": _into_tga,
    "PNM": lambda data, comments: data[:3] + _joined(comments) + data[3:],
}
