"""Which pixels differ, by how much, and where."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import gpu_lab as gl
from gpu_lab._cli import main
from gpu_lab._ops.compare.difference import errors_of, whereabouts
from tests.harness import noise


@given(st.data(), st.sampled_from(["u1", "u2", "i2"]), st.integers(1, 5))
def test_a_pixel_s_error_is_that_of_its_worst_sample(data, dtype, channels):
    a, b = (data.draw(arrays(dtype, (3, 4, channels))) for _ in "ab")
    assert np.array_equal(errors_of(a, b), np.abs(a.astype(int) - b).max(axis=2))


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_the_cpu_counts_each_pixel_by_its_worst_sample(channels):
    a, b = noise(9, 151, channels), noise(9, 302, channels, seed=1)[:, ::2]
    errors = np.abs(a.astype(int) - b).max(axis=2)
    record = gl.compare(a, b, tolerance=150, backend="cpu")
    assert (record.max_error, record.wrong_pixels) == (errors.max(), (errors > 150).sum())


def test_nan_equals_only_nan_and_what_is_ignored_does_not_count():
    a = np.float32([np.nan, np.nan, np.inf, 1, 1]).reshape(1, 5, 1)
    b = np.float32([np.nan, 0, np.inf, 3.5, 9]).reshape(1, 5, 1)
    assert errors_of(a, b, b == 9).tolist() == [[0, np.inf, 0, 2.5, 0]]


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ([np.s_[4, 7]], "at (7, 4)"),
        ([np.s_[:, 29]], "in column 29"),
        ([np.s_[16:]], "in rows 16 to 19"),
        ([np.s_[2:5, 3:9]], "in columns 3 to 8 and rows 2 to 4"),
        ([np.s_[:2], np.s_[-1], np.s_[:, 0], np.s_[:, -1]], "within 2 pixels of the border"),
        ([np.s_[-1], np.s_[:, -1]], "within 1 pixel of the right and bottom edges"),
        ([np.s_[0, 0], np.s_[-1, -1]], "in the corners"),
        ([np.s_[:]], "all over the image"),
    ],
)
def test_where_they_lie(parts, words):
    marked = np.zeros((20, 30), bool)
    for part in parts:
        marked[part] = True
    assert whereabouts(marked) == words


def spoilt():
    a = noise(300, 200, 3) // 2  # more than one strip
    b = a.copy()
    b[250, 10:14, 1] += 2
    b[251, 12] += np.uint8([1, 40, 7])
    return a, b


def test_the_record_counts_pixels_not_samples():
    a, b = spoilt()
    same, other = gl.compare(np.stack([a, a]), np.stack([a, b]), backend="numpy")
    assert (same.wrong_pixels, same.max_error, same.where) == (0, 0, None)
    other = pickle.loads(pickle.dumps(other))
    assert (other.wrong_pixels, other.max_error, len(other)) == (5, 40, 5)
    assert other.where == "in columns 10 to 13 and rows 250 to 251"
    assert gl.compare(a, b, tolerance=2, backend="numpy").wrong_pixels == 1
    with pytest.raises(gl.ArgumentError, match="tolerance"):
        gl.compare(a, b, tolerance=-1)


def test_the_command_fails_only_past_a_tolerance_and_draws(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    a, b = spoilt()
    gl.write("a.png", a), gl.write("b.png", b)
    words = ["compare", "a.png", "b.png", "--backend", "numpy"]
    assert [main([*words, "--tolerance", n]) for n in ("40", "39")] == [0, 1]
    assert "Wrong pixels 1, at (12, 251)" in capsys.readouterr().out
    assert main([*words, "--json", "--diff", "d.png"]) == 0
    figures = json.loads(capsys.readouterr().out)
    assert (figures["wrong_pixels"], figures["max_error"]) == (5, 40)
    picture = gl.read("d.png")
    assert np.array_equal(picture[:, :200], a) and np.array_equal(picture[:, 206:406], b)
    assert np.array_equal(picture[:, -200:, 0] > 128, (a != b).any(axis=2))
    assert main([*words, "--diff", "b.png"]) == 2 and np.array_equal(gl.read("b.png"), b)
