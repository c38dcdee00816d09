import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpu_lab._base.errors import ArgumentError
from gpu_lab._ops.convolve.matrix import parse_matrix

MATRIX = [[0, -1, 0.25], [-1, 5, -1.5], [0, -1, 0]]
CLEAN = "0,-1,0.25\n-1,5,-1.5\n0,-1,0\n"
SPACED = CLEAN.replace(",", " ")


@pytest.fixture(scope="module")
def parse_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("matrix") / "kernel 1 (new).csv"

    def parse(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return parse_matrix(str(path))

    return parse


@pytest.mark.parametrize(
    "text",
    [
        "0 -1 0.25; -1 5 -1.5; 0 -1 0",
        "0,-1,.25;-1,5,-1.5;0,-1,0;",
        "0, -1, 1/4; -1, +5, -3 / 2; 0, -1e0, 0",
        "0 −1 ¼; –1 5 -1,5; 0 -1 0",
        "[0 -1 0.25; -1 5 -1.5; 0 -1 0]",
        "[[0, -1, 0.25], [-1, 5, -1.5], [0, -1, 0]]",
        "[[ 0.   -1.    0.25]\n [-1.    5.   -1.5 ]\n [ 0.   -1.    0.  ]]",
        "k = np.array([\n  [0, -1, 0.25],\n  [-1, 5, -1.5],\n  [0, -1, 0],\n])",
        "'0 -1 0.25; -1 5 -1.5; 0 -1 0'",
        "0 -1 0.25;\n-1 5 -1.5;\n0 -1 0",
        CLEAN,
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\r\n\r\n") + ",,,,\r\n",
        ",0,-1,0.25\n,-1,5,-1.5\n,0,-1,0",
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "\t").replace(".", ","),
        CLEAN.replace(",", "; ").replace(".", ","),
        SPACED.replace(" ", "\xa0 ").replace(".", ","),
        SPACED.replace("\n", "  # 3 weights\n"),
        '"0","-1","0,25"\n"-1","5","-1,5"\n"0","-1","0"',
        "| 0 | -1 | 0.25 |\n|---|---|---|\n| -1 | 5 | -1.5 |\n| 0 | -1 | 0 |",
    ],
)
def test_spellings_inline_and_in_a_file(parse_file, text):
    assert parse_matrix(text) == MATRIX
    assert parse_file(text) == MATRIX


@pytest.mark.parametrize(
    "title",
    ["Sharpen", "3x3", "Sharpen, 3 x 3; v2", "sigma = 1", "a,b,c", "sep=,", "锐化", "5 point star"],
)
def test_title_line(parse_file, title):
    assert parse_file(f"{title}\n\n{CLEAN}") == MATRIX


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(parse_file, encoding):
    assert parse_file("Schärfe\r\n" + CLEAN.replace("-", "–"), encoding) == MATRIX


def test_single_rows_and_columns(parse_file):
    assert parse_matrix("1/9") == [[1 / 9]]
    assert parse_matrix("1,2,1") == parse_file("1,2,1") == [[1, 2, 1]]
    assert parse_matrix("1;2;1") == parse_file("1\n2\n1") == [[1], [2], [1]]
    assert parse_file("0,25\n0,5\n0,25") == [[0.25], [0.5], [0.25]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 2 3\n\n4 5\n6 7 8", "ragged: line 3 "),
        ("1,2,3\n4,,6\n7,8,9", "empty cell in line 2"),
        ("1 2 x\n4 5 6\n7 8 9", "'x' in line 1"),
        ("l 2 3\n4 5 6\n7 8 9", "'l' in line 1"),
        ("nan nan nan\n1 2 3", "'nan' in line 1"),
        ("1 1/0 1", "not a finite number"),
        ("1 1e999 1", "not a finite number"),
        ("1 1½ 1", "not a number"),
        ("1 2² 1", "not a number"),
        ("1;2;1", "ambiguous"),
        ('1,"1,200",1', "ambiguous"),
        ("0,5;1.200;1\n1;1;1\n1;1;1", "ambiguous"),
        ("Only a title", "no numbers"),
        ("", "no numbers"),
        ("\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a short text file"),
    ],
)
def test_refusals_name_the_cause(parse_file, text, cause):
    with pytest.raises(ArgumentError, match=cause):
        parse_file(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 2 3; 4 5", "ragged: row 2 "),
        ("1 two 3", "'two' in row 1"),
        ("absent.csv", "does not exist"),
        ("k.m", "does not exist"),
        ("my kernels/blur 3 3.txt", "does not exist"),
        (".", "is a folder"),
    ],
)
def test_inline_refusals(text, cause):
    with pytest.raises(ArgumentError, match=cause):
        parse_matrix(text)


def test_largest_kernel_inline():
    assert parse_matrix("; ".join(["1/9 " * 63] * 63)) == [[1 / 9] * 63] * 63


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.lists(st.lists(st.floats(-1e3, 1e3), min_size=3, max_size=3), min_size=3, max_size=3),
    st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", "."), (" ", ".")]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_what_a_csv_writer_saves(parse_file, matrix, marks, quoting):
    text = io.StringIO()
    rows = [[repr(value).replace(".", marks[1]) for value in row] for row in matrix]
    csv.writer(text, delimiter=marks[0], quoting=quoting).writerows(rows)
    assert parse_file(text.getvalue()) == matrix


@settings(max_examples=400, derandomize=True, deadline=None)
@given(st.text('012-+./e,;| \t\n\r"[]()#a\0', max_size=14))
def test_any_text_gives_a_matrix_or_a_sentence(text):
    try:
        matrix = parse_matrix(text)
    except ArgumentError as error:
        assert str(error).endswith(".")
    else:
        assert matrix[0] and {len(row) for row in matrix} == {len(matrix[0])}
