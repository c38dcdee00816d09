"""C++ names as their authors wrote them."""

import re

_LENGTH = re.compile(r"[NL]*(\d+)")
_TYPES = {
    "b": "bool", "c": "char", "a": "signed char", "h": "unsigned char", "s": "short",
    "t": "unsigned short", "i": "int", "j": "unsigned", "l": "long", "m": "unsigned long",
    "x": "long long", "y": "unsigned long long", "f": "float", "d": "double",
}  # fmt: skip
_ARGUMENT = re.compile(r"L(?P<of>[a-z])(?P<value>n?\d+)E|(?P<type>[a-z])|(?P<length>\d+)")


def plain_name(name: str) -> str:
    """`blur<16>` for `_Z4blurILi16EEvPh`, and `tile` for its variable `_ZZ4blurE4tile`."""
    if name.startswith("_ZZ"):
        for match in re.finditer(r"E(\d+)(?=(\w+)$)", name):
            length = int(match[1])
            if length <= len(match[2]) and re.fullmatch(r"(_+\d+_?)?", match[2][length:]):
                return match[2][:length]
    if not name.startswith("_Z"):
        return name
    parts, at = [], 2
    while (not parts or name[2] == "N") and (found := _LENGTH.match(name, at)):
        at = found.end() + int(found[1])
        parts.append(name[found.end() : at])
    parts = [part for part in parts if not part.startswith(("_GLOBAL__N", "_INTERNAL"))]
    return "::".join(parts) + _template_arguments(name[at:]) if parts else name


def _template_arguments(text: str) -> str:
    if not text.startswith("I"):
        return ""
    arguments, at = [], 1
    while match := _ARGUMENT.match(text, at):
        at = match.end()
        if match["length"]:
            at += int(match["length"])
            arguments.append(text[match.end() : at])
        elif match["of"] == "b":
            arguments.append("false" if match["value"] == "0" else "true")
        else:
            arguments.append(_TYPES.get(match["type"]) or (match["value"] or "?").replace("n", "-"))
    return f"<{', '.join(arguments if text[at : at + 1] == 'E' else [*arguments, '...'])}>"
