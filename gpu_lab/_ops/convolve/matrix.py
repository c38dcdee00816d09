"""A convolution kernel as people type or save it: inline, or in a text or CSV file."""

import csv
import math
import os
import re
import unicodedata
from itertools import dropwhile
from pathlib import Path

from gpu_lab._base.errors import ArgumentError
from gpu_lab._base.text import decoded

_LARGEST_FILE = 1 << 17
_EXAMPLE = '"0 -1 0; -1 5 -1; 0 -1 0"'
_PLAIN_SIGNS = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\u2044\u2215", "/")
    | dict.fromkeys("\u201c\u201d\u201e\u2018\u2019'", '"')
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\x1a")  # invisible marks, and DOS's end of file
)
_DECIMAL = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_NUMBER = re.compile(rf"({_DECIMAL})(?:/({_DECIMAL}))?")
_COMMENT = re.compile(r"(^|\s)(#(?![A-Z]+[/!?])|//).*|^%.*")  # but not a spreadsheet's #DIV/0!
_ASSIGNMENT = re.compile(r"^\s*(\w+\s*=\s*)?([A-Za-z][\w.]*\()?(?=[\[{])")  # k = np.array(
_BETWEEN_LISTS = re.compile(r"[\])}][\s,;]*[\[({]")
_WORD = re.compile(r"[^\W\d_]{2,}")
_NOT_FINITE = re.compile(r"\b(nan|inf|infinity)\b", re.IGNORECASE)

Row = tuple[str, str]  # where it stands, for messages, and its text


def parse_matrix(text_or_path: str) -> list[list[float]]:
    """The rows of a matrix that is given inline, or in the file of that name."""
    inline = not os.path.exists(text_or_path)  # noqa: PTH110 (Path's raises on a long matrix)
    if inline and _is_file_name(text_or_path):
        raise ArgumentError(
            f"The kernel file {text_or_path} does not exist; "
            f"name a text file or give the rows, as in {_EXAMPLE}."
        )
    origin = "the kernel" if inline else text_or_path
    rows = _rows(text_or_path if inline else _file_text(text_or_path), origin, inline=inline)
    if not rows:
        raise ArgumentError(f"There are no numbers in {origin}; give rows as in {_EXAMPLE}.")
    places = [place for place, _ in rows]
    cells = _without_margins(_split_cells([text for _, text in rows], origin))
    matrix = [[_number(cell, at) for cell in row] for row, at in zip(cells, places, strict=True)]
    for row, place in zip(matrix, places, strict=True):
        if len(row) != len(matrix[0]):
            raise ArgumentError(
                f"The kernel is ragged: {place} has {len(row)} numbers but the first row has "
                f"{len(matrix[0])}; make all rows the same length."
            )
    return matrix


def _is_file_name(text: str) -> bool:
    """Whether it ends in an extension, or is a single word."""
    is_word = _WORD.search(_NOT_FINITE.sub("", text)) and not re.search(r"[\s,;]", text)
    return bool(is_word or re.search(r"\.[A-Za-z]+$", text))


def _file_text(name: str) -> str:
    if Path(name).is_dir():
        raise ArgumentError(f"{name} is a folder; name the text file that holds the kernel.")
    with Path(name).open("rb") as file:
        data = file.read(_LARGEST_FILE + 1)
    text = decoded(data)
    if len(data) > _LARGEST_FILE or re.search(r"[\0-\x08]", text):
        raise ArgumentError(f"{name} is not a short text file; save the kernel as text or CSV.")
    return text


def _rows(text: str, origin: str, *, inline: bool) -> list[Row]:
    """The rows that hold numbers, without comments, blank lines, brackets and titles."""
    text = re.sub(r"(?<=\d)(?=[¼-¾⅐-⅞])|[²³¹⁰-⁹]", "?", text)  # or 1½ would become 11/2
    text = unicodedata.normalize("NFKC", text).translate(_PLAIN_SIGNS)
    lines = [_COMMENT.sub("", _ASSIGNMENT.sub("", line)) for line in text.splitlines()]
    numbered = enumerate(lines, 1)
    rows = [(f"line {n} of {origin}", line) for n, line in numbered if re.search(r"\w", line)]
    rows = rows if inline else list(dropwhile(lambda row: _is_title(row[1]), rows))
    body = "\n".join(line for _, line in rows)
    if _BETWEEN_LISTS.search(body):
        parts = _BETWEEN_LISTS.split(body)
    elif "[" in body or (len(rows) == 1 and (inline or _semicolons_part_rows(body, origin))):
        parts = re.split(r"[;\n]", body)
    else:
        return rows
    parts = [" ".join(re.sub(r"[\[\](){}]", " ", part).split()).strip('"') for part in parts]
    return [(f"row {n} of {origin}", part) for n, part in enumerate(filter(None, parts), 1)]


