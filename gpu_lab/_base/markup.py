"""HTML for the report and for notebooks. Whatever comes in as text stays text."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from gpu_lab._base.deferred import deferred
from gpu_lab._base.printable import printable

Image = deferred("PIL.Image")

_NOTEBOOK_STYLE = (
    ".gpulab .word{text-align:left!important} .gpulab .quiet{opacity:.7} "
    ".gpulab .noisy{font-style:italic} .gpulab summary{font-weight:600;cursor:pointer} "
    ".gpulab .charts img{display:inline;width:28em;max-width:100%} "
    ".gpulab .source td{white-space:pre;font-family:monospace;padding:0 .5em}"
)


def text(words: str) -> str:
    return escape(printable(words))


def tag(name: str, words: str, kind: str = "") -> str:
    attribute = f' class="{kind}"' if kind else ""
    return f"<{name}{attribute}>{text(words)}</{name}>"


def bullets(items: Iterable[str]) -> str:
    return f"<ul>{''.join(tag('li', item) for item in items)}</ul>"


def table(
    headings: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1, noisy: Any = ()
) -> str:
    """The first `labels` columns are words. A row that stops short ends in a remark.

    A figure that starts with `noisy` is set apart.
    """

    def line(cells: Sequence[str], name: str) -> str:
        kinds = ["word"] * labels + ["noisy" * cell.startswith(noisy) for cell in cells[labels:]]
        html = [tag(name, cell, kind) for cell, kind in zip(cells, kinds, strict=False)]
        if span := len(headings) - len(cells):
            html[-1] = f'<td class="word quiet" colspan="{span + 1}">{text(cells[-1])}</td>'
        return f"<tr>{''.join(html)}</tr>"

    head, body = line(headings, "th"), "\n".join(line(row, "td") for row in rows)
    return f'<div class="table"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'


def image(kind: str, data: bytes, description: str) -> str:
    address = f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
    return f'<img alt="{text(description)}" src="{address}">'


def picture(pixels: Any, description: str) -> str:
    """Of an 8-bit array, grey or RGB."""
    Image.fromarray(pixels).save(data := io.BytesIO(), "png")
    return image("png", data.getvalue(), description)


def for_notebook(*parts: str) -> str:
    """MathJax is told to keep out, or it would take text between two $ for a formula."""
    kinds = "gpulab tex2jax_ignore mathjax_ignore"
    return f'<div class="{kinds}"><style>{_NOTEBOOK_STYLE}</style>{"".join(parts)}</div>'
