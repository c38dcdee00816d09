"""Tables and numbers as plain text, to fit 80 columns, and as HTML."""

import math
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from gpu_lab._base import markup
from gpu_lab._base.printable import printable
from gpu_lab._bench.rows import Counted, block_text
from gpu_lab._bench.statistics import Ratio, Timing

WIDTH = 80
NOISY_MARK = "~"
_LONG_TABLE = 14  # rows; in HTML a longer one starts folded


class Table(NamedTuple):
    """The first `labels` columns are words. A row that stops short ends in a remark."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1

    def __str__(self) -> str:
        columns = len(self.headings)
        if self.labels == columns:  # sentences, which need wrapping
            items = [paragraph(row[-1], f"  {' '.join(row[:-1])}: ") for row in self.rows]
            return "\n".join([self.title, *items])
        lines = [[*map(printable, row)] for row in (self.headings, *self.rows)]
        aligned = [row if len(row) == columns else row[:-1] for row in lines]
        widths = [max(len(row[i]) for row in aligned if i < len(row)) for i in range(columns)]
        gap = "  " if sum(widths) + 2 * (columns - 1) <= WIDTH else " "
        texts = []
        for row, cells in zip(lines, aligned, strict=True):
            padded = [
                cell.ljust(width) if i < self.labels else cell.rjust(width)
                for i, (cell, width) in enumerate(zip(cells, widths, strict=False))
            ]
            texts.append(gap.join(padded + row[len(cells) :]).rstrip())
        texts.insert(1, "-" * (sum(widths) + len(gap) * (columns - 1)))
        return "\n".join([paragraph(self.title), *texts] if self.title else texts)

    def html(self) -> str:
        html = markup.table(self.headings, self.rows, self.labels, NOISY_MARK)
        if not self.title:
            return html
        state = " open" * (len(self.rows) <= _LONG_TABLE)
        return f"<details{state}>{markup.tag('summary', self.title)}{html}</details>"


def paragraph(text: str, bullet: str = "") -> str:
    return textwrap.fill(
        printable(text),
        WIDTH,
        initial_indent=bullet,
        subsequent_indent=" " * len(bullet),
        break_long_words=False,
        break_on_hyphens=False,
    )


def number(value: float, digits: int = 3) -> str:
    """Three significant digits, without an exponent and with at most four decimals."""
    if value < 0.00005:
        return "0" if value == 0 else f"{value:.0e}"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:.{min(max(digits - 1 - math.floor(math.log10(rounded)), 0), 4)}f}"


def median_text(timing: Timing) -> str:
    return NOISY_MARK * timing.is_noisy + number(timing.median)


def quartiles_text(timing: Timing) -> str:
    return f"{number(timing.q1)}-{number(timing.q3)}" if timing.runs > 1 else ""


def ratio_text(ratio: Ratio) -> str:
    """The margin is rounded up, so that it never claims too much."""
    if ratio == (1, 0):
        return "1"
    value = number(ratio.value, 3 if ratio.value >= 1 else 2)
    if ratio.error is None:
        return f"{value} ±?"
    percent = max(math.ceil(round(100 * ratio.error / ratio.value, 6)), 1)
    return f"{value} ±{percent}%" if percent < 100 else f"{value} ±?"


def listing(items: Sequence[str], most: int = 4) -> str:
    """As in "a, b and c"."""
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} others"]
    return " and ".join([", ".join(items[:-1]), items[-1]] if len(items) > 1 else items)


def rivals_table(suffix: str, counted: list[Counted]) -> Table:
    """A user's kernel and ours."""
    rows = [
        [
            "yours" if row.setting.source else "ours",
            row.setting.launch,
            *(f"{row.counts[name]:,}" for name in ("instructions", "warp_instructions")),
            *(f"{n:,}" for n in (row.sectors, row.counts["bank_conflicts"], row.work)),
        ]
        for row in counted
    ]
    headings = ("kernel", "threads", "instructions", "by warp", "sectors", "conflicts", "work")
    return Table(f"Yours and ours{suffix}: counts, not times", headings, rows, labels=2)


def counts_table(suffix: str, counted: list[Counted]) -> Table:
    works = [row.work for row in counted]
    rows = [
        [
            str(works.index(row.work) + 1),
            block_text(row.setting.threads),
            str(row.setting.blocks or "all"),
            *(f"{n:,}" for n in (row.counts["warp_instructions"], row.sectors)),
            *(f"{n:,}" for n in (row.counts["bank_conflicts"], row.work)),
        ]
        for row in counted
    ]
    headings = ("rank", "threads", "blocks", "warp instructions", "sectors", "conflicts", "work")
    return Table(f"Simulator{suffix}: counts, not times", headings, rows, labels=2)
