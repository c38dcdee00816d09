"""What has become of a picture since its descriptions were written."""

from typing import NamedTuple


class Change(NamedTuple):
    size: tuple[int, int]  # of the result, which is upright
    has_moved: bool  # whether positions in pixels are stale
    keeps_private: bool  # location, serial numbers and maker notes
