"""The rectangle around a pixel."""

from typing import NamedTuple

MOST_SMALL_RADIUS = 3


class Window(NamedTuple):
    radius_x: int
    radius_y: int

    @property
    def area(self) -> int:
        return (2 * self.radius_x + 1) * (2 * self.radius_y + 1)

    @property
    def is_small(self) -> bool:
        """Whether the kernels named `small` take it. Those named `running` take any."""
        return 1 <= self.radius_x <= MOST_SMALL_RADIUS >= self.radius_y
