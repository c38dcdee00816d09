"""Sound kernels, each with one of the faults that students make."""

from typing import NamedTuple

from tests.check.sound import (
    AUTOCONTRAST,
    BILINEAR,
    BOX,
    COLOUR,
    CONSTANT,
    DCT,
    GAUSSIAN,
    GUARD,
    NEAREST,
    REDUCTION,
    SHARPEN,
    SOBEL,
    TILED,
)


class Faulty(NamedTuple):
    operation: str
    source: str
    kind: str
    at: str  # text of the line that it is found at; for a race, of either side
    says: str  # a pattern for the message and the hint
    keywords: dict = {}  # noqa: RUF012


def spoil(source, *changes):
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in source, old
        source = source.replace(old, new)
    return source


def sharpen(kind, at, says, *changes, **keywords):
    return Faulty("sharpen", spoil(SHARPEN, *changes), kind, at, says, keywords)


def tiled(kind, at, says, *changes, **keywords):
    return Faulty("sharpen", spoil(TILED, *changes), kind, at, says, keywords)


def wrong(operation, source, says, *changes, at="out[", **keywords):
    return Faulty(operation, spoil(source, *changes), "wrong-result", at, says, keywords)


CLAMP = "min(max(sum, 0), 255)"
NX, NY = "min(max(x + dx, 0), width - 1)", "min(max(y + dy, 0), height - 1)"
INSIDE = "if (x < 1 || y < 1 || x >= width - 1 || y >= height - 1)"
STORE, LOAD = "out[y * width + x]", "in[ny * width + nx]"

