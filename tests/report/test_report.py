import base64
import io
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import gpu_lab as gl
from gpu_lab._bench.charts import charts_of_bench
from gpu_lab._cli import main
from gpu_lab._ops.catalogue import OPERATIONS
from gpu_lab._report import subjects_for
from gpu_lab._report.page import Section, page_of
from gpu_lab._sweep.charts import charts_of_sweep
from tests.harness import noise

pytestmark = pytest.mark.filterwarnings("ignore:.*noisy")

IMAGE = noise(20, 50)
QUICK = {"runs": 2, "seconds": 0}
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.images, self.links, self.text = set(), {}, [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        self.links += [attributes[name] for name in ("src", "href") if name in attributes]
        if tag == "img":
            self.images[attributes["alt"]] = base64.b64decode(attributes["src"].partition(",")[2])

    def handle_data(self, data):
        self.text += f"{data}|"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    gl.write(folder / "in.png", IMAGE)
    files = [str(folder / name) for name in ("out.html", "in.png")]
    flags = ["--ops=sharpen", "--sizes=32x16,64x32", "--runs=2", "--seconds=0"]
    assert main(["report", *files, *flags]) == 0
    return folder / "out.html"


def test_the_page_stands_alone_and_shows_the_real_result(report):
    page = Page(report.read_text("utf-8"))
    assert all(link.startswith(("data:", "#")) for link in page.links)
    assert not page.tags & {"script", "link"}
    after = np.array(Image.open(io.BytesIO(page.images["After, 50x20"])))
    assert np.array_equal(after, gl.sharpen(IMAGE, backend="numpy"))
    assert {"Speed-up against CPU workers", "Speed-up against image size"} <= page.images.keys()


def test_with_no_gpu_it_has_no_gpu_time(no_gpu, report):
    page = Page(report.read_text("utf-8"))
    assert page.text.lower().count("no gpu") == 1 and "GPU kernel only" not in page.text
    assert "kernel ms" not in page.text
    assert all("counts, not times" in title for title in page.images if "Block shape" in title)


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on the PATH")
def test_chromium_shows_every_picture_within_the_window(report, tmp_path):
    probe = """<script>onload = () => { document.body.textContent = "shown "
        + [...document.images].filter(i => i.naturalWidth && i.height > 20).length
        + " spill " + (document.documentElement.scrollWidth > innerWidth) }</script>"""
    html = report.read_text("utf-8")
    allowed = html.replace("default-src 'none';", "default-src 'none'; script-src 'unsafe-inline';")
    (tmp_path / "probe.html").write_text(allowed + probe, "utf-8")
    flags = "--headless --no-sandbox --disable-gpu --disable-background-networking --dump-dom"
    command = [CHROMIUM, *flags.split(), f"--user-data-dir={tmp_path}", "--window-size=700,900"]
    page = (tmp_path / "probe.html").as_uri()
    done = subprocess.run([*command, page], capture_output=True, text=True, timeout=120)
    assert f"shown {html.count('<img')} spill false" in done.stdout


def test_with_a_gpu_it_has_the_gpu_charts_and_saves_nothing(gpu, script, tmp_path, sweeps_folder):
    gpu.name = "<script>alert(1)</script>"
    script.kernel = lambda launch: 0.125 if launch.block[:2] == (64, 4) else 0.25
    gl.report(tmp_path / "out.html", IMAGE, ops=[gl.sharpen], sizes=[16], **QUICK)
    page = Page((tmp_path / "out.html").read_text("utf-8"))
    assert {"Upload, kernel and download", "Block shape, kernel only, at 16x16"} <= {*page.images}
    assert "Best kernel only at 16x16: 64x4, 0.125 ms." in page.text
    assert gpu.name in page.text and "script" not in page.tags
    assert not sweeps_folder.exists()


def drawn(charts, title):
    axes = Figure(layout="constrained").subplots()
    next(chart for chart in charts if title in chart.title).draw(axes)
    return axes


def test_the_charts_show_the_figures(gpu, script):
    split = drawn(charts_of_bench(gl.bench("sharpen", IMAGE, workers=2, **QUICK)._timed), "Upload")
    starts_and_lengths = [(bar.get_x(), bar.get_width()) for bar in split.patches]
    pageable, cpu = starts_and_lengths[0:6:2], starts_and_lengths[6]
    assert (pageable, cpu) == ([(0, 1), (1, 0.25), (1.25, 1.5)], (0, 6))

    script.kernel = lambda launch: 16 / launch.block[0]
    sweep = gl.sweep("sharpen", threads=[64, 32], workers=[1, 3], size=16, save=False, **QUICK)
    shapes = drawn(charts_of_sweep(sweep._points), "kernel only")
    labels = [label.get_text() for label in shapes.get_xticklabels()]
    heights = {labels[round(bar.get_center()[0])]: bar.get_height() for bar in shapes.patches}
    assert heights == {"32x1": 8, "64x1": 16, "32x4": 8}  # the kernel's own is always timed
    assert list(drawn(charts_of_sweep(sweep._points), "workers").lines[1].get_ydata()) == [1, 3]


def test_users_text_stays_text():
    title = '"><img src=x onerror=alert(1)> & \x1b[2J'
    bench = gl.bench("sharpen", IMAGE, backend="numpy", **QUICK)
    page = Page(page_of([Section(title, [], bench, [])]))
    assert title.replace("\x1b", r"\x1b") in page.text and "x" not in page.links


@pytest.mark.parametrize(("suffix", "start"), [("SVG", b"<?xml"), ("pdf", b"%PDF")])
def test_a_plot_has_the_format_of_its_name(script, tmp_path, suffix, start):
    gl.sweep("sharpen", backend="cpu", size=16, **QUICK).plot(tmp_path / f"plot.{suffix}")
    assert (tmp_path / f"plot.{suffix}").read_bytes().startswith(start)


def test_ops_are_split_at_operations_only():
    subjects = subjects_for(
        ["sharpen, convolve --kernel 1,2,+1,box --radius 1 + sobel", gl.roberts]
    )
    assert [s.name for s in subjects] == ["sharpen", "convolve", "box + sobel", "roberts"]
    assert subjects[1].parameters["kernel"] == [[1, 2, 1]]
    assert {subject.name for subject in subjects_for("all")} == {*OPERATIONS, "compare"}


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("in.png", 2, "must end in .html or .htm"),
        ("missing/out.html", 1, "missing/out.html"),
        ("out.html --ops sharpen,blurr", 2, "no operation 'blurr'"),
        ("out.html", 1, 'pip install ".[report]"'),
    ],
)
def test_a_bad_call_fails_first(words, status, cause, script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    (tmp_path / "in.png").write_text("kept")
    assert main(["report", *words.split()]) == status
    assert re.fullmatch(f".*{re.escape(cause)}.*\n", capsys.readouterr().err)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]
    assert script.now == 0
