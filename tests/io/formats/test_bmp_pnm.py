import numpy as np
import pytest
from numpy.testing import assert_array_equal

from gpu_lab._base.errors import FileError, GpuLabWarning
from gpu_lab._io.formats import pnm
from tests.io.builders import bmp, bmp_rows, noise, packed, scaled

GREYS = [(level,) * 3 for level in range(16)]


@pytest.mark.parametrize("header", [12, 16, 40, 64, 108, 124])
@pytest.mark.parametrize("depth", [1, 2, 4, 8])
def test_bmp_palette(read_bytes, header, depth):
    palette, indices = noise(1 << depth, 3), noise(3, 13, top=(1 << depth) - 1)
    body = bmp_rows([packed(row, depth) for row in indices])
    data = bmp((13, 3), depth, body, header=header, palette=palette.tolist())
    assert_array_equal(read_bytes(data), palette[indices])


def test_bmp_top_down_with_a_palette_of_greys(read_bytes):
    data = bmp((2, -2), 4, bytes([0x12, 0, 0, 0, 0x3F, 0, 0, 0]), palette=GREYS)
    assert read_bytes(data).tolist() == [[1, 2], [3, 15]]


@pytest.mark.parametrize(
    ("depth", "header", "compression", "fields"),
    [
        (16, 40, 0, [(10, 5), (5, 5), (0, 5)]),
        (16, 40, 3, [(11, 5), (5, 6), (0, 5)]),
        (16, 124, 3, [(8, 4), (4, 4), (0, 4), (12, 4)]),
        (16, 56, 3, [(10, 5), (5, 5), (0, 5), (15, 1)]),
        (32, 40, 0, [(16, 8), (8, 8), (0, 8)]),
        (32, 40, 3, [(24, 8), (4, 8), (16, 8)]),
        (32, 52, 3, [(21, 11), (10, 11), (0, 10)]),
        (32, 40, 6, [(0, 8), (8, 8), (16, 8), (24, 8)]),
        (32, 108, 3, [(20, 10), (10, 10), (0, 10), (30, 2)]),
    ],
)
def test_bmp_bit_fields(read_bytes, depth, header, compression, fields):
    words = noise(3, 5, top=(1 << depth) - 1)
    masks = [(1 << bits) - 1 << shift for shift, bits in fields] if compression else []
    body = bmp_rows([row.astype(f"<u{depth // 8}").tobytes() for row in words])
    data = bmp((5, 3), depth, body, header=header, compression=compression, masks=masks)
    expected = [scaled((words >> shift) % 2**bits, 2**bits - 1) for shift, bits in fields]
    assert_array_equal(read_bytes(data), np.dstack(expected))


@pytest.mark.parametrize(
    ("depth", "codes"),
    [
        (8, [1, 7, 0, 3, 1, 2, 3, 0, 0, 0, 0, 2, 2, 1, 2, 9, 0, 1]),
        (4, [1, 0x70, 0, 3, 0x12, 0x30, 0, 0, 0, 2, 2, 1, 2, 0x99, 0, 1]),
    ],
)
def test_bmp_runs_with_moves_and_an_early_end(read_bytes, depth, codes):
    data = bmp((4, 4), depth, bytes(codes), compression=1 if depth == 8 else 2, palette=GREYS)
    assert read_bytes(data).tolist() == [[0, 0, 0, 0], [0, 0, 9, 9], [0, 0, 0, 0], [7, 1, 2, 3]]


@pytest.mark.filterwarnings("ignore:.*scaled to 8 bits")
@pytest.mark.parametrize("white", [1, 15, 100, 255, 256, 1023, 65535])
@pytest.mark.parametrize(
    ("kind", "shape"), [(2, (3, 5)), (3, (3, 5, 3)), (5, (3, 5)), (6, (3, 5, 3))]
)
def test_pnm_at_any_maxval(read_bytes, recwarn, kind, shape, white):
    values = noise(*shape, top=white)
    text = " \r\n".join(map(str, values.ravel())).replace("\r", "# 7 7\r", 1).encode()
    body = text if kind < 4 else packed(values, 8 if white < 256 else 16)
    data = b"P%d # made by 3 hands\n5\t3\n#\n%d\n" % (kind, white) + body
    assert_array_equal(read_bytes(data), scaled(values, white))
    assert len(recwarn) == (white > 255)


@pytest.mark.parametrize("data", [b"P1 3 2 101\n0 1#1\n0", b"P4\n3 2\n\xa0\x40"])
def test_bitmap_has_black_ones(read_bytes, data):
    assert read_bytes(data).tolist() == [[0, 255, 0], [255, 0, 255]]


def test_text_longer_than_a_block(read_bytes, monkeypatch):
    monkeypatch.setattr(pnm, "_TEXT_BLOCK", 2)
    assert read_bytes(b"P2 4 1 255\n100 200\n\n \n \n#3 4\n30\n40").tolist() == [[100, 200, 30, 40]]


@pytest.mark.parametrize("end", [b"\r\n", b"\r", b"\n", b" "])
def test_first_pixel_may_look_like_a_line_end(read_bytes, end):
    assert read_bytes(b"P5 2 1 255" + end + b"\n ").tolist() == [[10, 32]]


def test_pam_with_alpha(read_bytes):
    header = b"P7\nWIDTH 1\nHEIGHT 1\nDEPTH 2\nMAXVAL 255\nTUPLTYPE GRAYSCALE_ALPHA\nENDHDR\n"
    assert read_bytes(header + b"\1\2").tolist() == [[[1, 2]]]


@pytest.mark.parametrize("data", [b"P5 1 1 255\n\7", b"P2 1 1 255\n7\n"])
def test_several_images_in_one_pnm(read_bytes, data):
    with pytest.warns(GpuLabWarning, match="first frame"):
        assert read_bytes(data * 2).tolist() == [[7]]


@pytest.mark.parametrize("data", [b"P2 2 1 255 1 -2", b"P2 2 1 255 1.5 2", b"P5 1 1 0 \0"])
def test_damaged_pnm(read_bytes, data):
    with pytest.raises(FileError, match="damaged"):
        read_bytes(data)
