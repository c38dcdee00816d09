"""C's formats, as a kernel's `printf` applies them."""

import math
import re
import struct
from collections.abc import Callable

_CONVERSION = re.compile(
    rb"%(?P<flags>[-+ #0]*)(?P<width>\*|\d+)?(?:\.(?P<precision>\*|\d*))?"
    rb"(?P<length>hh|h|ll|l|z|j|t|L)?(?P<type>[diouxXcspeEfFgGaA%])"
)
_BITS = {"hh": 8, "h": 16, "": 32}  # any other length is 64
_WIDEST = 1 << 16  # of a field, so that a stray number cannot ask for gigabytes


def formatted(
    template: bytes, read: Callable[[int, int], bytes], string_at: Callable[[int], bytes]
) -> tuple[bytes, int]:
    """The text, and how many arguments it took. `read(offset, size)` gives bytes of arguments."""
    offset = taken = 0

    def argument(code: str) -> float:
        nonlocal offset, taken
        size = struct.calcsize(code)
        offset += -offset % size + size
        taken += 1
        return struct.unpack(code, read(offset - size, size))[0]

    def convert(match: re.Match[bytes]) -> bytes:
        flags, width_text, digits, length, kind = (part.decode() for part in match.groups(b""))
        if kind == "%":
            return b"%"
        width = int(argument("<i") if width_text == "*" else width_text or 0)
        precision = int(argument("<i") if digits == "*" else digits or 0)
        precision = -1 if match["precision"] is None else min(precision, _WIDEST)
        prefix, zeros = "", "0" in flags
        if kind == "s":
            address = int(argument("<Q"))
            text = string_at(address) if address else b"(null)"
            body, zeros = text[: precision if precision >= 0 else None].decode("latin-1"), False
        elif kind == "c":
            body, zeros = chr(int(argument("<I")) % 256), False
        elif kind == "p":
            address = int(argument("<Q"))
            body, zeros = hex(address) if address else "(nil)", False
        elif kind in "diouxX":
            bits = _BITS.get(length, 64)
            number = int(argument("<Q" if bits == 64 else "<I")) % 2**bits
            number -= (number >> bits - 1 << bits) * (kind in "di")
            prefix, body = _integer(number, flags, precision, kind)
            zeros &= precision < 0
        else:
            value = argument("<d")
            prefix, body = _float(value, flags, precision, kind)
            zeros &= math.isfinite(value)
        room = min(abs(width), _WIDEST)
        if "-" in flags or width < 0:
            return (prefix + body).ljust(room).encode("latin-1")
        body = body.rjust(room - len(prefix), "0") if zeros else body
        return (prefix + body).rjust(room).encode("latin-1")

    return _CONVERSION.sub(convert, template), taken


def _sign(negative: bool, flags: str) -> str:
    return "-" if negative else "+" if "+" in flags else " " * (" " in flags)


def _integer(number: int, flags: str, precision: int, kind: str) -> tuple[str, str]:
    digits = format(abs(number), kind if kind in "oxX" else "d") if number or precision else ""
    digits = digits.rjust(precision, "0")
    if kind in "di":
        return _sign(number < 0, flags), digits
    if "#" in flags and kind == "o" and not digits.startswith("0"):
        return "", "0" + digits
    return f"0{kind}" * ("#" in flags and kind in "xX" and number != 0), digits


def _float(value: float, flags: str, precision: int, kind: str) -> tuple[str, str]:
    sign, size = _sign(math.copysign(1, value) < 0, flags), abs(value)
    if kind not in "aA" or not math.isfinite(size):
        style = {"a": "f", "A": "F"}.get(kind, kind)
        return sign, format(
            size, f"{'#' * ('#' in flags)}.{6 if precision < 0 else precision}{style}"
        )
    mantissa, exponent = size.hex()[2:].split("p")
    whole, fraction = mantissa[0], mantissa[2:].rstrip("0")
    if precision >= 0:
        digits = f"{round(float.fromhex(mantissa) * 16 ** min(precision, 13)):x}"
        digits = digits.zfill(min(precision, 13) + 1)
        whole, fraction = digits[0], digits[1:].ljust(precision, "0")
    body = f"{whole}{'.' * bool(fraction or '#' in flags)}{fraction}p{exponent}"
    return (sign + "0x", body) if kind == "a" else (sign + "0X", body.upper())
