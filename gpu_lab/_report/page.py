"""The report as one HTML page that needs no other file and runs no script."""

import base64
from collections.abc import Iterable
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

from gpu_lab._base.printable import printable
from gpu_lab._bench.drawing import Chart, as_svg
from gpu_lab._bench.machine import cpu_line, gpu_line
from gpu_lab._bench.results import Results
from gpu_lab._bench.run import Bench
from gpu_lab._bench.statistics import speedup
from gpu_lab._bench.tables import NOISY_MARK, Table, median_text, ratio_text
from gpu_lab._report.charts import charts_of_bench
from gpu_lab._report.previews import Preview
from gpu_lab._sweep.charts import charts_of_sweep
from gpu_lab._sweep.run import Sweep

METHOD = [
    "Every result was compared with the NumPy twin's before it was timed. Compiling and file "
    "input and output are in no figure.",
    "Times are medians in milliseconds. ± and the charts' whiskers are 95% margins, from the "
    "medians of five consecutive groups of runs. A lead within that margin is not called a win.",
    "CPU runs follow each other at once, so caches are warm and threads awake. GB/s counts the "
    "input plus the result, and MP/s the input's megapixels.",
]
GPU_METHOD = (
    "GPU kernels are timed by CUDA events, with a cold L2 cache and without launch overhead. "
    "Copies and totals are timed by the wall clock, from host array to host array."
)
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_LONG_TABLE = 14  # rows; a longer one starts folded


class Section(NamedTuple):
    title: str
    previews: list[Preview]
    bench: Bench
    sweeps: list[Sweep]


def page_of(sections: list[Section]) -> str:
    first = sections[0].bench
    style = Path(__file__).with_name("page.css").read_text("utf-8")
    used_gpu = any(row["backend"] == "cuda" for s in sections for row in s.bench.rows)
    links = [f'<a href="#s{i}">{_text(s.title)}</a>' for i, s in enumerate(sections)]
    body = [
        _tag("h1", "Timing report"),
        _tag("p", f"gpulab, {first._date[:16].replace('T', ' ')} UTC", "quiet"),
        _machine(first.machine),
        _tag("h2", "Summary"),
        _table(_summary(sections, used_gpu)),
        f"<nav>{''.join(links)}</nav>" * (len(links) > 1),
        *(f'<section id="s{i}">{_section(s)}</section>' for i, s in enumerate(sections)),
        _tag("h2", "Method"),
        _list(METHOD + [GPU_METHOD] * used_gpu),
    ]
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>gpulab timing report</title>
<style>{style}</style>
</head>
<body>
{chr(10).join(body)}
</body>
</html>
"""


def _machine(machine: dict[str, Any]) -> str:
    gpu = machine["gpu"]
    software = [f"{name} {version}" for name, version in machine["versions"].items()]
    software += [f"cupy {gpu['cupy']}", f"driver for CUDA {gpu['driver_cuda']}"] if gpu else []
    none = f"None, so this page has no GPU time: {machine['no_gpu_because']}."
    facts = {
        "CPU": cpu_line(machine),
        "GPU": gpu_line(gpu) if gpu else none,
        "System": f"{machine['system']}; {', '.join(software)}",
    }
    return (
        f"<dl>{''.join(_tag('dt', name) + _tag('dd', text) for name, text in facts.items())}</dl>"
    )


def _summary(sections: list[Section], used_gpu: bool) -> Table:
    headings = ["operation", "image", "twin ms", "CPU ms", "CPU vs twin"]
    headings += ["kernel ms", "GPU total ms", "GPU total vs CPU"] * used_gpu
    rows = []
    for section in sections:
        timed = section.bench._timed
        twin, named = timed[0].timing, {row.setting.name: row.timing for row in timed}
        cpu = timed[0].over.get("cpu")
        row = [section.title, section.bench._image_text, median_text(twin)]
        row += [median_text(cpu), ratio_text(speedup(cpu, twin))] if cpu else []
        if cpu and (total := named.get("GPU total")):
            row += [median_text(named["GPU kernel only"]), median_text(total)]
            row.append(ratio_text(speedup(total, cpu)))
        rows.append(row + [""] * (len(headings) - len(row)))
    return Table("", headings, rows, labels=2)


def _section(section: Section) -> str:
    bench, sweeps = section.bench, section.sweeps
    everything: list[Results] = [bench, *sweeps]
    charts = charts_of_bench(bench._timed)
    charts += [chart for sweep in sweeps for chart in charts_of_sweep(sweep._points)]
    parts = [
        _tag("h2", section.title),
        f'<div class="previews">{"".join(map(_preview, section.previews))}</div>',
        _tag("h3", "Conclusions"),
        _list(text for results in everything for text in results.conclusions),
        _tag("h3", f"On {bench._image_text}"),
        _tables(bench),
        _tag("h3", "Charts"),
        f'<div class="charts">{"".join(map(_chart, charts))}</div>',
        _tag("h3", "Sweep"),
        *map(_tables, sweeps),
    ]
    return "\n".join(parts)


def _tables(results: Results) -> str:
    notes = _tag("p", " ".join(results._all_notes()), "quiet")
    return "".join(map(_table, results._tables())) + notes


def _table(table: Table) -> str:
    def line(cells: list[str], tag: str) -> str:
        kinds = ["word"] * table.labels
        kinds += ["noisy" * cell.startswith(NOISY_MARK) for cell in cells[table.labels :]]
        html = [_tag(tag, cell, kind) for cell, kind in zip(cells, kinds, strict=False)]
        if span := len(table.headings) - len(cells):
            html[-1] = f'<td class="word quiet" colspan="{span + 1}">{_text(cells[-1])}</td>'
        return f"<tr>{''.join(html)}</tr>"

    head = line(list(table.headings), "th")
    body = "\n".join(line(list(row), "td") for row in table.rows)
    html = f'<div class="table"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'
    if not table.title:
        return html
    state = " open" * (len(table.rows) <= _LONG_TABLE)
    return f"<details{state}>{_tag('summary', table.title)}{html}</details>"


def _preview(preview: Preview) -> str:
    image = _image("png", preview.png, preview.caption)
    kind = "detail" if preview.is_detail else "whole"
    return f'<figure class="{kind}">{image}{_tag("figcaption", preview.caption)}</figure>'


def _chart(chart: Chart) -> str:
    return _image("svg+xml", as_svg(chart), chart.title)


def _image(kind: str, data: bytes, description: str) -> str:
    address = f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
    return f'<img alt="{_text(description)}" src="{address}">'


def _list(texts: Iterable[str]) -> str:
    return f"<ul>{''.join(_tag('li', text) for text in texts)}</ul>"


def _tag(name: str, text: str, kind: str = "") -> str:
    attribute = f' class="{kind}"' if kind else ""
    return f"<{name}{attribute}>{_text(text)}</{name}>"


def _text(text: str) -> str:
    return escape(printable(text))
