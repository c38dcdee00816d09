"""The report as one HTML page that needs no other file and runs no script."""

from pathlib import Path
from typing import Any, NamedTuple

from gpu_lab._base.markup import bullets, image, tag, text
from gpu_lab._bench.drawing import as_html
from gpu_lab._bench.machine import cpu_line, gpu_line
from gpu_lab._bench.results import Results
from gpu_lab._bench.run import Bench
from gpu_lab._bench.statistics import speedup
from gpu_lab._bench.tables import Table, median_text, ratio_text
from gpu_lab._report.previews import Preview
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


class Section(NamedTuple):
    title: str
    previews: list[Preview]
    bench: Bench
    sweeps: list[Sweep]
    kernel: str = ""  # HTML on a user's kernel


def page_of(sections: list[Section]) -> str:
    first = sections[0].bench
    style = Path(__file__).with_name("page.css").read_text("utf-8")
    used_gpu = any(row["backend"] == "cuda" for s in sections for row in s.bench.rows)
    links = [f'<a href="#s{i}">{text(s.title)}</a>' for i, s in enumerate(sections)]
    body = [
        tag("h1", "Timing report"),
        tag("p", f"gpulab, {first._date[:16].replace('T', ' ')} UTC", "quiet"),
        _machine(first.machine),
        tag("h2", "Summary"),
        _summary(sections, used_gpu).html(),
        f"<nav>{''.join(links)}</nav>" * (len(links) > 1),
        *(f'<section id="s{i}">{_section(s)}</section>' for i, s in enumerate(sections)),
        tag("h2", "Method"),
        bullets(METHOD + [GPU_METHOD] * used_gpu),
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
    return f"<dl>{''.join(tag('dt', name) + tag('dd', x) for name, x in facts.items())}</dl>"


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
        if cpu and (total := named.get("Your total")):
            times = median_text(named["Your kernel only"]), median_text(total)
            rows.append(
                [section.bench._subject_text, *row[1:5], *times, ratio_text(speedup(total, cpu))]
            )
    return Table("", headings, rows, labels=2)


def _section(section: Section) -> str:
    bench, sweeps = section.bench, section.sweeps
    everything: list[Results] = [bench, *sweeps]
    parts = [
        tag("h2", section.title),
        f'<div class="previews">{"".join(map(_preview, section.previews))}</div>',
        tag("h3", "Conclusions"),
        bullets(each for results in everything for each in results.conclusions),
        section.kernel,
        tag("h3", f"On {bench._image_text}"),
        bench._tables_html(),
        tag("h3", "Charts"),
        as_html([chart for results in everything for chart in results._charts()]),
        tag("h3", "Sweep"),
        *(sweep._tables_html() for sweep in sweeps),
    ]
    return "\n".join(parts)


def _preview(preview: Preview) -> str:
    html = image("png", preview.png, preview.caption)
    kind = "detail" if preview.is_detail else "whole"
    return f'<figure class="{kind}">{html}{tag("figcaption", preview.caption)}</figure>'
