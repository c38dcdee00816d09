"""Results as a notebook shows them."""

import io

import numpy as np
import pytest
from PIL import Image

import gpu_lab as gl
from gpu_lab._bench import drawing
from tests.harness import noise
from tests.ptxsim.running import needs_nvrtc
from tests.report.test_report import Page

pytestmark = pytest.mark.filterwarnings("ignore:.*noisy")

QUICK = {"runs": 2, "seconds": 0, "backend": "numpy"}


@pytest.mark.parametrize("tool", [gl.bench, gl.sweep])
def test_timings_are_tables_and_charts_and_need_no_matplotlib(tool, monkeypatch):
    results = tool("sharpen", size=16, **QUICK)
    results.machine["cpu"] = "<script>"
    page = Page(results._repr_html_())
    assert "NumPy twin" in page.text and "table" in page.tags and "script" not in page.tags
    assert page.images and all(b"<svg" in data for data in page.images.values())
    figure = results.plot()
    assert figure.subfigs and Image.open(io.BytesIO(figure._repr_png_())).format == "PNG"

    monkeypatch.setattr(drawing, "figures", drawing.deferred("no_such_package"))
    page = Page(results._repr_html_())
    assert "NumPy twin" in page.text and not page.images
    with pytest.raises(gl.BackendError, match="Matplotlib"):
        results.plot()


@needs_nvrtc
def test_an_inspection_has_its_table_its_busiest_lines_and_advice():
    text = Page(gl.inspect("sharpen", size=(32, 16))._repr_html_()).text
    assert "waves|" in text and "dp4a" in text and "advice[few-blocks]" in text


def test_a_comparison_shows_even_one_wrong_pixel():
    image = noise(331, 1001)
    other = image.copy()
    other[-1, -1] ^= 128
    page = Page(gl.compare(image, other, backend="numpy")._repr_html_())
    assert "|128|1|" in page.text
    picture = np.array(Image.open(io.BytesIO(*page.images.values())))
    rows, columns = np.nonzero(picture[..., 0] != picture[..., 1])
    assert (rows.max() + 1, columns.max() + 1) == picture.shape[:2] and len(rows) < 10
    assert not Page(gl.compare(image, image, backend="numpy")._repr_html_()).images


def test_a_diagnosis_has_a_row_for_each_check():
    diagnosis = gl.doctor()
    text = Page(diagnosis._repr_html_()).text
    assert all(f"{each['name']}|{each['status']}|" in text for each in diagnosis.checks)
