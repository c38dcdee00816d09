"""Source as HTML, with each line's counts beside it."""

from collections.abc import Callable, Iterable

from gpu_lab._base import markup
from gpu_lab._profile.totals import Lines, Place
from gpu_lab._ptxsim import LineCounts
from gpu_lab._userkernel.rendering import Texts

_COLUMNS: dict[str, Callable[[LineCounts], int]] = {
    "instructions": lambda line: line.instructions,
    "sectors": lambda line: line.load_sectors + line.store_sectors,
    "atomics": lambda line: line.atomic_requests,
    "conflicts": lambda line: line.bank_conflicts,
    "divergent": lambda line: line.divergent_branches,
    "doubles": lambda line: line.double_instructions,
}
_BUSIEST = 12


def whole_files(lines: Lines, texts: Texts, names: Iterable[str]) -> str:
    """Each of these files in full."""
    return "".join(
        _table(
            name, [(name, n + 1) for n in range(texts[name].rstrip().count("\n") + 1)], lines, texts
        )
        for name in names
    )


def busiest_lines(lines: Lines, texts: Texts) -> str:
    places = sorted(lines, key=lambda place: -lines[place].instructions)[:_BUSIEST]
    return _table("", places, lines, texts)


def _table(title: str, places: list[Place], lines: Lines, texts: Texts) -> str:
    """A line is the darker, the more instructions it has. A column of zeros is left out."""
    columns = {name: count for name, count in _COLUMNS.items() if any(map(count, lines.values()))}
    most = max((each.instructions for each in lines.values()), default=0) or 1
    codes = {name: text.expandtabs(4).split("\n") for name, text in texts.items()}
    rows = []
    for file, number in places:
        counts = lines.get((file, number), LineCounts())
        cells = [f"{count(counts):,}" * bool(count(counts)) for count in columns.values()]
        cells.append(str(number) if title else f"{file}:{number}")
        code = "".join(codes.get(file, [])[number - 1 : number])
        shade = f"background:rgba(230,159,0,{0.4 * counts.instructions / most:.2f})"
        html = "".join(markup.tag("td", cell) for cell in cells) + markup.tag("td", code, "word")
        rows.append(f'<tr style="{shade}">{html}</tr>')
    head = "".join(markup.tag("th", name) for name in (*columns, "line"))
    return (
        f'<div class="table source"><table><thead><tr>{head}{markup.tag("th", title, "word")}</tr>'
        f"</thead><tbody>{''.join(rows)}</tbody></table></div>"
    )