FAULTY = {
    # It does not compile, or the compiler sees the fault.
    "no semicolon": sharpen("compile", "for (int dy", "line before", "sum = 0;", "sum = 0"),
    "threadIDx": sharpen("compile", "int x", "threadIdx", "threadIdx.x", "threadIDx.x"),
    "no __device__": tiled("compile", "= at(in", "__device__", "__device__ ", ""),
    "a tile of blockDim": tiled(
        "compile", "__shared__", "#define", "tile[18][18]", "tile[blockDim.y + 2][18]"
    ),
    "a sum that is never set": sharpen("uninitialized", "sum +=", "sum", "sum = 0;", "sum;"),
    # Memory.
    "no bounds test": sharpen("out-of-bounds", "out[", r"\bout\b", GUARD, ""),
    "> for >=": sharpen("out-of-bounds", "out[", r"\bout\b", "y >= height", "y > height"),
    "&& for ||": sharpen("out-of-bounds", "out[", r"\bout\b", "width || y", "width && y"),
    "neighbours not clamped": sharpen("out-of-bounds", LOAD, r"\bin\b", NX, "x + dx", NY, "y + dy"),
    "clamped to height, not height - 1": sharpen(
        "out-of-bounds", LOAD, r"\bin\b", "height - 1)", "height)"
    ),
    "x and y exchanged in the index": sharpen(
        "out-of-bounds", "int value", r"\bin\b", LOAD, "in[nx * width + ny]"
    ),
    "three channels assumed": sharpen(
        "out-of-bounds", "int value", "--channels 3", LOAD, "in[3 * (ny * width + nx)]"
    ),
    "a tile with no room for the halo": tiled(
        "out-of-bounds", "tile[i / 18]", "tile", "tile[18][18]", "tile[16][16]"
    ),
    "no --shared": tiled(
        "out-of-bounds",
        "tile[i / 18]",
        "--shared",
        "__shared__ unsigned char tile[18]",
        "extern __shared__ unsigned char tile[]",
    ),
    "a word from any byte": sharpen(
        "misaligned",
        "int value",
        r"\bin\b",
        LOAD,
        "*(const int*)(in + min(ny * width + nx, 99)) & 0xff00ff",
    ),
    "the input's size for the result's": Faulty(
        "nearest",
        spoil(NEAREST, "y * height / out_height", "y * out_width / width"),
        "out-of-bounds",
        "out[",
        r"\bin\b",
    ),
    "an enlargement's last neighbour": Faulty(
        "bilinear",
        spoil(BILINEAR, "min(left + 1, width - 1)", "left + 1"),
        "out-of-bounds",
        "mix(",
        r"pixel \(67, 44\)",
    ),
    # Races and barriers.
    "the input's width in the result's index": Faulty(
        "bilinear", spoil(BILINEAR, "y * out_width", "y * width"), "race", "out[", "out_width"
    ),
    "no barrier": tiled("race", "tile[i / 18]", "__syncthreads", "__syncthreads();", ""),
    "in place": sharpen(
        "race",
        "int value",
        "thread.*thread",
        "const unsigned",
        "unsigned",
        STORE,
        f"{STORE} = in[y * width + x]",
    ),
    "no blockIdx": sharpen(
        "race", "out[", r"\bout\b", STORE, "out[threadIdx.y * width + threadIdx.x]"
    ),
    "a maximum with no atomic": Faulty(
        "autocontrast",
        spoil(AUTOCONTRAST, "atomicMax(&range[1], in[i])", "range[1] = max(range[1], in[i])"),
        "race",
        "range[1] = max",
        "range",
    ),
    "no barrier in a reduction": Faulty(
        "autocontrast",
        spoil(REDUCTION, "__syncthreads();  // after each step", ""),
        "race",
        "lows[t] = min",
        "lows",
    ),
    "a barrier in a branch": Faulty(
        "autocontrast",
        spoil(
            REDUCTION, "}\n        __syncthreads();  // after each step", "__syncthreads(); }"
        ).replace("    if (t == 0)", "    __syncthreads();\n    if (t == 0)"),
        "barrier",
        "__syncthreads(); }",
        "barrier|__syncthreads",
    ),
    # What was never set.
    "the halo is never loaded": tiled(
        "uninitialized", "sum += tile", "tile", "i < 18 * 18; i += 256", "i < 256; i += 256"
    ),
    "a constant that nobody set": Faulty("sharpen", CONSTANT, "uninitialized", "sum +=", "--arg"),
    "adding to the result": sharpen(
        "uninitialized", "out[", r"\bout\b", f"{STORE} =", f"{STORE} +="
    ),
    "the border is skipped": sharpen(
        "unwritten",
        "out[",
        "within 1 pixel of the border.*repeat the edge",
        GUARD,
        f"{INSIDE} return;",
    ),
    "the last column is skipped": sharpen(
        "unwritten", "out[", "in column 66", "x >= width", "x >= width - 1"
    ),
    "too few blocks": sharpen("unwritten", "out[", "strides", grid="2x2"),
    "grey code on colour": sharpen("unwritten", "out[", "3 channels", channels=3),
    "a float result": sharpen(
        "unwritten", "out[", "unsigned char", "unsigned char* out", "float* out"
    ),
    # Stopped.
    "a flat image divides by zero": Faulty(
        "autocontrast",
        spoil(AUTOCONTRAST, "span == 0 ? in[i] : ", ""),
        "division-by-zero",
        "out[",
        "flat",
    ),
    "an assertion": sharpen(
        "assert", "assert(", "width % 16 == 0", GUARD, f"assert(width % 16 == 0); {GUARD}"
    ),
    "a loop that never steps": sharpen(
        "endless",
        "while",
        "--budget",
        "int sum = 0;",
        "int sum = 0;\n    while (((volatile const unsigned char*)in)[x] < 255) sum++;",
        budget=100_000,
    ),
    # Wrong results.
    "not clamped": wrong("sharpen", SHARPEN, "below 0 and above 255 are wrapped", CLAMP, "sum"),
    "clamped above only": wrong("sharpen", SHARPEN, "below 0 are wrapped", CLAMP, "min(sum, 255)"),
    "an unsigned sum": wrong(
        "sharpen", SHARPEN, "signed int", "int sum", "unsigned sum", CLAMP, "min(sum, 255u)"
    ),
    "a black border": wrong(
        "sharpen",
        SHARPEN,
        "border is wrong: it is black",
        "    out[",
        f"    {INSIDE} sum = 0;\n    out[",
    ),
    "a copied border": wrong(
        "sharpen",
        SHARPEN,
        "border is wrong: it is a copy",
        "    out[",
        f"    {INSIDE} sum = in[y * width + x];\n    out[",
    ),
    "zeros beyond the edge": wrong(
        "sharpen",
        SHARPEN,
        "counts as 0.*--border constant",
        "= in[",
        "= nx != x + dx || ny != y + dy ? 0 : in[",
    ),
    "an unsigned x - 1": wrong(
        "sharpen",
        SHARPEN,
        "Only the border.*unsigned",
        "int x =",
        "unsigned x =",
        NX,
        "min(max(x + dx, 0u), width - 1)",
    ),
    "the index is clamped": wrong(
        "sharpen",
        SHARPEN,
        "next row",
        NX,
        "x + dx",
        LOAD,
        "in[min(max(ny * width + nx, 0), width * height - 1)]",
    ),
    "a window from 0": wrong(
        "box",
        BOX,
        "shifted 2 pixels left and 2 pixels up",
        "x + i, y + j",
        "x + i + radius, y + j + radius",
    ),
    "shifted by one": wrong("sharpen", SHARPEN, "shifted 1 pixel right", "x + dx", "x + dx - 1"),
    "transposed": wrong("sharpen", SHARPEN, "transposed", STORE, "out[x * height + y]"),
    "upside down": wrong(
        "sharpen", SHARPEN, "upside down", STORE, "out[(height - 1 - y) * width + x]"
    ),
    "width and height exchanged": wrong(
        "box",
        BOX,
        "square image",
        "int width, int height, int radius",
        "int rows, int cols, int radius",
        GUARD,
        f"int width = rows, height = cols; {GUARD}",
        grid="20x20",
    ),
    "eight times the centre": wrong(
        "sharpen", SHARPEN, r"\[-1 -1 -1; -1 8 -1; -1 -1 -1\].*\[-1 -1 -1; -1 9 -1;", "9 *", "8 *"
    ),
    "< for <= in a window": wrong("box", BOX, "from -2 to 1 in x", "i <= radius", "i < radius"),
    "1 / 25 in integers": wrong(
        "box", BOX, "black.*1.0f / 9", "sum / float(side * side)", "sum * (1 / (side * side))"
    ),
    "cut off, with no tolerance": wrong("box", BOX, "cut off", " + 0.5f", "", tolerance=0),
    "weights that are not normalised": wrong(
        "gaussian", GAUSSIAN, "add up to 0.8", "sum / total + 0.5f", "sum / (3 * sigma)", sigma=1.5
    ),
    "no division by the weights": wrong(
        "box", BOX, "do not add up to 1", "sum / float(side * side) + 0.5f", "sum"
    ),
    "x / factor in integers": wrong("bilinear", BILINEAR, "not interpolated", "(float)", ""),
    "no 2 in the exponent": wrong(
        "gaussian",
        GAUSSIAN,
        "deviation of 1.4 in x.*by 2.0",
        "2 * sigma * sigma",
        "sigma * sigma",
        sigma=2,
    ),
    "a sum of magnitudes": wrong(
        "sobel", SOBEL, r"\|gx\| \+ \|gy\|", "sqrtf(gx * gx + gy * gy)", "abs(gx) + abs(gy)"
    ),
    "a tile with no halo": wrong(
        "sharpen",
        TILED,
        "edges of the 16x16 blocks",
        "tile[ty + j][tx + i]",
        "tile[min(max(ty + j, 1), 16)][min(max(tx + i, 1), 16)]",
    ),
    "a minimum that starts at 0": wrong(
        "autocontrast",
        AUTOCONTRAST,
        r"stretches about 0\.\.231.*17\.\.231.*atomicMin",
        "atomicMax(&range[0], 255 - in[i])",
        "atomicMin(&range[0], in[i])",
        "255 - range[0]",
        "range[0]",
    ),
    "a flat image turns black": wrong(
        "autocontrast",
        AUTOCONTRAST,
        "Only flat images",
        "span == 0 ? in[i] : ((in[i] - low) * 255 + span / 2) / span",
        "(in[i] - low) * 255.0f / span + 0.5f",
    ),
    "half a pixel off": wrong(
        "nearest",
        NEAREST,
        "centres are aligned",
        "y * height / out_height",
        "(2 * y + 1) * height / (2 * out_height)",
        "x * width / out_width",
        "(2 * x + 1) * width / (2 * out_width)",
    ),
    "partial blocks filled with zeros": wrong(
        "dct",
        DCT,
        "whole number of blocks",
        "at(in, x, y, width, height) - 128",
        "x < width && y < height ? in[y * width + x] - 128 : 0",
        threads=(8, 8),
    ),
    "blue first": wrong(
        "box",
        COLOUR,
        "Red and blue",
        "(sum.x / 9, sum.y / 9, sum.z",
        "(sum.z / 9, sum.y / 9, sum.x",
        at="dst[",
        radius=1,
    ),
    "alpha left at 0": wrong("box", COLOUR, "Only alpha", ", 255)", ", 0)", at="dst[", radius=1),
}
