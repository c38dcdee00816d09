"""Whatever a TIFF holds, the command makes of it what the functions do, whole and in tiles."""

from pathlib import Path

import numpy as np
import tifffile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import gpu_lab as gl
from tests.harness import noise, noise_of
from tests.transfer.files import same

STEPS = [
    "gaussian --sigma 1",
    "sharpen --border wrap",
    "median",
    "sobel",
    "autocontrast --cutoff 5",
    "resize --size 23x19",
    "resize --size 41x9 --filter nearest",
    "bilinear",
    "thumbnail --size 9 --crop",
]
LAYOUTS = st.fixed_dictionaries(
    {"compression": st.sampled_from([1, 8]), "byteorder": st.sampled_from("<>")},
    optional={"tile": st.just((16, 16)), "rowsperstrip": st.integers(1, 9)},
)


@settings(max_examples=60, suppress_health_check=list(HealthCheck))
@given(
    dtype=st.sampled_from(["u1", "u2", "i2", "f4"]),
    shape=st.tuples(st.integers(1, 2), st.integers(2, 36), st.integers(2, 36), st.integers(1, 6)),
    layout=LAYOUTS,
    has_alpha=st.booleans(),
    missing=st.sampled_from([None, "nodata", "mask"]),
    steps=st.lists(st.sampled_from(STEPS), min_size=1, max_size=2),
)
def test_any_page(gpulab, dtype, shape, layout, has_alpha, missing, steps):
    pages, valid = noise_of(dtype, *shape), noise(*shape[1:3]) > 60
    has_alpha &= shape[3] == 2
    nodata = 7 if missing == "nodata" else None
    if nodata:
        pages[:, ~valid, 0] = nodata
    bands = {"planarconfig": "contig", "extrasamples": [2 * has_alpha] * (shape[3] - 1)}
    with tifffile.TiffWriter("in.tif", byteorder=layout["byteorder"]) as file:
        for page in pages:
            file.write(
                page if shape[3] > 1 else page[..., 0],
                photometric="minisblack",
                metadata=None,
                extratags=[(42113, "s", 0, "7")] * bool(nodata),
                **{key: value for key, value in layout.items() if key != "byteorder"},
                **(bands if shape[3] > 1 else {}),
            )
            if missing == "mask":
                file.write(valid, photometric="mask", subfiletype=4, metadata=None)

    for flag in ("", "--as-stored"):
        said = gpulab(f"chain in.tif whole.tif {flag}", *steps)
        assert said == gpulab(f"chain in.tif tiled.tif {flag} --tile 16", *steps)
        whole, tiled = directories("whole.tif"), directories("tiled.tif")
        np.testing.assert_equal(tiled, whole)
    if missing == "mask":
        assert len(whole) == 2 * len(pages)
    else:
        meaning = {"channel_axis": -1, "alpha": has_alpha, "nodata": nodata}
        same(np.stack(whole), gl.chain(pages, *steps, **meaning, backend="numpy"))


def directories(name):
    with tifffile.TiffFile(Path(name)) as file:
        return [np.atleast_3d(page.asarray()) for page in file.pages]
