"""The filter object, its file, and the stability test."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import gpu_lab as gl
from gpu_lab._ops.restore.filter.stability import decays_faster, is_stable
from tests.ops.restore.scenes import lopsided
from tests.released import STORED

VERSION_1 = STORED / "filter_version_1.json"


def test_a_version_1_file_keeps_its_meaning():
    image = np.full((5, 5), 100, np.uint8)
    image[2, 2] = 132
    result = gl.restore(image, VERSION_1, backend="numpy").astype(int) - 100
    assert result[2, 2] == 32 * (0.5 + 0.75 + 0.5 + 0.25)
    assert result[2, 1] == 32 * -0.5 * 0.75  # only the second quadrant runs leftwards with feedback
    assert result[3, 2] == 32 * (-0.25 + 0.25 * 0.5)
    assert result[0, 2] == 32 * -0.25
    assert result[1, 3] == 32 * -0.125 * 0.5


def test_saving_loses_nothing(tmp_path):
    filter = lopsided()
    filter.save(tmp_path / "f.json")
    assert json.loads((tmp_path / "f.json").read_text()) == {
        "format": "gpulab-restore",
        "version": 1,
        "quadrants": [{"a": filter.a[q].tolist(), "b": filter.b[q].tolist()} for q in range(4)],
    }
    copies = {gl.RestoreFilter.load(tmp_path / "f.json"), pickle.loads(pickle.dumps(filter))}
    assert copies == {filter} != {lopsided(1)}


def test_a_filter_cannot_be_made_unstable_afterwards():
    b = lopsided().b.copy()
    filter = gl.RestoreFilter(lopsided().a, b)
    b[0, 0, 1] = 5
    assert filter == lopsided()
    with pytest.raises(ValueError, match="read-only"):
        filter.b[0, 0, 1] = 5
    with pytest.raises(ValueError, match=r"unstable.*quadrant 1"):
        gl.RestoreFilter(filter.a, b)


def test_a_filter_that_changes_flat_areas_is_not_saved(tmp_path):
    with pytest.raises(ValueError, match="flat areas by 2"):
        gl.RestoreFilter(2 * lopsided().a, lopsided().b).save(tmp_path / "f.json")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ('"version": 1', '"version": 2', "version 2.*upgrade"),
        ('"version": 1, "quadrants"', '"version": 7, "other"', "version 7.*upgrade"),
        ('"version": 1', '"version": "1"', "damaged"),
        ('"version": 1', '"version": true', "damaged"),
        ('"version": 1', '"version": 0', "damaged"),
        ("gpulab-restore", "other", "not a filter"),
        ("]}\n]}", "", "not valid JSON"),
        ('{"format"', "[" * 100_000, "not valid JSON"),
        ("quadrants", "parts", "damaged"),
        ('{"a": [[0.25', '{"c": [[0.25', "damaged"),
        ('"quadrants": [', '"quadrants": [7, ', "damaged"),
        ('"quadrants": [', '"quadrants": [{"a": [], "b": []}, ', "four quadrants"),
        ("[0.75, 0, -0.25]", "[0.75, 0]", "3x3"),
        *[("0.75", cell, f"line 3 has {cell} in place") for cell in ("NaN", '"1"', "null", "true")],
        ("0.75", "[1]", r"a\[0\]\[0\] of quadrant 2 is not a number"),
        *[("0.75", cell, "quadrant 2 is larger than a million") for cell in ("1e999", "9" * 400)],
        ("0.75,", "0.75", "not valid JSON: expecting ',' delimiter at line 3, column"),
        ("[1, 0.5, 0]", "[2, 0.5, 0]", r"b\[0\]\[0\] of quadrant 2"),
        ("[1, 0.5, 0]", "[1, 1, 0]", "unstable.*quadrant 2"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_file_is_refused_by_name(tmp_path, old, new, reason):
    text = VERSION_1.read_text()
    assert old in text
    (tmp_path / "bad.json").write_text(text.replace(old, new))
    with pytest.raises(gl.FileError, match=rf"bad\.json .*{reason}"):
        gl.restore(np.zeros((2, 2), np.uint8), tmp_path / "bad.json")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_file_that_another_tool_saved(tmp_path, encoding):
    text = VERSION_1.read_text().replace('"version": 1', '"version": 1.0').replace("\n", "\r\n")
    (tmp_path / "f.json").write_bytes(text.encode(encoding))
    assert gl.RestoreFilter.load(tmp_path / "f.json") == gl.RestoreFilter.load(VERSION_1)


def test_a_changed_file_is_read_again(tmp_path):
    image, path = np.diag(np.full(5, 50, np.uint8)) + 100, tmp_path / "f.json"
    for filter in (lopsided(0), lopsided(1)):
        filter.save(path)
        by_path, by_object = (gl.restore(image, f, backend="numpy") for f in (str(path), filter))
        assert (by_path == by_object).all()


@pytest.mark.parametrize(
    ("b", "stable"),
    [
        ([[1, -0.5, 0], [-0.5, 0, 0], [0, 0, 0]], False),  # a zero just on the boundary
        ([[1, -0.5, 0], [-0.5 + 2**-50, 0, 0], [0, 0, 0]], True),
        ([[1, 0.6, 0], [-0.6, 0, 0], [0, 0, 0]], False),  # though each axis alone is stable
        ([[1, 0, 0], [0, 0, 0], [0, 0, 1]], False),
        ([[1, 0, 0], [-2, 0, 0], [0, 0, 0]], False),
        ([[1, -2, 0], [0, 0, 0], [0, 0, 0]], False),
        (np.outer([1, -1.9, 0.95], [1, 1.9, 0.95]), True),
        ([[1, 0, 0], [0, 0, 0], [0, 0, 0]], True),
        # A sharp resonance, unstable in a band about a millionth of a radian wide.
        ([[1, 2e-6, 0], [-1.1, 0, 0], [1 - 1e-6, 0, 0]], False),
        ([[1, 5e-7, 0], [-1.1, 0, 0], [1 - 1e-6, 0, 0]], True),
    ],
)
def test_stability_of_known_cases(b, stable):
    assert is_stable(np.array(b, float)) == is_stable(np.array(b, float).T) == stable


@settings(max_examples=120)
@given(st.integers(0, 10**6), st.floats(0.1, 0.5))
def test_stability_agrees_with_sampled_poles(seed, spread):
    b = np.random.default_rng(seed).normal(0, spread, (3, 3))
    b[0, 0] = 1
    circle = np.exp(1j * np.outer(np.linspace(0, np.pi, 500), range(3)))
    c0, c1, c2 = np.concatenate([circle @ b, circle @ b.T]).T
    largest = abs((np.sqrt(c1**2 - 4 * c0 * c2) * [[1], [-1]] - c1) / (2 * c0)).max()
    assume(abs(largest - 1) > 0.01)
    assert is_stable(b) == (largest < 1)
    if largest < 1:
        assert decays_faster(b, largest + 0.005)
        assert not decays_faster(b, largest - 0.005)