def _is_title(line: str) -> bool:
    """A line of words. One that is mostly numbers is a row with a slip in it, never dropped."""
    tokens = re.findall(r'[^\s,;|"\[\](){}]+', line)
    numeric = [bool(_NUMBER.fullmatch(token) or _NOT_FINITE.search(token)) for token in tokens]
    starts_with_text = not numeric[0] and any(letter.isalpha() for letter in tokens[0])
    mostly_text = 2 * sum(numeric) <= len(tokens)
    has_word = bool(_WORD.search(_NOT_FINITE.sub("", line)))
    return (starts_with_text and mostly_text) or (has_word and mostly_text and not numeric[-1])


def _semicolons_part_rows(line: str, origin: str) -> bool:
    """For a file of one line: they do in `1 2 1; 2 4 2`, but `1; 2; 1` could be either."""
    if re.search(r"\d(,? +|,[-+]|,[\d.]+,)[-+]?[\d.]", line):
        return ";" in line
    if re.search(r"\d.*;.*\d", line):
        raise ArgumentError(
            f"It is ambiguous whether the semicolons in {origin} part rows or columns; "
            "use spaces for one row, or a line for each row."
        )
    return False


def _split_cells(lines: list[str], origin: str) -> list[list[str]]:
    if not any(re.search(r"\d.*[;|].*\d", line) for line in lines):
        lines = [line.strip(";| ") for line in lines]  # these only end rows
    separator = _separator("\n".join(re.sub(r'"[^"]*"', "0", line) for line in lines))
    cells = []
    for line in lines:
        line = re.sub(r" */ *", "/", line.strip(" "))
        if separator == " ":
            cells.append([cell.strip('"') for cell in line.split()])
        else:
            fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            cells.append([field.strip().strip('"') for field in fields])
    _check_decimal_commas([cell for row in cells for cell in row], separator, origin)
    return cells


def _separator(text: str) -> str:
    """Commas part cells unless something else does and each could be a decimal comma."""
    if found := re.search(r"[;|]", text):
        return found[0]
    if re.search(r"(?<!\d),|,(?!\d)|,[\d.]*,|\.\d*,|,\d*\.", text):
        return ","
    if "," in text and not re.search(r"\d[ \t]+[-+.\d]", text):
        # One comma a line would make two columns, and a kernel's sides are odd.
        return "," if any(line.count(",") > 1 for line in text.splitlines()) else " "
    return " "


def _check_decimal_commas(cells: list[str], separator: str, origin: str) -> None:
    """Refuse commas and points that may as well group thousands."""
    with_comma = [cell for cell in cells if "," in cell]
    doubtful = [cell for cell in cells if re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", cell)]
    if any("." in cell for cell in cells):
        ambiguous = bool(with_comma and doubtful)
    else:
        ambiguous = separator != ";" and bool(doubtful) and doubtful == with_comma
    if ambiguous:
        raise ArgumentError(
            f"{doubtful[0]!r} in {origin} is ambiguous: it may have decimals or thousands; "
            "use decimal points throughout, and no thousands separator."
        )


def _without_margins(cells: list[list[str]]) -> list[list[str]]:
    """Drop the empty columns that a spreadsheet saves beside the numbers."""
    left = min(next((i for i, cell in enumerate(row) if cell), 0) for row in cells)
    ends = [max((i + 1 for i, cell in enumerate(row) if cell), default=0) for row in cells]
    return [row[left:end] for row, end in zip(cells, ends, strict=True)]


def _number(cell: str, place: str) -> float:
    if not cell:
        raise ArgumentError(f"There is an empty cell in {place}; write 0 there.")
    shown = cell if len(cell) <= 30 else f"{cell[:30]}..."
    match = _NUMBER.fullmatch(cell.replace(",", ".")) if len(cell) < 400 else None
    if not match:
        raise ArgumentError(
            f"{shown!r} in {place} is not a number; write numbers like -1, 0.25 or 1/9, "
            "with one kind of separator between them."
        )
    denominator = float(match[2] or 1)
    value = float(match[1]) / denominator if denominator else math.nan
    if not math.isfinite(value):
        raise ArgumentError(f"{shown!r} in {place} is not a finite number; correct it.")
    return value
