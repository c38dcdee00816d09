import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import gpu_lab
from gpu_lab._base.errors import FileError
from tests.io.builders import noise, scaled, tga, tga_packets


@pytest.mark.parametrize(
    ("descriptor", "expected"),
    [
        (0x00, [[3, 4], [1, 2]]),
        (0x10, [[4, 3], [2, 1]]),
        (0x20, [[1, 2], [3, 4]]),
        (0x30, [[2, 1], [4, 3]]),
    ],
)
def test_origin(read_bytes, descriptor, expected):
    assert read_bytes(tga(3, (2, 2), 8, [1, 2, 3, 4], descriptor=descriptor)).tolist() == expected


def colours(depth, count, seed):
    """Stored colours and what they show."""
    if depth > 16:
        shown = noise(count, depth // 8, seed=seed) | 1
        return [bytes([*colour[2::-1], *colour[3:]]) for colour in shown], shown
    fields = noise(count, 4, top=31, seed=seed).tolist()
    words = [(top & 1) << 15 | red << 10 | green << 5 | blue for red, green, blue, top in fields]
    return [word.to_bytes(2, "little") for word in words], scaled(fields, 31)[:, :3]


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    form=st.sampled_from(
        [(3, 8, 0), (3, 16, 0)]
        + [(2, depth, 0) for depth in (15, 16, 24, 32)]
        + [(1, index, entry) for index in (8, 16) for entry in (15, 16, 24, 32)]
    ),
    size=st.tuples(st.integers(1, 50), st.integers(1, 9)),
    origin=st.sampled_from([0x00, 0x10, 0x20, 0x30]),
    run_length=st.booleans(),
    run=st.sampled_from([1, 2, 7, 300]),
    first=st.integers(0, 200),
    name=st.binary(max_size=9),
    seed=st.integers(0, 99),
)
def test_every_type_depth_and_origin(
    read_bytes, form, size, origin, run_length, run, first, name, seed
):
    kind, depth, entry_depth = form
    if kind == 3:
        shown = noise(50, depth // 8, seed=seed) | 1
        stored = [bytes(pixel) for pixel in shown]
    else:
        stored, shown = colours(entry_depth or depth, 50, seed)
    table, colour_map = b"", (0, 0, 0)
    if kind == 1:
        table, colour_map = b"".join(stored), (first, 50, entry_depth)
        stored = [(first + i).to_bytes(depth // 8, "little") for i in range(50)]
    choices = noise(450, top=49, seed=seed).repeat(run)[: size[0] * size[1]].reshape(size[::-1])
    in_file = choices[:: 1 if origin & 0x20 else -1, :: -1 if origin & 0x10 else 1]
    pixels = [stored[i] for i in in_file.ravel()]
    body = table + (tga_packets(pixels) if run_length else b"".join(pixels))
    kind += 8 * run_length
    data = tga(kind, size, depth, body, descriptor=origin, colour_map=colour_map, name=name)
    assert_array_equal(np.atleast_3d(read_bytes(data)), shown[choices], strict=True)


@pytest.mark.parametrize(
    ("attribute_type", "stored_alpha", "expected"),
    [
        (None, 51, [30, 20, 10, 51]),
        (None, 0, [30, 20, 10]),
        (0, 51, [30, 20, 10]),
        (1, 51, [30, 20, 10]),
        (2, 51, [30, 20, 10]),
        (3, 0, [30, 20, 10, 0]),
        (4, 51, [150, 100, 50, 51]),
        (4, 17, [255, 255, 150, 17]),
    ],
)
def test_meaning_of_alpha(read_bytes, attribute_type, stored_alpha, expected):
    data = tga(2, (1, 1), 32, [10, 20, 30, stored_alpha], alpha=attribute_type)
    assert read_bytes(data).tolist() == [[expected]]


def test_unused_colour_map_is_skipped(read_bytes):
    data = tga(2, (1, 1), 24, [9, 9, 9, 9, 1, 2, 3], colour_map=(0, 2, 15))
    assert read_bytes(data).tolist() == [[[3, 2, 1]]]


def test_map_of_greys_stays_grey(read_bytes):
    data = tga(1, (2, 1), 8, [7, 7, 7, 9, 9, 9, 1, 0], colour_map=(0, 2, 24))
    assert read_bytes(data).tolist() == [[9, 7]]


def test_one_bit(read_bytes):
    assert read_bytes(tga(3, (3, 2), 1, [0xA0, 0x40])).tolist() == [[255, 0, 255], [0, 255, 0]]


@pytest.mark.parametrize(("flag", "rows"), [(0x40, [0, 2, 4, 1, 3]), (0x80, [0, 4, 1, 2, 3])])
def test_interleaved_rows(read_bytes, flag, rows):
    image = read_bytes(tga(3, (1, 5), 8, rows, descriptor=0x20 | flag))
    assert image.ravel().tolist() == [0, 1, 2, 3, 4]


def test_last_packet_may_overshoot(read_bytes):
    assert read_bytes(tga(11, (2, 1), 8, [0xFF, 5])).tolist() == [[5, 5]]


def test_index_outside_the_map_is_refused(read_bytes):
    with pytest.raises(FileError, match="outside its colour map"):
        read_bytes(tga(1, (1, 1), 8, [1, 2, 3, 4], colour_map=(5, 1, 24)))


@pytest.mark.parametrize(
    ("image", "kind", "tail"),
    [
        ([[1, 2], [3, 4]], 3, [2, 0, 2, 0, 8, 0, 3, 4, 1, 2]),
        ([[[1, 2, 3]], [[4, 5, 6]]], 2, [1, 0, 2, 0, 24, 0, 6, 5, 4, 3, 2, 1]),
        ([[[1, 2, 3, 4]]], 2, [1, 0, 1, 0, 32, 8, 3, 2, 1, 4]),
    ],
)
def test_written_bytes(tmp_path, image, kind, tail):
    gpu_lab.write(tmp_path / "a.tga", np.array(image, np.uint8))
    assert (tmp_path / "a.tga").read_bytes() == bytes([0, 0, kind, *[0] * 9, *tail])


@pytest.mark.parametrize("channels", [2, 4])
def test_wholly_transparent_image_survives(tmp_path, channels):
    image = noise(3, 2, channels)
    image[..., -1] = 0
    gpu_lab.write(tmp_path / "a.tga", image)
    assert_array_equal(gpu_lab.read(tmp_path / "a.tga"), image)


@pytest.mark.parametrize("last", [b"\x89\7", b"\x09\7\7"], ids=["run", "literal"])
def test_the_last_packet_may_promise_too_much(read_bytes, last):
    assert read_bytes(tga(11, (2, 2), 8, b"\x01\1\2" + last)).tolist() == [[1, 2], [7, 7]]
