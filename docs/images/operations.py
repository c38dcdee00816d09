"""Make the pictures of the README and of operations.md. Run: python docs/images/operations.py"""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

import gpu_lab as gl

HERE = Path(__file__).parent
SIDE, GAP, CAPTION = 176, 8, 24

photo = gl.read(HERE.parents[1] / "samples" / "astronaut.png")
face = photo[35 : 35 + SIDE, 135 : 135 + SIDE]
eye = photo[80 : 80 + SIDE // 4, 182 : 182 + SIDE // 4]
dull = face // 3 + 80
EMBOSS = [[-2, -1, 0], [-1, 0, 1], [0, 1, 2]]

SHEETS = {
    "headline": {
        "input": face,
        "sharpen": gl.sharpen(face),
        "gaussian": gl.gaussian(face),
        "sobel": gl.sobel(face),
        "binarize": gl.binarize(face),
    },
    "filters": {
        "sharpen": gl.sharpen(face),
        "unsharp, amount 1.5": gl.unsharp(face, amount=1.5),
        "convolve, offset 128": gl.convolve(face, EMBOSS, offset=128),
        "gaussian": gl.gaussian(face),
        "box, radius 5": gl.box(face, radius=5),
    },
    "edges": {
        "input": face,
        "roberts": gl.roberts(face),
        "sobel": gl.sobel(face),
        "sobel_direction": gl.sobel_direction(gl.gaussian(face[..., 1], sigma=1.5)),
    },
    "sizes": {
        "nearest, 4 times": gl.nearest(eye, (SIDE, SIDE)),
        "bilinear, factor 4": gl.bilinear(eye, factor=4),
        "lanczos, factor 4": gl.lanczos(eye),
        "nearest, from 512": gl.nearest(photo, (SIDE, SIDE)),
        "resize, from 512": gl.resize(photo, (SIDE, SIDE)),
    },
    "tones": {
        "a dull input": dull,
        "autocontrast": gl.autocontrast(dull),
        "dct, quality 5": gl.dct(face, quality=5),
        "binarize, window 3": gl.binarize(face),
        "binarize, block 4": gl.binarize(face, block=4),
    },
}


def sheet(pictures: dict[str, np.ndarray]) -> Image.Image:
    page = Image.new("RGB", (len(pictures) * (SIDE + GAP) - GAP, SIDE + CAPTION), "white")
    pen, font = ImageDraw.Draw(page), ImageFont.load_default(14)
    for i, (caption, picture) in enumerate(pictures.items()):
        left = i * (SIDE + GAP)
        page.paste(Image.fromarray(picture), (left, 0))
        pen.text((left + SIDE // 2, SIDE + CAPTION // 2), caption, "black", font, anchor="mm")
    return page


for name, pictures in SHEETS.items():
    sheet(pictures).save(HERE / f"{name}.png", optimize=True)
