"""XMP, through the standard library's DOM, which keeps a packet's prefixes."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from gpu_lab._base.deferred import deferred
from gpu_lab._io.descriptions.change import Change

minidom = deferred("xml.dom.minidom")

_RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
_NAMESPACES = {
    "rdf": _RDF,
    "dc": "http://purl.org/dc/elements/1.1/",
    "photoshop": "http://ns.adobe.com/photoshop/1.0/",
    "Iptc4xmpCore": "http://iptc.org/std/Iptc4xmpCore/1.0/xmlns/",
}
_EMPTY = (
    '<?xpacket begin="\ufeff" id="W5M0MpCehiHzreSzNTczkc9d"?><x:xmpmeta xmlns:x="adobe:ns:meta/">'
    f'<rdf:RDF xmlns:rdf="{_RDF}"/></x:xmpmeta><?xpacket end="w"?>'
).encode()

# Anyone may coin a property, so private ones are known by the words in their names.
_WORD = re.compile("[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_PRIVATE = re.compile(
    r"gps|latitude|longt?itude|altitude|location|serial|maker ?note|world region|image unique"
    r"|\b(lat|lon|lng|geo\w*|coordinates?|city|state|province|country|adr|address|sn)\b"
)
_PRIVATE_SPACES = re.compile("drone|dji|parrot|micasense|pix4d|rs.tdwg.org/dwc", re.IGNORECASE)
# Previews, and what tells of the input's encoding or of data that followed its pixels.
_STALE = re.compile(
    "Thumbnail.*|Preview.*|PageInfo|HasExtendedXMP|NativeDigest|ICCProfile|ColorMode"
    "|BitsPerSample|Compression|PhotometricInterpretation|SamplesPerPixel|YCbCr.*"
    "|MotionPhoto.*|MicroVideo.*"
)
_STALE_SPACES = re.compile(
    "ns.google.com/photos/(1.0/(image|depthmap|container|audio)|dd)|hdr-?gain-?map|/g/img/",
    re.IGNORECASE,
)
_POSITIONS = re.compile("Subject(Area|Location)|FocalPlane.*Resolution.*")
_SIZE_SPACES = ("http://ns.adobe.com/tiff/1.0/", "http://ns.adobe.com/exif/1.0/")


class Property(NamedTuple):
    container: str  # Alt, Bag or Seq; nothing for a single value
    values: list[str]


def cleaned(packet: bytes, change: Change) -> tuple[bytes, bool]:
    document = _parsed(packet)
    _clean(document, change)
    return _serialized(document), True


def _parsed(packet: bytes) -> Any:
    document = minidom.parseString(
        packet if b"\0<" in packet[:8] or b"<\0" in packet[:8] else packet.strip(b"\0 \r\n\t")
    )
    if document.doctype or not document.getElementsByTagNameNS(_RDF, "RDF"):
        raise ValueError("not XMP")
    return document


def _serialized(document: Any) -> bytes:
    return "".join(node.toxml() for node in document.childNodes).encode()


def _clean(parent: Any, change: Change) -> None:
    """A property may be an element or an attribute, at any depth."""
    for node in list(parent.childNodes):
        is_element = node.nodeType == node.ELEMENT_NODE
        if node.nodeType == node.COMMENT_NODE or (is_element and _is_left_out(node, change)):
            parent.removeChild(node)
        elif is_element:
            for attribute in list(node.attributes.values()):
                if _is_left_out(attribute, change):
                    node.removeAttributeNode(attribute)
                elif value := _corrected(attribute, change):
                    attribute.value = value
            if value := _corrected(node, change):
                node.childNodes[:] = [node.ownerDocument.createTextNode(value)]
            _clean(node, change)


def _is_left_out(node: Any, change: Change) -> bool:
    name, space = node.localName, node.namespaceURI or ""
    if node.prefix == "xmlns":
        return False
    if _STALE.fullmatch(name) or _STALE_SPACES.search(space):
        return True
    if _POSITIONS.fullmatch(name):
        return change.has_moved
    words = " ".join(_WORD.findall(name)).lower()
    return not change.keeps_private and bool(
        _PRIVATE.search(words) or _PRIVATE_SPACES.search(space)
    )


def _corrected(node: Any, change: Change) -> str | None:
    width, height = map(str, change.size)
    values = {"ImageWidth": width, "PixelXDimension": width, "Orientation": "1"}
    values |= {"ImageLength": height, "ImageHeight": height, "PixelYDimension": height}
    return values.get(node.localName) if node.namespaceURI in _SIZE_SPACES else None


def extended(packet: bytes, properties: Mapping[str, Property]) -> bytes:
    """With those of the properties, named as in `dc:rights`, that it lacks."""
    document = _parsed(packet or _EMPTY)
    root = document.getElementsByTagNameNS(_RDF, "RDF")[0]
    present = {
        (node.namespaceURI, node.localName)
        for element in root.getElementsByTagName("*")
        for node in (element, *element.attributes.values())
    }

    def add(parent: Any, name: str) -> Any:
        return parent.appendChild(document.createElement(name))

    description = add(root, "rdf:Description")
    description.setAttribute("rdf:about", "")
    for prefix, space in _NAMESPACES.items():
        description.setAttribute(f"xmlns:{prefix}", space)
    for name, (container, values) in properties.items():
        prefix, local_name = name.split(":")
        if (_NAMESPACES[prefix], local_name) in present:
            continue
        holder = add(description, name)
        holder = add(holder, f"rdf:{container}") if container else holder
        for value in values if container in ("Bag", "Seq") else values[:1]:
            item = add(holder, "rdf:li") if container else holder
            item.appendChild(document.createTextNode(value))
            if container == "Alt":
                item.setAttribute("xml:lang", "x-default")
    return _serialized(document)
