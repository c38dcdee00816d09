"""The size limit on an image that is held whole."""

from gpu_lab._base.errors import LimitError

MAX_PIXELS = 500_000_000


def check_size(what: str, width: int, height: int, max_pixels: int = MAX_PIXELS) -> None:
    """Refuse an image past the limit. Call this before allocating it."""
    if width * height > max_pixels:
        raise LimitError(
            f"{what} is {width}x{height}, past the limit of {max_pixels:,} pixels "
            f"({max_pixels / 1e6:g} megapixels); raise --max-pixels, or filter it with --tile."
        )
