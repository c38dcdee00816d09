"""The samples that are filtered: those a viewer shows, at their own depth; or all, as stored."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpu_lab._io.picture import Photometric
from gpu_lab._io.scene import Scene
from gpu_lab._io.viewing import Narrowing, keeping_missing, to_gray, unpremultiplied, viewed_with
from gpu_lab._model.geometry import Region
from gpu_lab._model.samples import FLOAT32, SAMPLE_TYPES, UINT8, Samples

_WIDER: dict[np.dtype, np.dtype] = {
    np.dtype("i1"): np.dtype("i2"),
    np.dtype("f2"): FLOAT32,
}  # no loss
_LAB_SIGNS = np.array([0, 128, 128], np.uint8)


class Recipe(NamedTuple):
    """How a page becomes the samples that are filtered. A worker of a cluster is sent this."""

    as_stored: bool
    white: int  # the level that is shown as white
    nodata: float | None = None
    gray: bool = False
    alpha: bool | None = None  # the user's word
    keeps_palette: bool = False
    keeps_inversion: bool = False
    narrows_first: bool = False  # for an operation that is 8-bit by definition

    def working(self, scene: Scene, narrowing: Narrowing | None = None) -> Scene:
        """`narrowing` counts what is lost, where samples become 8-bit before they are filtered."""
        layout, channels = scene.layout, scene.shape.channels
        photometric = layout.photometric._replace(nodata=self.nodata)
        if self.alpha and channels == photometric.colours_of(channels) + 1:
            photometric = photometric._replace(shown=channels)
        scene = scene.with_layout(photometric=photometric)
        if self.needs_viewing(scene):
            scene = _viewed(scene, narrowing or Narrowing(layout.dtype, self.white))
        else:
            scene = self._as_stored(scene) if self.as_stored else self._as_shown(scene)
        photometric, channels = scene.layout.photometric, scene.shape.channels
        if self.gray and photometric.colours_of(channels) == 3:
            shown = min(photometric.shown, channels) - 2
            nodata = photometric.nodata
            scene = scene.mapped(
                lambda samples: np.atleast_3d(to_gray(samples, nodata)), colours=1, shown=shown
            )
        return scene

    def needs_viewing(self, scene: Scene) -> bool:
        """Whether it becomes a viewer's 8-bit grey or RGB before it is filtered."""
        photometric = scene.layout.photometric
        if self.narrows_first or photometric.palette is not None:
            return self.narrows_first or not self.keeps_palette
        if photometric.model == "inverted":
            return scene.layout.dtype.kind != "u" and not self.keeps_inversion
        if photometric.model != "plain":
            return self.gray or not self.as_stored or photometric.model == "YCbCr"
        return False

    def _as_stored(self, scene: Scene) -> Scene:
        if scene.layout.photometric.model == "LAB":
            return scene.mapped(flip_lab_signs)
        if scene.layout.dtype in _WIDER:
            scene = scene.mapped(lambda samples: samples.astype(_WIDER[samples.dtype]))
        return self._straight(scene)

    def _as_shown(self, scene: Scene) -> Scene:
        shown, dtype, white = scene.layout.photometric.shown, scene.layout.dtype, self.white
        scene = self._straight(scene.mapped(lambda samples: samples[..., :shown], is_bilevel=False))
        if dtype.kind == "u" and white <= 65535 and (dtype.itemsize <= 2 or self.nodata is None):
            full: np.dtype = np.dtype("u1" if white <= 255 else "u2")
        else:
            full = dtype if dtype in SAMPLE_TYPES else _WIDER.get(dtype, FLOAT32)
        most = int(np.iinfo(full).max) if full.kind == "u" else white
        if (full, most) == (dtype, white):
            return scene

        def convert(samples: np.ndarray) -> np.ndarray:
            if most != white:  # an odd depth, such as 12 bits, fills the type
                samples = (samples.clip(0, white).astype(np.uint64) * 2 * most + white) // (
                    2 * white
                )
            with np.errstate(over="ignore"):
                return samples.astype(full)

        nodata = scene.layout.photometric.nodata
        nodata = None if nodata is None else convert(np.array([nodata], dtype)).item()
        return scene.mapped(convert, white=most, nodata=nodata)

    def _straight(self, scene: Scene) -> Scene:
        """With straight alpha, and 0 for black."""
        photometric, channels, white = scene.layout.photometric, scene.shape.channels, self.white
        if photometric.is_premultiplied:
            at = photometric.colours_of(channels)
            scene = scene.mapped(lambda s: unpremultiplied(s, white, at), is_premultiplied=False)
        if photometric.model == "inverted" and not self.keeps_inversion:
            top, nodata = photometric.white, photometric.nodata
            scene = scene.mapped(
                lambda samples: np.dstack([top - samples[..., :1], samples[..., 1:]]),
                model="plain",
                nodata=None if nodata is None or nodata > top else top - nodata,
            )
        return scene


def flip_lab_signs(samples: np.ndarray) -> np.ndarray:
    """TIFF's a and b are signed bytes. This puts them in order, and back again."""
    return np.dstack([samples[..., :3] ^ _LAB_SIGNS, samples[..., 3:]])


def _viewed(scene: Scene, narrowing: Narrowing) -> Scene:
    """In 8 bits. A palette's no-data index, like any other model's value, becomes a mask."""
    photometric, stored = scene.layout.photometric, scene
    samples, nodata = Samples(scene.layout.dtype, photometric.nodata), None
    if (
        photometric.nodata is not None
        and photometric.palette is None
        and photometric.model == "plain"
    ):
        nodata = narrowed_nodata(narrowing, samples)

    def convert(values: np.ndarray) -> np.ndarray:
        pixels = viewed_with(narrowing, photometric, values)
        if nodata is None:
            return pixels
        return keeping_missing(pixels, samples.missing(values[..., : photometric.shown]), nodata)

    scene = scene.mapped(convert, **Photometric(nodata=nodata)._asdict())
    if photometric.nodata is None or nodata is not None:
        return scene

    def read_mask(region: Region) -> np.ndarray:
        valid = np.asarray(~samples.missing(stored.read(region)).all(axis=2, keepdims=True))
        return (valid & (stored.read_mask(region) != 0) if stored.read_mask else valid).view(UINT8)

    return replace(scene.with_layout(has_mask=True), read_mask=read_mask)


def narrowed_nodata(narrowing: Narrowing, samples: Samples) -> int:
    """Black, unless the value lies at the white end."""
    assert samples.nodata is not None
    if samples.dtype == UINT8 and narrowing.white == 255:
        return int(samples.nodata)
    return 255 if samples.nodata >= narrowing.white else 0


def packed(scene: Scene, with_mask: bool, alpha_at: int | None) -> Scene:
    """As the runtime takes an image: bands, then alpha, then the mask."""
    if alpha_at is not None:
        order = alpha_last(scene.shape.channels, alpha_at)
        scene = scene.mapped(lambda samples: samples[..., order])
    if not (with_mask and (read_mask := scene.read_mask)):
        return scene
    (width, height, channels), read = scene.shape, scene.read

    def read_both(region: Region) -> np.ndarray:
        return np.dstack([read(region), (read_mask(region) != 0).astype(scene.layout.dtype)])

    return replace(scene.with_layout(array_shape=(height, width, channels + 1)), read=read_both)


def alpha_last(channels: int, alpha_at: int) -> list[int]:
    return [*range(alpha_at), *range(alpha_at + 1, channels), alpha_at]
